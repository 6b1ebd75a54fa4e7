import contextlib
import itertools
import os
import random
import socket
import subprocess

from .broker import Broker, accepts
from .gateway import Gateway
from .process import CRASH, Process
from .simulator import Simulator
from .waiting import PATIENCE


class Rig(contextlib.ExitStack):
    def __init__(self, program, folder):
        super().__init__()
        self.program, self.folder, self.numbers = program, folder, itertools.count(1)
        suppressions = os.path.join(os.path.dirname(__file__), "tsan.supp")
        self.env = {**{key: value for key, value in os.environ.items() if not key.startswith("BUSBAR")},
                    "UBSAN_OPTIONS": "print_stacktrace=1",
                    "TSAN_OPTIONS": f"suppressions={suppressions} atexit_sleep_ms=0"}

    def free_port(self):
        """A port below the kernel's own range, reserved against other tests for as long as this one runs."""
        while True:
            port, claim = random.randrange(10000, 32000), self.enter_context(socket.socket(socket.AF_UNIX))
            with contextlib.suppress(OSError):
                claim.bind(f"\0busbar-test-port-{port}")
                if not accepts(port):
                    return port

    def own(self, process):
        """Stops the process when the test ends."""
        self.callback(lambda: process.process and process.stop())
        return process

    def spawn(self, *command, env=None):
        process = self.own(Process(command, self.folder / f"process-{next(self.numbers)}.log", env or self.env))
        process.launch()
        return process

    def sim(self, protocol, tcp=False, **switches):
        name = f"{protocol}-{next(self.numbers)}"
        where = f"tcp://127.0.0.1:{self.free_port()}" if tcp else self.folder / name
        return self.own(Simulator(self.program, protocol, where, switches, self.folder / f"{name}.log", self.env))

    def broker(self, settings="", start=True):
        broker = self.own(Broker(self.free_port(), self.folder, settings))
        self.callback(lambda: [client.close() for client in broker.clients])
        if start:
            broker.start()
        return broker

    def gateway(self, *buses, mqtt=(), start=True, env=None, **config):
        """`mqtt` is a Broker, or a list of Brokers and entries. Other keywords are sections of the configuration."""
        entries = [{"url": each.url} if isinstance(each, Broker) else each
                   for each in ([mqtt] if isinstance(mqtt, (Broker, dict)) else mqtt)]
        gateway = self.own(Gateway(self.program, self.free_port(), self.folder / f"gateway-{next(self.numbers)}",
                                   {"buses": list(buses), "mqtt": entries, **config}, {**self.env, **(env or {})}))
        if start:
            gateway.start()
        return gateway

    def run(self, *arguments, env=None, timeout=3 * PATIENCE):
        """Runs busbar to its end."""
        result = subprocess.run([self.program, *map(str, arguments)], env={**self.env, **(env or {})}, timeout=timeout,
                                stdin=subprocess.DEVNULL, capture_output=True, text=True, cwd=self.folder)
        assert result.returncode >= 0 and not CRASH.search(result.stderr), result.stderr
        return result
