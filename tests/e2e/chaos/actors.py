"""The threads that break things. Each deals its faults from a shuffled pack, so that all of them come up."""
import collections
import contextlib
import random
import resource
import signal
import socket
import threading
import time
import traceback

from harness import until

GRACE = 10  # seconds to be back in, beyond the longest back-off
DEVICE_BACKOFF, BROKER_BACKOFF = 8, 10
GIVE_UP = 90

Recovery = collections.namedtuple("Recovery", "fault seconds")


class Actor(threading.Thread):
    faults = ()  # names of context managers: the fault lasts as long as the block
    lasting, resting = (3, 8), (2, 8)  # seconds
    backoff = 0

    def __init__(self, name, stage, seed, ending):
        super().__init__(name=name, daemon=True)
        self.stage, self.gateway, self.ending = stage, stage.gateway, ending
        self.dice = random.Random(f"{seed}/{name}")
        self.recoveries, self.trouble = [], None

    def run(self):
        try:
            while not self.ending.is_set():
                for fault in self.dice.sample(self.faults, len(self.faults)):
                    if not self.ending.is_set():
                        self.play(fault)
        except Exception:
            self.trouble = traceback.format_exc(limit=-3)[-3000:]
            self.ending.set()

    def play(self, fault):
        with getattr(self, fault)():
            self.spend(self.dice.uniform(*self.lasting))
        ended, since = time.monotonic(), time.time() * 1000
        while not self.is_back(since):
            assert time.monotonic() < ended + GIVE_UP, f"not back {GIVE_UP} s after {fault}"
            time.sleep(0.25)
        self.recoveries.append(Recovery(fault, time.monotonic() - ended))
        self.spend(self.dice.uniform(*self.resting))

    def spend(self, seconds):
        self.ending.wait(seconds)

    def is_back(self, since):
        return self.gateway.request("GET", "/healthz").status == 200


class LineActor(Actor):
    """Spoils one bus. Meanwhile it moves the measurements, and gives commands one at a time."""
    DAMAGE = "corrupt", "drop", "double", "late", "garbage"
    faults = *DAMAGE, "everything", "silence", "unplugging", "restart"
    resting, backoff = (0.5, 2), DEVICE_BACKOFF

    def __init__(self, subject, *rest):
        super().__init__(subject.protocol, *rest)
        self.subject, self.sim = subject, subject.sim
        self.counts = []  # the simulator's count of performances, ahead of each command
        self.earlier_polls = 0

    def spend(self, seconds):
        end = time.monotonic() + seconds
        while not self.ending.wait(0.7) and time.monotonic() < end:
            self.subject.stir()
            self.command()

    def command(self):
        self.counts.append(self.subject.performed())
        number = len(self.counts)
        command = self.subject.command(number)
        if number % 3 or not self.stage.command_by_mqtt(f"{self.name}-{number}", *command):
            self.stage.command_by_http(*command)

    def performances(self):
        """Of each command: all that the simulator did until the next was given."""
        counts = [*self.counts, self.subject.performed()]
        return [after - before for before, after in zip(counts, counts[1:])]

    def polls(self):
        return self.earlier_polls + self.gateway.bus(self.name)["polls"]

    def is_back(self, since):
        for device, witness in self.subject.witnesses.items():
            point = self.gateway.point(device, witness)
            if point.get("quality") != "good" or point["time"] < since:
                return False
            if point["value"] != self.subject.now.get((device, witness), point["value"]):
                return False
        return True

    @contextlib.contextmanager
    def damage(self, names, most):
        """A late frame comes anywhere from well inside the timeout to long after it."""
        self.sim.set(lateness=f"{self.dice.randrange(50, 900)}ms",
                     **{name: round(self.dice.uniform(most / 10, most), 3) for name in names})
        yield
        self.sim.set(**dict.fromkeys(names, 0))

    def corrupt(self):
        return self.damage(["corrupt"], 0.5)

    def drop(self):
        return self.damage(["drop"], 0.5)

    def double(self):
        return self.damage(["double"], 0.5)

    def late(self):
        return self.damage(["late"], 0.5)

    def garbage(self):
        return self.damage(["garbage"], 0.5)

    def everything(self):
        return self.damage(self.DAMAGE, 0.2)

    @contextlib.contextmanager
    def silence(self):
        self.sim.set(silent=True)
        yield
        self.sim.set(silent=False)

    @contextlib.contextmanager
    def unplugging(self):
        self.sim.ask("unplug")
        yield
        self.sim.ask("plug")

    @contextlib.contextmanager
    def restart(self):
        """A reload changes this bus, which starts again on a line that is still bad."""
        with self.everything():
            self.earlier_polls = self.polls()
            bus = self.subject.bus
            assert self.stage.reload(lambda _: bus.update(maintenance=not bus.get("maintenance")))
            yield


