"""The NSSPCM power module. With `steady`, word n of a simulated module's status is 100 n + its address."""
import json
import os
import select
import time

import pytest
import yaml

from harness import holds, until
from harness.link import Link
from harness.waiting import PATIENCE

ALERTS = "busbar/gw/payload/event/alert"
GET_STATUS, PING, PING_RESPONSE = (bytes.fromhex(frame) for frame in ("a10835", "a10d2e", "a10e27"))
CHANNELS = ["status", "mcu_voltage", "solar_current", "battery_voltage", "charge_current", "discharge_current",
            "load_voltage", "load_current", "internal_temperature", "external_temperature", "mcu_temperature"]


def start(rig, sim, mqtt=(), **settings):
    gateway = rig.gateway(sim.bus("payload", **{"poll": "100ms", **settings}), mqtt=mqtt)
    gateway.wait_online("payload")
    return gateway


def counts(sim):
    return json.loads(sim.ask("show"))


def wait_polls(gateway, count):
    before = gateway.bus("payload")["polls"]
    until(lambda: gateway.bus("payload")["polls"] >= before + count)


def with_crc(text):
    """The SMBus CRC, by long division."""
    remainder = int(text, 16) << 8
    while remainder > 0xFF:
        remainder ^= 0x107 << (remainder.bit_length() - 9)
    return bytes.fromhex(text) + bytes([remainder])


def test_a_status_is_read_in_the_specified_order_and_frames_keep_their_gap(rig):
    module, line = os.openpty()
    rig.callback(os.close, module)
    rig.callback(os.close, line)

    def request():
        assert select.select([module], [], [], PATIENCE)[0]
        return os.read(module, 3)
    gateway = rig.gateway(dict(id="payload", protocol="nsspcm", port=os.ttyname(line), poll="1h", timeout="60s"))
    for _ in range(2):
        assert request() == GET_STATUS
        os.write(module, with_crc("a108" + "".join(f"{0x0100 * n + 7:04x}" for n in range(11))))
    gateway.wait_online("payload")
    assert [gateway.value("payload", point) for point in CHANNELS] == [0x0100 * n + 7 for n in range(11)]
    assert not gateway.point("payload", "battery_voltage")["unit"]

    for _ in range(5):
        before = time.monotonic()
        os.write(module, PING)
        assert request() == PING_RESPONSE
        assert time.monotonic() - before >= 3.5 * 11 / 19200
    os.write(module, PING_RESPONSE)
    assert not select.select([module], [], [], 0.2)[0]


def test_several_modules_with_another_crc_and_byte_order_are_calibrated_each_in_its_way(rig):
    sim = rig.sim("nsspcm", steady=True, address=100, modules=2, polynomial=0x31, reflected=True, low_first=True)
    line = {"scale": 0.01}
    gateway = start(
        rig, sim, crc={"polynomial": "0x31", "reflected": True}, byte_order="low_first", timeout="500ms",
        channels={"battery_voltage": {"scale": 0.03, "offset": 0.8}, "charge_current": line, "discharge_current": line,
                  "internal_temperature": {"curve": {"800": 40, "1000": 10}},
                  "external_temperature": {"curve": {"0": 40, "999": 10}}},
        modes={"even": 100}, faults={"odd": 1},
        devices=[{"id": "payload", "address": 100},
                 {"id": "second", "address": 101, "channels": {"battery_voltage": {"scale": 0.1, "precision": 1}}},
                 {"id": "absent", "address": 102}])
    gateway.wait_value("second", "battery_voltage", 40.1)
    points = gateway.get("devices/payload")["points"]
    expected = {"battery_voltage": (12.8, "V"), "battery_power": (12.8, "W"), "internal_temperature": (25, "°C"),
                "external_temperature": (None, "°C"), "load_current": (800, None), "mode": ("even", None)}
    assert {point: (points[point]["value"], points[point]["unit"]) for point in expected} == expected
    assert [gateway.value(device, "problem") for device in ("payload", "second")] == [False, True]
    assert gateway.value("second", "fault_odd") is True
    gateway.wait_log("absent: offline: no answer from address 0x66; .*\"crc\"")


