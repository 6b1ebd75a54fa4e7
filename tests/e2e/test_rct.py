"""Readings from an RCT inverter, on a line with every fault that owners report. Objects go by the vendor's IDs."""
import binascii
import json
import struct

import pytest

from harness import holds, until

SOC, GRID, BATTERY, STRING_A, STRING_B = "959930BF", "91617C58", "400F015B", "DB11855B", "0CB5D21B"
IMPORTED, EXPORTED, CONSUMED, YIELD_A, YIELD_B = "62FBE7DC", "44D4C533", "EFF4B537", "FC724A9E", "68EEFD3D"
SOC_LOG, EVENT_LOG = "5293B668", "6F3876BC"
PASSWORD = b"wifi-secret"
QUICK = {"poll": "250ms", "energy_poll": "150ms", "slow_poll": "3s", "spacing": "0", "timeout": "400ms"}
ONCE = {"poll": "1h", "energy_poll": "1h", "slow_poll": "1h"}


def f32(value):
    return struct.pack(">f", value).hex()


def frame(command, object, payload=b""):
    body = bytes([command, 4 + len(payload)]) + bytes.fromhex(object) + payload
    body += binascii.crc_hqx(body + b"\0" * (len(body) % 2), 0xFFFF).to_bytes(2, "big")
    return b"+" + body.replace(b"-", b"--").replace(b"+", b"-+")


def simulate(rig, objects=None, tcp=True, **switches):
    sim = rig.sim("rct", tcp=tcp, **{"latency": "0", "paced": False, **switches})
    for object, payload in (objects or {}).items():
        sim.ask(f"put {object} {payload}")
    return sim


def connect(rig, sim, mqtt=(), **settings):
    gateway = rig.gateway(sim.bus("pv", **{**QUICK, **settings}), mqtt=mqtt)
    gateway.wait_online("pv")
    return gateway


def watch(rig, sim, **settings):
    """A gateway, and a function that lists every value that it has published for a point."""
    broker = rig.broker()
    client = broker.client("busbar/gw/pv/state/#")

    def published(point):
        client.settle()
        return [value for value in client.all(f"busbar/gw/pv/state/{point}") if value != "None"]
    gateway = connect(rig, sim, {"url": broker.url, "home_assistant": False}, **settings)
    until(lambda: not lacking(gateway), what=lambda: lacking(gateway))
    until(lambda: all(map(published, ["grid_power", "solar_power", "battery_soc", "solar_energy", "load_energy"])))
    return gateway, published


def points(gateway, device="pv"):
    return gateway.get(f"devices/{device}")["points"]


def lacking(gateway):
    return {id for id, point in points(gateway).items() if point["quality"] != "good"} - {"override_end"}


def counted(gateway, reason):
    return gateway.bus("pv")["errors"].get(reason, 0)


def wait_unknown(gateway, point):
    until(lambda: gateway.point("pv", point)["quality"] == "unknown", what=lambda: gateway.point("pv", point))


def result(response):
    assert response.status == 200, response
    return response.json["value"]


@pytest.mark.threads
def test_points_have_the_shared_units_and_signs(rig):
    sim = simulate(rig, {
        SOC: "3e97b191", GRID: f32(-1234.4), BATTERY: "432b2d00", STRING_A: f32(1500), STRING_B: f32(750),
        "1AC87AA0": "00000001", "65EED11B": f32(471.26), IMPORTED: f32(1250000), EXPORTED: f32(-3400000),
        "3C87C4F5": f32(-5200), YIELD_A: f32(4000000), YIELD_B: f32(2500000), CONSUMED: f32(5100000),
        "5570401B": f32(900000), "A9033880": f32(800000), "5F33284E": "0b", "DDD1C2D0": b"1.2.3\0junk".hex(),
        "37F9D5CA": "02000000", "7F813D73": "00000400", "B6623608": "6553f100"})
    gateway = rig.gateway(sim.bus("pv", **QUICK), env={"TZ": "CET-1"})
    gateway.wait_online("pv")
    until(lambda: not lacking(gateway), what=lambda: lacking(gateway))

    found = points(gateway)
    expected = {
        "battery_soc": (29.6, "%"), "grid_power": (-1234, "W"), "battery_power": (171, "W"), "solar_power": (2250, "W"),
        "load_power": (0, "W"), "battery_voltage": (471.3, "V"), "grid_import_energy": (1250000, "Wh"),
        "grid_export_energy": (3400000, "Wh"), "grid_export_energy_today": (5200, "Wh"),
        "solar_energy": (6500000, "Wh"), "load_energy": (5100000, "Wh"), "battery_charge_energy": (900000, "Wh"),
        "battery_discharge_energy": (800000, "Wh"), "inverter_state": ("off_grid", None),
        "faults": ("insulation too low, battery empty", None), "problem": (True, None),
        "battery_next_calibration": ((1700000000 - 3600) * 1000, None), "soc_min": (7, "%")}
    assert {id: (found[id]["value"], found[id].get("unit")) for id in expected} == expected
    assert found["battery_soc"]["uri"] == "rct://pv/959930BF"
    assert gateway.get("devices/pv")["version"] == "1.2.3"
    assert "battery_2_soc" not in found

    sim.ask("put 37F9D5CA 00000000")
    sim.ask("put 7F813D73 00400000")
    gateway.wait_value("pv", "faults", "system was reset")
    gateway.wait_value("pv", "problem", False)


