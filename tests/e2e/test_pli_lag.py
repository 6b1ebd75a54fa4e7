"""Replies that queue up behind a slow link must not be taken for those of later requests."""
import collections
import contextlib
import socket
import threading

import pytest

from harness import until
from harness.devices import controller, solar


class Lag(threading.Thread):
    """Keeps up to `depth` replies back, and lets them all go once no request has come for half a second."""

    def __init__(self, rig, sim):
        super().__init__(daemon=True)
        self.listener = rig.enter_context(socket.create_server(("127.0.0.1", rig.free_port())))
        self.port = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.device = rig.enter_context(socket.create_connection(("127.0.0.1", int(sim.port.rsplit(":", 1)[1]))))
        self.depth, self.requests = 0, 0
        self.start()

    def run(self):
        with contextlib.suppress(OSError):
            while True:
                with self.listener.accept()[0] as gateway, contextlib.suppress(ConnectionError):
                    self.relay(gateway)

    def relay(self, gateway):
        held = collections.deque()
        gateway.settimeout(0.5)
        while True:
            keep = 0
            with contextlib.suppress(TimeoutError):
                if not (request := gateway.recv(4)):
                    return
                self.device.sendall(request)
                held.append(self.device.recv(2))
                self.requests, keep = self.requests + 1, self.depth
            while len(held) > keep:
                gateway.sendall(held.popleft())


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_replies_that_run_some_requests_behind_give_no_false_value(rig, depth):
    sim = controller(rig, tcp=True)
    lag = Lag(rig, sim)
    gateway = rig.gateway({**solar(sim, poll="20ms", timeout="100ms"), "port": lag.port})
    points = ("battery_voltage", "charge_current", "load_current", "battery_soc")
    true = {point: gateway.wait_value("solar", point) for point in points}
    events, lag.depth, start = gateway.events(), depth, lag.requests
    until(lambda: lag.requests > start + 40, 90)
    lag.depth = 0
    sim.ask("ram 50 130")
    gateway.wait_value("solar", "battery_voltage", 26.0)
    seen = {(data["point"], data["value"]) for name, data in events if name == "value" and data["point"] in points}
    assert {each for each in seen if each[1] is not None} <= {*true.items(), ("battery_voltage", 26.0)}