def test_every_read_and_the_ping_are_actions_and_stand_in_for_a_missing_status(rig):
    sim = rig.sim("nsspcm", steady=True, has_status=False)
    gateway = start(rig, sim, poll="1h")
    assert [gateway.value("payload", point) for point in CHANNELS] == [None] + [100 * n + 0xA1 for n in range(1, 11)]
    sim.set(has_status=True)
    sim.heard()
    reads = {"solar": [2], "battery": [3, 4, 5], "output": [6, 7], "internal_temperature": [8],
             "external_temperature": [9], "mcu_temperature": [10], "mcu_voltage": [1], "status": range(11)}
    for function, (what, words) in enumerate(reads.items(), 1):
        rows = gateway.act("payload", "read", what=what).json["value"]
        assert [(row["point"], row["counts"]) for row in rows] == [(CHANNELS[n], 100 * n + 0xA1) for n in words]
        assert sim.heard() == with_crc(f"a1{function:02x}")
    assert gateway.act("payload", "ping").json["status"] == "confirmed" and sim.heard() == PING


def test_each_exception_is_explained_and_leaves_no_value_standing(rig):
    sim = rig.sim("nsspcm", steady=True)
    gateway = start(rig, sim)
    meanings = {1: "does not allow", 2: "address is out of range", 3: "value is not allowed", 4: "cannot recover",
                6: "busy", 7: "cannot perform", 8: "parity error", 9: "does not say"}
    for code, meaning in meanings.items():
        sim.set(exception=code)
        response = gateway.act("payload", "read", what="battery")
        assert response.status == 502 and f"exception {code:02X}" in response.text and meaning in response.text
    until(lambda: gateway.point("payload", "load_current")["quality"] == "unknown")
    assert gateway.online("payload")

    sim.set(exception=5)
    assert gateway.act("payload", "read", what="solar").json["value"][0]["counts"] == 361
    gateway.wait_value("payload", "load_current", 861)
    gateway.wait_log("gives readings again")


@pytest.mark.threads
def test_alerts_become_events_and_raise_the_problem_flag_for_a_while(rig):
    sim, broker = rig.sim("nsspcm", steady=True), rig.broker()
    client = broker.client()
    start(rig, sim, broker, alert_hold="300ms", levels={"high": 0x48}, channels={"battery_voltage": {"scale": 0.01}})
    client.wait("busbar/gw/payload/state/problem", "false")
    sim.ask("inject " + with_crc("a10a480320").hex())
    sim.ask("inject " + with_crc("000b4c0010").hex())
    sim.ask("inject a1080001" + with_crc("a10c04000064").hex())
    until(lambda: len(client.all(ALERTS)) == 3)
    assert [{**json.loads(event), "time": 0} for event in client.all(ALERTS)] == [{"time": 0, **each} for each in (
        {"event_type": "temperature_warning", "internal_temperature": 800, "code": 72, "level": "high",
         "broadcast": False},
        {"event_type": "temperature_critical", "internal_temperature": 16, "code": 76, "broadcast": True},
        {"event_type": "battery_low", "battery_voltage": 10.24, "current_counts": 100, "broadcast": False})]
    until(lambda: client.all("busbar/gw/payload/state/problem")[-2:] == ["true", "false"])


def test_alerts_and_pings_between_a_request_and_its_reply_do_not_spoil_the_poll(rig):
    sim, broker = rig.sim("nsspcm", steady=True), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, broker, timeout="20s")
    client.wait("busbar/gw/payload/status", "online")
    for kind in ("warning", "critical", "battery"):
        sim.set(interrupt=kind)
        until(lambda: kind in (client.last(ALERTS) or ""))
    for switches in ({"interrupt": "ping"}, {"waits": True}, {"broadcast": True}, {"pause": "130ms"}):
        sim.set(**switches)
        wait_polls(gateway, 2)
    sim.set(interrupt="none")
    until(lambda: counts(sim)["answers"] == counts(sim)["pings"] > 4, what=lambda: counts(sim))
    assert not any(gateway.bus("payload")["errors"].values())
    assert gateway.value("payload", "problem") is True and gateway.value("payload", "load_current") == 861


def test_the_output_is_reset_once_whatever_comes_back(rig):
    sim = rig.sim("nsspcm")
    gateway = start(rig, sim)
    assert gateway.act("payload", "reset_output").status == 403
    gateway.stop()

    sim.set(modules=4)
    devices = [{"id": name, "address": 0xA1 + n} for n, name in enumerate(["payload", "answering", "garbled", "busy"])]
    gateway = start(rig, sim, writes=True, poll="1h", devices=devices)
    gateway.wait_online("busy")
    sim.heard()
    assert gateway.act("payload", "reset_output").json["status"] == "sent"
    gateway.wait_value("payload", "load_voltage", 0)
    assert gateway.act("payload", "reset_output").status == 503
    sim.set(answers_reset=True)
    assert gateway.act("answering", "reset_output").json["status"] == "sent"
    sim.set(exception=6)
    assert gateway.act("busy", "reset_output").status == 502
    sim.set(exception=0, corrupt=1)
    assert gateway.act("garbled", "reset_output").json["value"] == {"acknowledged": False}
    sim.set(corrupt=0)
    holds(lambda: counts(sim)["resets"] == 3, 0.6)
    heard = sim.heard()
    assert [heard.count(with_crc(f"{each['address']:02x}09")) for each in devices] == [1] * 4