def test_the_first_full_set_takes_few_enough_requests_for_15_seconds(rig):
    sim = simulate(rig)
    gateway = connect(rig, sim, **ONCE, timeout="5s", extension=True)
    until(lambda: not lacking(gateway), what=lambda: lacking(gateway))
    heard = sim.heard()
    assert heard.startswith(bytes.fromhex("2b3ce1")) and bytes.fromhex("2b0104959930bf0d65") in heard
    assert 0.6 + heard.count(b"+\x01\x04") * 0.07 < 14  # listening for the bootloader, then the usual spacing


def test_battery_points_follow_the_towers_that_there_are(rig):
    sim = simulate(rig, {"8B4BE168": f32(0.42)}, tcp=False, towers=0)
    gateway = connect(rig, sim)
    until(lambda: not lacking(gateway), what=lambda: lacking(gateway))
    assert not {"battery_soc", "override_mode", "soc_min"} & set(points(gateway))

    sim.set(towers=2, asleep=True)
    gateway.wait_online("pv", False)
    sim.set(asleep=False)
    gateway.wait_value("pv", "battery_2_soc", 42)
    gateway.wait_value("pv", "override_mode", "normal")


@pytest.mark.parametrize("switches, counter", [
    ({"other_client": True}, "foreign"), ({"stray_requests": True}, "foreign"), ({"bad_frames": 0.5}, "bad_frame"),
    ({"modem_noise": True, "split": True}, "noise"), ({"bad_sizes": 0.3}, "refused"), ({"spikes": 0.2}, "implausible"),
    ({"cut_replies": 0.03, "lost_replies": 0.02}, "retry"), ({"corrupt": 0.03, "drop": 0.03, "double": 0.03}, "retry"),
], ids=lambda value: "+".join(value) if isinstance(value, dict) else "")
def test_only_true_values_are_published_on_a_hostile_line(rig, switches, counter):
    sim = simulate(rig, {BATTERY: "432b2d00", GRID: f32(70), STRING_A: f32(333), STRING_B: f32(100),
                         IMPORTED: f32(1250000)})
    gateway, published = watch(rig, sim, timeout="150ms")
    sim.set(**switches)
    for watts in 71, 72, 73:
        sim.ask(f"put {GRID} {f32(watts)}")
        until(lambda: str(watts) in published("grid_power"))
    until(lambda: counted(gateway, counter) >= 5, what=lambda: gateway.bus("pv"))

    assert set(published("grid_power")) == {"70", "71", "72", "73"}
    steady = {"battery_power": "171", "solar_power": "433", "grid_import_energy": "1250000", "faults": "none"}
    for point, value in steady.items():
        assert set(published(point)) == {value}


def test_a_reply_that_ends_after_the_next_request_is_taken(rig):
    sim = simulate(rig, {SOC: f32(0.5)})
    gateway = connect(rig, sim, **ONCE, timeout="300ms", writes=True)
    until(lambda: not lacking(gateway))
    sim.ask(f"put 1D2994EA {f32(150)}")
    sim.set(cut_replies=1)
    assert result(gateway.put("pv", "maintenance_charge_power", 150)) == 150
    assert counted(gateway, "bad_frame") == 0


def test_the_apps_replies_are_readings_and_its_writes_are_not(rig):
    sim = simulate(rig, {SOC: f32(0.25), GRID: f32(70)})
    gateway = connect(rig, sim, **ONCE)
    until(lambda: not lacking(gateway))
    sim.ask(f"inject {frame(2, GRID, bytes.fromhex(f32(666))).hex()}{frame(5, GRID).hex()}002b0508959930bf3f000000a93f")
    gateway.wait_value("pv", "battery_soc", 50)
    assert gateway.value("pv", "grid_power") == 70


