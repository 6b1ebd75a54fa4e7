"""The PLI adapter on a bad day: against a damaged line, and against a second, scriptable PLI."""
import contextlib
import itertools
import socket
import threading
import time

import pytest

from harness import until

SOLAR_SCREEN = (152, 102, 39)


class ScriptedPli:
    """A 12 V PL20 on TCP. `before` is called with each (code, address, data), and may return the reply to give."""

    def __init__(self, rig):
        self.ram, self.eeprom, self.log, self.before = bytearray(256), bytearray(256), [], lambda command: None
        self.ram[0], self.ram[50], self.ram[53], self.ram[86], self.ram[213], self.ram[217] = 1, 128, 44, 138, 77, 33
        self.server = rig.enter_context(socket.create_server(("127.0.0.1", 0)))
        rig.callback(self.server.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.server.accept()
                with contextlib.suppress(ConnectionError), client:
                    while len(frame := client.recv(4, socket.MSG_WAITALL)) == 4:
                        client.sendall(bytes(self.answer(*frame)))

    def answer(self, code, address, data, check):
        if code + check != 255:
            return [130]
        reply = self.before((code, address, data))
        self.log.append((code, address, data))
        if reply is not None:
            return reply
        if code == 152:
            self.ram[address] = data
        return {20: [200, self.ram[address]], 72: [200, self.eeprom[address]], 187: [128]}.get(code, [])

    def wait_reads(self, address, count):
        target = self.log.count((20, address, 0)) + count
        until(lambda: self.log.count((20, address, 0)) >= target)


def start(rig, pli, **settings):
    """Returns the gateway, and a function that lists the values which a point has had."""
    broker = rig.broker()
    client = broker.client("busbar/gw/solar/state/#")
    port = f"tcp://127.0.0.1:{pli.server.getsockname()[1]}" if isinstance(pli, ScriptedPli) else pli.port
    gateway = rig.gateway({"id": "solar", "protocol": "pli", "port": port, "poll": "50ms", "timeout": "300ms",
                           "writes": True, **settings}, mqtt=broker)
    client.wait("busbar/gw/solar/state/float_voltage", None)
    gateway.wait_value("solar", "days_since_exercise")

    def published(point):
        client.settle()
        values = [value for value in client.all(f"busbar/gw/solar/state/{point}") if value != "None"]
        return [value for value, _ in itertools.groupby(values)]
    return gateway, published


def test_late_and_misleading_replies_are_not_published(rig):
    pli = ScriptedPli(rig)
    gateway, published = start(rig, pli)
    late, doubled, flipped, with_stray = "late", [200, 200, 128], [200, 129], [200, 99, 200, 128]
    script = [late, None, late, late, None, doubled, doubled, doubled, None, flipped, None, with_stray, [200], None]

    def misbehave(command):
        reply = script.pop(0) if command == (20, 50, 0) and script else None
        return time.sleep(0.45) if reply is late else reply
    pli.before = misbehave
    until(lambda: not script)
    pli.wait_reads(217, 3)
    assert [published(point) for point in ("battery_voltage", "charge_current", "load_current")] == [
        ["12.8"], ["7.7"], ["3.3"]]


def test_a_current_that_never_holds_still_is_published(rig):
    pli, readings = ScriptedPli(rig), itertools.cycle(range(100, 120))
    pli.before = lambda command: [200, next(readings)] if command == (20, 213, 0) else None
    gateway, _ = start(rig, pli, poll="200ms")
    assert 10 <= gateway.wait_value("solar", "charge_current") < 12


def test_amp_hours_survive_a_carry_and_midnight_between_their_bytes(rig):
    pli = ScriptedPli(rig)
    pli.ram[188], pli.ram[193] = 255, 10
    gateway, published = start(rig, pli, poll="20ms")

    def change_on_reading(address, changes):
        def change(command):
            if command == (20, address, 0):
                for place, value in changes.items():
                    pli.ram[place] = value
        pli.before = change
    gateway.wait_value("solar", "charge_today", 265)
    change_on_reading(188, {188: 0, 189: 1})
    gateway.wait_value("solar", "charge_today", 266)
    change_on_reading(194, {188: 0, 189: 0, 193: 0})
    gateway.wait_value("solar", "charge_today", 0)
    until(lambda: published("charge_today")[-1] == "0")
    assert published("charge_today") == ["265", "266", "0"]


def test_the_history_starts_again_if_midnight_moves_it(rig):
    pli = ScriptedPli(rig)
    pli.eeprom[45], pli.eeprom[0x35], pli.eeprom[0x3c], pli.eeprom[0x43] = 2, 131, 132, 133

    def midnight(command):
        if command == (72, 0x35, 0):
            pli.eeprom[45] = 3
    gateway, _ = start(rig, pli)
    pli.before = midnight
    days = gateway.act("solar", "history", days=2).json["value"]
    assert [day["battery_voltage_max"] for day in days] == [13.3, 13.2]


def test_a_push_that_does_nothing_is_not_repeated(rig):
    pli = ScriptedPli(rig)
    gateway, _ = start(rig, pli)
    response = gateway.act("solar", "load", on=False)
    assert response.status == 502 and "toggled once" in response.text
    assert pli.log.count((87, 2, 0)) == 1 and pli.ram[102] == 0


def test_solar_voltage_is_measured_only_on_request(rig):
    pli = ScriptedPli(rig)
    gateway, _ = start(rig, pli)
    assert (20, 53, 0) not in pli.log
    assert gateway.act("solar", "measure_solar_voltage").json["value"] == {"solar_voltage": 22.0}
    steps = [command for command, _ in itertools.groupby(pli.log) if command[0] == 152 or command[1] == 53]
    assert steps == [(152, 41, 0), SOLAR_SCREEN, (152, 126, 4), (20, 53, 0), (152, 102, 0), (152, 126, 4)]

    gateway.stop()
    pli.ram[102] = 5
    gateway.start()
    gateway.wait_value("solar", "battery_voltage")
    assert pli.ram[102] == 5


def test_charging_is_reconnected_when_a_controller_that_failed_half_way_returns(rig):
    pli = ScriptedPli(rig)
    gateway, _ = start(rig, pli)
    pli.before = lambda command: [133] if pli.ram[102] == 39 and command[0] != 187 else None
    assert "charging may be off" in gateway.act("solar", "measure_solar_voltage").text
    gateway.wait_online("solar", False)
    assert pli.ram[102] == 39
    pli.before = lambda command: None
    gateway.wait_online("solar")
    assert pli.ram[102] == 0


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_charging_is_reconnected_when_the_gateway_ends_half_way(rig, ending):
    pli = ScriptedPli(rig)
    gateway, _ = start(rig, pli)
    with contextlib.closing(gateway.connect()) as connection:
        connection.request("POST", "/api/v1/devices/solar/actions/measure_solar_voltage", "{}")
        until(lambda: pli.ram[102] == 39)
        getattr(gateway, ending)()
    if ending == "kill":
        assert pli.ram[102] == 39
        gateway.config["buses"][0]["writes"] = False
        gateway.start()
    until(lambda: pli.ram[102] == 0)


@pytest.mark.threads
def test_a_damaged_line_gives_no_value_that_the_controller_never_held(rig):
    sim = rig.sim("pli", turnaround="1ms", paced=False, lateness="80ms", seed=1)
    gateway, published = start(rig, sim, poll="20ms", timeout="50ms")
    points = [id for id, point in gateway.get("devices/solar")["points"].items() if point["uri"].startswith("pli:")]
    faults = ["garbage", "corrupt", "drop", "double", "late"]
    sim.set(**dict.fromkeys(faults, 0.04))
    heard = []
    until(lambda: heard.extend(sim.heard()) or len(heard) > 4 * 800)
    sim.set(**dict.fromkeys(faults, 0))
    gateway.wait_value("solar", "battery_voltage", 25.6)
    assert {point: values for point in points if len(values := published(point)) > 1} == {}
    assert published("battery_voltage") == ["25.6"]