class BrokerActor(Actor):
    faults = "kill", "freeze", "restart"
    resting, backoff = (5, 20), BROKER_BACKOFF

    def __init__(self, name, stage, *rest):
        super().__init__(name, stage, *rest)
        self.broker = stage.brokers[name]

    def is_back(self, since):
        if self.name == "up" and self.stage.report("outboxes", "up").get("age", GRACE) > 3:
            return False
        return self.stage.report("brokers", self.name).get("connected")

    @contextlib.contextmanager
    def kill(self):
        self.broker.kill()
        yield
        self.broker.start()
        self.stage.listeners[self.name].append(self.broker.client())

    @contextlib.contextmanager
    def freeze(self):
        self.broker.signal(signal.SIGSTOP)
        yield
        self.broker.signal(signal.SIGCONT)

    @contextlib.contextmanager
    def restart(self):
        """A reload changes this broker's entry."""
        entry = next(each for each in self.gateway.config["mqtt"] if each["id"] == self.name)
        assert self.stage.reload(lambda _: entry.update(keepalive="31s" if entry.get("keepalive") != "31s" else "30s"))
        yield


class DiskActor(Actor):
    faults = "full_disk",
    lasting, resting = (5, 15), (10, 30)

    def stores(self):
        status = self.gateway.get("status")
        return [each["fault"] for each in status["outboxes"] + status["stores"]]

    def is_back(self, since):
        return not any(self.stores())

    @contextlib.contextmanager
    def full_disk(self):
        """No file can be written past its first 4 KiB."""
        limit = self.gateway.process.pid, resource.RLIMIT_FSIZE
        resource.prlimit(*limit, (4096, resource.RLIM_INFINITY))
        until(lambda: any(self.stores()), what="the full disk was not noticed")
        yield
        resource.prlimit(*limit, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))


class WebActor(Actor):
    """Clients that stop halfway, and then vanish."""
    STALLS = ["", "GET /api/v1/dev", "GET /api/v1/events HTTP/1.1\r\n{host}\r\n",
              "GET /api/v1/devices/pli/points/battery_voltage/history HTTP/1.1\r\n{host}\r\n",
              "GET /metrics HTTP/1.1\r\n{host}\r\n" * 20,
              'PUT /api/v1/devices/modbus/points/limit HTTP/1.1\r\n{host}Content-Length: 99\r\n\r\n{{"value": 5}}']
    faults = "stalled_clients",
    lasting = 5, 40

    @contextlib.contextmanager
    def stalled_clients(self):
        with contextlib.ExitStack() as clients:
            for stall in self.STALLS * 2:
                client = clients.enter_context(socket.socket())
                client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
                client.connect(("127.0.0.1", self.gateway.port))
                client.sendall(stall.format(host=f"Host: 127.0.0.1:{self.gateway.port}\r\n").encode())
            yield


class ReloadActor(Actor):
    faults = "same_file", "bad_file", "hangup"
    lasting, resting = (0, 0), (5, 15)

    @contextlib.contextmanager
    def same_file(self):
        assert self.stage.reload()
        yield

    @contextlib.contextmanager
    def bad_file(self):
        assert not self.stage.reload(spoil="}")
        yield

    @contextlib.contextmanager
    def hangup(self):
        """It may find the file bad, or half written."""
        self.gateway.signal(signal.SIGHUP)
        yield