def test_the_wifi_password_is_in_no_trace_even_when_its_frame_is_damaged(rig):
    sim = simulate(rig)
    gateway = connect(rig, sim, **ONCE)
    until(lambda: not lacking(gateway))
    whole = frame(5, "14C0E627", PASSWORD + b"\0")
    cut_off = frame(5, "7924ABD9", bytes(64))[:8]
    damaged = whole[1:], whole.replace(b"\x14\xc0", b"\x15\xc0"), cut_off + whole[1:]
    for wire in whole, frame(2, "14C0E627", PASSWORD), *damaged:
        sim.ask(f"inject {wire.hex()}")
    sim.ask("inject 002b0508959930bf3f000000a93f")
    gateway.wait_value("pv", "battery_soc", 50)

    trace = json.dumps(gateway.get("buses/pv/trace"))
    assert "2b0508959930bf3f000000a93f" in trace and "14c0e627" in trace
    assert PASSWORD[:4].hex() not in trace and PASSWORD.decode() not in gateway.log


def test_an_empty_or_wrong_sized_payload_is_no_value_and_spoils_its_sum(rig):
    sim = simulate(rig, {STRING_A: f32(1500), STRING_B: f32(750), SOC: f32(0.5), GRID: f32(70)})
    gateway, published = watch(rig, sim, timeout="150ms")
    for line in f"put {STRING_B}", f"put {SOC} 3f00", f"put {GRID} 7fc00000", "mute 3B7FCD47":
        sim.ask(line)
    for point in "solar_b_power", "solar_power", "battery_soc", "grid_power", "problem":
        wait_unknown(gateway, point)
    assert gateway.value("pv", "solar_a_power") == 1500
    assert [set(published(id)) for id in ("solar_power", "battery_soc", "grid_power")] == [{"2250"}, {"50.0"}, {"70"}]


def test_false_counters_are_withheld_and_a_real_reset_is_adopted_across_a_restart(rig):
    sim = simulate(rig, {IMPORTED: f32(1250000), CONSUMED: f32(1250000), YIELD_A: f32(1250000), YIELD_B: f32(500)})
    gateway, published = watch(rig, sim, poll="2s")

    def glitch(then, *readings):
        for object in IMPORTED, CONSUMED, YIELD_A:
            sim.ask(f"next {object} {' '.join(map(f32, readings))}")
            sim.ask(f"put {object} {f32(then)}")
        if not gateway.running:
            gateway.start()
        for point, value in ("grid_import_energy", then), ("load_energy", then), ("solar_energy", then + 500):
            until(lambda: str(value) in published(point), what=lambda: published(point))

    glitch(1250010, 0, 0)
    glitch(1250020, 9250000, 9250000)
    gateway.stop()
    glitch(1250030, 0, 0, 0, 0)
    gateway.stop()
    glitch(1250040, 9250000, 9250000, 9250000, 9250000)
    glitch(12, 10)

    true = [1250000, 1250010, 1250020, 1250030, 1250040, 12]
    assert list(dict.fromkeys(published("grid_import_energy"))) == [str(value) for value in true]
    assert list(dict.fromkeys(published("load_energy"))) == [str(value) for value in true]
    assert list(dict.fromkeys(published("solar_energy"))) == [str(value + 500) for value in true]


def test_the_houses_net_energy_may_fall_and_its_periods_are_no_counters(rig):
    sim = simulate(rig, {CONSUMED: f32(1000)})
    gateway, published = watch(rig, sim)
    sim.ask(f"next {CONSUMED} {f32(900)} {f32(-50)} {f32(-3e6)} {f32(-3e6)}")
    sim.ask(f"put {CONSUMED} {f32(20)}")
    until(lambda: "20" in published("load_energy"))
    assert list(dict.fromkeys(published("load_energy"))) == ["1000", "900", "-50", "20"]
    assert {id for id, point in points(gateway).items() if point.get("counter") == "net"} == {
        "load_energy", "inverter_energy"}


