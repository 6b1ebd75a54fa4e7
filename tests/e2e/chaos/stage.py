"""The gateway and all that surrounds it, and the ways in which the actors reach it."""
import functools
import json
import os
import subprocess
import threading
import time

from harness import until
from harness.telemetry import uplink

from .subjects import SUBJECTS

ROOT = "busbar/gw"
RESULT_WAIT = 15  # seconds: past a command's deadline, so one whose result is lost can no longer be performed

# Freed memory waits in the sanitizer's quarantine. The usual 256 MiB would take long to fill, and look like a leak.
SANITIZER = {"ASAN_OPTIONS": "quarantine_size_mb=4"}


class Stage:
    def __init__(self, rig, seed):
        self.rig, self.reloading = rig, threading.Lock()
        self.subjects = [kind(rig, seed) for kind in SUBJECTS]
        self.brokers = {"home": rig.broker(), "up": rig.broker()}
        self.listeners = {name: [broker.client()] for name, broker in self.brokers.items()}  # one for each of its lives
        self.gateway = rig.gateway(
            *(subject.bus for subject in self.subjects), start=False, env=SANITIZER, history={"flush": "2s"},
            mqtt=[{"id": "home", "url": self.brokers["home"].url}, uplink(self.brokers["up"].url, flush="1s")])
        self.start_gateway()
        self.stream = self.gateway.events()

    def start_gateway(self):
        """Its log goes through a pipe, since the limit that stands for a full disk would cut a file short."""
        with open(self.gateway.log_path, "ab") as log:
            self.scribe = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log)
        with self.scribe.stdin as pipe:
            self.gateway.launch = functools.partial(self.gateway.launch, stdout=pipe, stderr=pipe)
            self.gateway.start()

    def stop_gateway(self):
        try:
            self.gateway.stop()
        finally:
            self.scribe.wait()

    def reload(self, change=lambda config: None, spoil=""):
        """Returns whether the gateway took the file."""
        with self.reloading:
            change(self.gateway.config)
            self.gateway.file.write_text(json.dumps(self.gateway.config) + spoil)
            return self.rig.run("reload", "--url", self.gateway.url).returncode == 0

    def report(self, section, id):
        """One broker's, outbox's or store's part of the status."""
        return next((each for each in self.gateway.get("status")[section] if each["id"] == id), {})

    def command_by_http(self, device, kind, target, body):
        if kind == "set":
            self.gateway.put(device, target, body["value"])
        else:
            self.gateway.act(device, target, **body)

    def command_by_mqtt(self, id, device, kind, target, body):
        """False, with nothing sent, if the gateway is known to be away from the broker."""
        client = self.listeners["home"][-1]
        if not self.brokers["home"].running or client.last(f"{ROOT}/status") != "online":
            return False
        seen, give_up = len(client.messages), time.monotonic() + RESULT_WAIT
        client.paho.publish(f"{ROOT}/{device}/{kind}/{target}", json.dumps({**body, "id": id}), 1)
        until(lambda: time.monotonic() > give_up or any(f'"{id}"' in each.payload and each.topic.endswith("/result")
                                                        for each in client.messages[seen:]))
        return True

    def messages(self, broker):
        return [message for client in self.listeners[broker] for message in list(client.messages)]

    def memory(self):
        """MiB of the gateway's own pages, without those of files."""
        with open(f"/proc/{self.gateway.process.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("RssAnon")) / 1024

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.gateway.process.pid}/fd"))