def test_an_adapter_that_hears_itself_needs_the_echo_setting(rig):
    sim = rig.sim("nsspcm", steady=True, echo=True)
    gateway = rig.gateway(sim.bus("payload"))
    gateway.wait_log('the adapter hears itself; set "echo: true"')
    gateway.stop()
    gateway = start(rig, sim, echo=True)
    assert gateway.act("payload", "ping").status == 200
    wait_polls(gateway, 2)
    assert counts(sim)["answers"] == 0


def test_a_noisy_line_gives_no_false_value_or_alert_and_recovers(rig):
    sim, broker = rig.sim("nsspcm", steady=True, paced=False), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, broker, poll="5ms", timeout="50ms")
    sim.set(seed=3, corrupt=0.05, drop=0.03, double=0.05, garbage=0.1, late=0.02, lateness="70ms")
    until(lambda: gateway.bus("payload")["errors"]["corrupt"] >= 20)
    sim.set(corrupt=0, drop=0, double=0, garbage=0, late=0)
    wait_polls(gateway, 2)
    for n, point in enumerate(CHANNELS):
        client.wait(f"busbar/gw/payload/state/{point}", str(100 * n + 0xA1))
        assert set(client.all(f"busbar/gw/payload/state/{point}")) <= {"None", str(100 * n + 0xA1)}
    assert not client.all(ALERTS)


@pytest.mark.parametrize("crc, switches, found", [
    ((0x07, 0x00, False, 0x00), {"address": 7, "modules": 2},
     {"devices": [{"id": "module-07", "address": 7}, {"id": "module-08", "address": 8}]}),
    ((0x31, 0x00, True, 0x00), {"low_first": True, "echo": True}, {"byte_order": "low_first", "echo": True}),
    ((0x1D, 0xFF, False, 0xFF), {"interrupt": "battery"}, {"byte_order": "high_first", "address": 0xA1}),
], ids=["smbus", "maxim", "j1850"])
def test_a_scan_finds_the_crc_by_pings_and_reads_alone(rig, crc, switches, found):
    crc = dict(zip(("polynomial", "start", "reflected", "final_xor"), crc))
    sim = rig.sim("nsspcm", paced=False, **crc, **switches)
    result = rig.run("scan", "nsspcm", sim.port, "timeout=400ms")
    assert result.returncode == 0, result.stderr
    bus = yaml.safe_load(result.stdout)
    bus = bus["buses"][0] if isinstance(bus, dict) else bus[0]
    assert bus["crc"] == crc and {key: bus[key] for key in found} == found
    assert set(sim.heard()[1::3]) <= {1, 2, 3, 4, 7, 8, 0x0D, 0x0E} and counts(sim)["resets"] == 0

    gateway = rig.gateway(bus)
    assert gateway.wait_value("module-07" if "devices" in bus else bus["id"], "mcu_voltage") in range(3280, 3320)


def test_a_scan_sees_an_echo_that_takes_longer_than_a_try(rig):
    link = Link(rig, int(rig.sim("nsspcm", tcp=True, paced=False, echo=True).port.rsplit(":", 1)[1]))
    link.bytes_per_second = 200
    result = rig.run("scan", "nsspcm", f"tcp://127.0.0.1:{link.port}", "timeout=400ms")
    assert "echo: true" in result.stdout, result.stderr


def test_a_status_that_is_refused_for_a_while_becomes_unknown_and_then_returns(rig):
    sim = rig.sim("nsspcm", steady=True)
    gateway = start(rig, sim, faults={"overload": 0x8000})
    status = gateway.wait_value("payload", "status")
    sim.set(has_status=False)
    until(lambda: gateway.value("payload", "status") is None and gateway.value("payload", "fault_overload") is None)
    assert gateway.value("payload", "battery_voltage")
    sim.set(has_status=True)
    gateway.wait_value("payload", "status", status)