@pytest.mark.parametrize("dusk, dawn", [("unplug", "plug"), ("asleep true", "asleep false")])
def test_a_night_off_the_network_is_one_line_in_the_log(rig, dusk, dawn):
    sim = simulate(rig, {GRID: f32(70)})
    gateway, published = watch(rig, sim, timeout="100ms")
    evening = len(gateway.log)
    sim.ask(dusk)
    gateway.wait_online("pv", False)
    failures = sum(gateway.bus("pv")["errors"].values())
    until(lambda: sum(gateway.bus("pv")["errors"].values()) > failures)
    assert len([line for line in gateway.log[evening:].splitlines() if "pv:" in line]) == 1, gateway.log

    sim.ask(dawn)
    gateway.wait_value("pv", "grid_power", 70)
    gateway.wait_value("pv", "override_duration", 3600)
    assert set(published("grid_power")) == {"70"}


def test_a_reset_or_silent_connection_is_made_again(rig):
    sim = simulate(rig, asleep=True)
    gateway = rig.gateway(sim.bus("pv", **{**QUICK, "timeout": "100ms"}))
    until(lambda: gateway.bus("pv")["opens"] >= 2)
    sim.set(asleep=False)
    gateway.wait_value("pv", "grid_power")
    sim.ask("hangup")
    sim.ask(f"put {GRID} {f32(12345)}")
    gateway.wait_value("pv", "grid_power", 12345)


def test_nothing_is_sent_to_the_bootloader(rig):
    sim = simulate(rig)
    gateway = connect(rig, sim, bootloader_wait="3s")
    sim.set(bootloader=True)
    gateway.wait_log("offline: the inverter is in its bootloader")
    sim.heard()
    holds(lambda: not sim.heard(), 2)
    sim.set(bootloader=False)
    gateway.wait_online("pv")


def test_spacing_leaves_room_for_the_portal(rig):
    sim = simulate(rig, crowded="20ms")
    hasty = connect(rig, sim, timeout="100ms")
    until(lambda: counted(hasty, "retry") + counted(hasty, "timeout") >= 3)
    hasty.stop()

    gateway = rig.gateway(sim.bus("pv", timeout="500ms"))
    gateway.wait_value("pv", "battery_soc")
    sent = [each["time"] for each in gateway.get("buses/pv/trace")["frames"] if each["direction"] == "tx"]
    assert len(sent) > 10 and sent[-1] - sent[0] >= 65 * (len(sent) - 1)


def test_periodic_reads_replace_polling_until_they_stop_coming(rig):
    sim = simulate(rig)
    gateway = connect(rig, sim, poll="1500ms", energy_poll="1h", slow_poll="1h", periodic=True, writes=True)
    until(lambda: not lacking(gateway))
    assert bytes.fromhex("2b0804959930bf4587") in sim.heard()
    assert sim.ask("writes") == "9C8FE559=00000001"
    for percent in 10, 20, 30:
        sim.ask(f"put {SOC} {f32(percent / 100)}")
        gateway.wait_value("pv", "battery_soc", percent)
    assert frame(1, SOC) not in sim.heard()

    sim.ask("put 9C8FE559 00000000")
    sim.ask(f"put {SOC} {f32(0.4)}")
    gateway.wait_value("pv", "battery_soc", 40)


def test_a_plant_is_scanned_and_its_members_are_told_apart(rig):
    sim = simulate(rig, {SOC: f32(0.1), f"{SOC}@01020304": f32(0.2), f"{SOC}@01020305": f32(0.3)}, members=2)
    scan = rig.run("scan", "rct", sim.port)
    assert scan.returncode == 0 and "0065A4620001" in scan.stderr, scan.stderr
    assert "address: 0x01020304" in scan.stdout and "address: 0x01020305" in scan.stdout

    devices = [{"id": "pv"}, {"id": "barn", "address": 0x01020304}, {"id": "shed", "address": 0x01020305}]
    sim.heard()
    gateway = connect(rig, sim, **ONCE, writes=True, devices=devices)
    for device, percent in ("pv", 10), ("barn", 20), ("shed", 30):
        gateway.wait_value(device, "battery_soc", percent)
    assert result(gateway.put("barn", "soc_min", 20)) == 20
    assert [sim.ask(f"get CE266F0F{at}") for at in ("", "@01020304")] == [f32(0.07), "3e4ccccd"]


def test_any_other_object_can_be_added(rig):
    sim = simulate(rig, {"8CA00014": "fe", "06E03755": b"10.0.0.7\0x".hex(), "3AA565FC": "01ff",
                         "D3085D80": f32(0.555)})
    gateway = connect(rig, sim, points=[
        {"id": "wifi_result", "object": 0x8CA00014, "type": "i8"}, {"id": "ip", "object": 0x06E03755, "type": "string"},
        {"id": "package", "object": 0x3AA565FC, "type": "raw", "tier": "once"},
        {"id": "plant_soc", "object": "0xD3085D80", "type": "f32", "scale": 100, "measures": "charge_level"},
        {"id": "absent", "object": 0x12345678, "type": "u8", "tier": "fast"}], writes=True)
    for point, value in ("wifi_result", -2), ("ip", "10.0.0.7"), ("package", "01ff"), ("plant_soc", 55.5):
        gateway.wait_value("pv", point, value)
    until(lambda: counted(gateway, "timeout") >= 4)
    assert gateway.point("pv", "absent")["quality"] == "unknown" and "offline" not in gateway.log
    assert gateway.put("pv", "wifi_result", 1).status == 405


def test_mistakes_in_the_configuration_are_named(rig):
    def check(**settings):
        bus = {"id": "pv", "protocol": "rct", "port": "tcp://127.0.0.1", **settings}
        (rig.folder / "c.json").write_text(json.dumps({"buses": [bus]}))
        outcome = rig.run("check", "-c", "c.json")
        assert outcome.returncode == 2
        return outcome.stderr

    assert "Wi-Fi password" in check(points=[{"id": "p", "object": 0x14C0E627, "type": "string"}])
    assert "built-in" in check(points=[{"id": "solar_power", "object": 1, "type": "f32"}])
    assert "two points" in check(points=[{"id": "p", "object": 1, "type": "f32"}] * 2)
    assert "the same inverter" in check(devices=[{"id": "a"}, {"id": "b"}])
    assert "writes: true" in check(periodic=True)


def test_logs_come_in_pages_whatever_their_length_says(rig):
    sim = simulate(rig, other_client=True)
    gateway = rig.gateway(sim.bus("pv", **{**QUICK, **ONCE}), env={"TZ": "CET-1"})
    gateway.wait_online("pv")
    until(lambda: not lacking(gateway))

    page = "6553f1006553f0383f0000006553ef0c3e800000"
    for error in 0, -8, 464:
        sim.set(length_error=error)
        sim.heard()
        # First another client's page, then one that was interrupted.
        sim.ask(f"next {SOC_LOG} 6553f1016553f0383f800000 {page[:-8]} {page}")
        assert result(gateway.act("pv", "history", series="battery_soc", before=1700000000)) == {
            "unit": "%", "next": 1699999500, "samples": [
                {"time": 1699996200000, "local_time": "2023-11-14 22:10:00", "value": 50},
                {"time": 1699995900000, "local_time": "2023-11-14 22:05:00", "value": 25}]}
        assert bytes.fromhex("2b02085293b6686553f100b9cb") in sim.heard()
    assert counted(gateway, "wrong_length") >= 2

    sim.ask(f"next B20D1AD6 6553f1006553f038{f32(-5200)}")
    exported = result(gateway.act("pv", "history", series="grid_export", step="day", before=1700000000))
    assert (exported["samples"][0]["value"], exported["unit"]) == (5200, "Wh")

    sim.ask(f"next {EVENT_LOG} 6553f100000000736553c9f0f168b7480000000400000002")
    [event] = result(gateway.act("pv", "event_log", before=1700000000))["events"]
    assert (event["code"], event["event"], event["details"]) == (115, "parameter changed", "F168B748 00000004 00000002")

    times, arguments = [], {}
    while arguments.get("before", True):
        page = result(gateway.act("pv", "event_log", **arguments))
        times += [event["time"] for event in page["events"]]
        arguments = {"before": page["next"]}
    assert len(times) == 12 and times == sorted(set(times), reverse=True)
    assert gateway.act("pv", "history", series="battery_soc", step="year").status == 422


def test_cells_come_a_module_at_a_time(rig):
    sim = simulate(rig, {"8EF6FBBD": "15e40c01" * 24, "71CB0B57": "01800000" * 24,
                         "FB796780": "0700000000f1536500004040" * 4})
    gateway = connect(rig, sim)
    module = result(gateway.act("pv", "cells", module=2))
    assert module["cells"][23] == {"cell": 23, "voltage": 3.3, "temperature": 21, "resistance": 1.5, "status": 1}
    assert module["extremes"]["min_voltage"]["cell"] == 7
    assert gateway.act("pv", "cells", module=7).status == 404
    sim.ask(f"put 8EF6FBBD {'15e40c01' * 23}")
    assert "incomplete" in gateway.act("pv", "cells", module=2).text
