"""Modbus: profiles, merged reads, bad lines, commands and the scan."""
import contextlib
import socket
import struct
import threading

import pytest
import yaml

from harness import holds, until
from home_assistant import HomeAssistant
from modbus_peers.laggard import Laggard


def holding(id, register, **keys):
    return {"id": id, "table": "holding", "register": register, **keys}


def bank(rig, *points, device=None, bus=None, tcp=True, **switches):
    """A simulator whose register n holds n, and a gateway that reads it as device `d`."""
    sim = rig.sim("modbus", tcp=tcp, **{"registers": 1000, "paced": False, **switches})
    settings = {"poll": "100ms", "timeout": "3s", "writes": True, **(bus or {})}
    gateway = rig.gateway(sim.bus("bus", devices=[{"id": "d", "points": list(points), **(device or {})}], **settings))
    gateway.wait_online("d")
    return sim, gateway


def counts(sim):
    return {name: int(value) for name, value in (pair.split("=") for pair in sim.ask("counts").split())}


def steady_reads(sim):
    """The (function, first, count) that are polled over TCP from now on."""
    sim.heard()
    enough = counts(sim)["reads"] + 20
    until(lambda: counts(sim)["reads"] > enough)
    return set(struct.iter_unpack(">7xBHH", sim.heard()))


def values(gateway, device):
    return {id: point["value"] for id, point in gateway.get(f"devices/{device}")["points"].items()}


@pytest.mark.threads
def test_the_profiles_read_a_paced_site_and_keep_the_gap(rig):
    sim, broker = rig.sim("modbus"), rig.broker()
    gateway = rig.gateway(sim.bus("meters", timeout="5s", writes=True, devices=[
        {"id": "mains", "address": 1, "profile": "eastron-sdm120"},
        {"id": "tank", "address": 2, "points": [holding("level", 0, type="u16", scale=0.1, unit="%")]},
        {"id": "charger", "address": 3, "profile": "epever-tracer"},
        {"id": "barn", "address": 4, "profile": "eastron-sdm630"}]), mqtt=broker)
    for device in ("mains", "tank", "charger", "barn"):
        until(lambda: None not in values(gateway, device).values(), what=lambda: values(gateway, device))

    mains, charger, barn = (values(gateway, device) for device in ("mains", "charger", "barn"))
    assert 220 < mains["grid_voltage"] < 240 and 49.9 < mains["grid_frequency"] < 50.1
    assert 4.2e6 < mains["grid_import_energy"] < 4.3e6
    assert barn["grid_power"] == pytest.approx(sum(barn[f"grid_power_{n}"] for n in (1, 2, 3)), abs=1)
    assert charger["solar_power"] == pytest.approx(charger["solar_voltage"] * charger["solar_current"], rel=0.02)
    assert (charger["float_voltage"], charger["charge_state"], charger["battery_type"]) == (13.8, "boost", "sealed")
    assert charger["battery_current"] < 0
    assert gateway.point("tank", "level")["uri"] == "modbus://meters/2/holding/0"
    assert gateway.get("devices/barn")["model"] == "SDM630"

    client = broker.client("busbar/#")
    client.wait("busbar/gw/charger/status", "online")
    assert client.command("busbar/gw/charger/set/load_switch", "false")["status"] == "confirmed"
    client.wait("busbar/gw/charger/state/load_power", "0.0")
    assert counts(sim)["hasty"] == 0 and not any(gateway.bus("meters")["errors"].values())


def test_a_users_profile_is_extended_and_overridden_by_the_device(rig):
    profile = rig.folder / "mine.yaml"
    profile.write_text(yaml.safe_dump({"maker": "Acme", "order": "cdab", "max_registers": 2,
                                       "points": [holding("a", 1, type="u32"), holding("b", 3)]}))
    sim, gateway = bank(rig, holding("b", 4, scale=10), holding("c", 5), device={"profile": str(profile)})
    until(lambda: values(gateway, "d") == {"a": 0x20001, "b": 40, "c": 5})
    assert gateway.get("devices/d")["maker"] == "Acme"
    assert steady_reads(sim) == {(3, 1, 2), (3, 4, 2)}

    profile.write_text("points:\n  - {id: a, table: holding, register: 1, typ: u32}\n")
    checked = rig.run("check", "-c", gateway.file)
    assert checked.returncode == 2 and 'mine.yaml:2: points[0]: unknown key "typ"' in checked.stderr


def test_neighbours_share_a_read_which_is_split_at_holes_and_joined_again(rig):
    sim, gateway = bank(rig, holding("run", 100, count=130), holding("a", 0), holding("b", 1), holding("c", 9),
                        holding("far", 30), holding("slow", 2, poll="1h"), holes="refused")
    gateway.wait_value("d", "run_130", 229)
    gateway.wait_value("d", "slow", 2)
    rest = {(3, 30, 1), (3, 100, 125), (3, 225, 5)}
    assert steady_reads(sim) == {(3, 0, 10)} | rest

    sim.ask("remove 1 holding 5")
    until(lambda: steady_reads(sim) == {(3, 0, 2), (3, 9, 1)} | rest)
    sim.ask("remove 1 holding 150")
    until(lambda: gateway.point("d", "run_51")["quality"] == "unknown")
    sim.ask("put 1 holding 151 7")
    gateway.wait_value("d", "run_52", 7)
    assert [id for id, value in values(gateway, "d").items() if value is None] == ["run_51"]
    assert gateway.log.count("exception 2") == 1 and gateway.online("d")

    sim.ask("put 1 holding 150 8")
    gateway.wait_value("d", "run_51", 8)
    assert steady_reads(sim) == {(3, 0, 2), (3, 9, 1)} | rest


def test_a_read_that_the_device_ignores_is_split_too(rig):
    sim = rig.sim("modbus", registers=10, holes="silent", paced=False)
    sim.ask("remove 1 holding 3")
    device = {"id": "d", "points": [holding("a", 1), holding("b", 5)]}
    gateway = rig.gateway(sim.bus("bus", timeout="200ms", devices=[device]))
    until(lambda: values(gateway, "d") == {"a": 1, "b": 5})


@pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])
def test_a_dead_slave_goes_offline_alone_and_comes_back(rig, tcp):
    sim = rig.sim("modbus", tcp=tcp, registers=1000, slaves=2, paced=False)
    gateway = rig.gateway(sim.bus("bus", poll="20ms", timeout="400ms", devices=[
        {"id": "live", "address": 1, "points": [holding("x", 5)]},
        {"id": "dead", "address": 2, "points": [holding("x", 0, count=1000)]}]))
    gateway.wait_value("dead", "x_1000", 999)
    sim.set(dead=2)
    gateway.wait_online("dead", False)
    assert gateway.point("dead", "x_1000")["quality"] != "good"

    def timeouts():
        return gateway.bus("bus")["errors"]["timeout"]
    missed, reads = timeouts(), counts(sim)["reads"]
    until(lambda: counts(sim)["reads"] > reads + 60)
    assert timeouts() - missed < 8 and gateway.online("live")
    sim.set(dead=0)
    gateway.wait_value("dead", "x_1000", 999)


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
def test_a_late_reply_is_never_taken_for_the_next_requests(rig, framing):
    slave, broker = rig.enter_context(Laggard(framing)), rig.broker()
    client = broker.client("busbar/gw/d/state/#")
    points = [holding("a", 100), holding("b", 200), holding("c", 301, type="u32"), holding("e", 401, type="u32")]
    rig.gateway({"id": "bus", "protocol": "modbus", "port": slave.port, "framing": framing, "poll": "10ms",
                 "timeout": "100ms", "devices": [{"id": "d", "points": points}]}, mqtt=broker)
    for slave.lose, slave.hold in [(False, 0), (False, 1), (False, 1), (False, 2), (True, 1), (False, 1), (False, 3)]:
        until(lambda: not slave.hold)
        enough = slave.answered + 9
        until(lambda: slave.answered > enough)
    for id, value in {"a": 100, "b": 200, "c": 301 << 16 | 302, "e": 401 << 16 | 402}.items():
        client.wait(f"busbar/gw/d/state/{id}", str(value))
        assert set(client.all(f"busbar/gw/d/state/{id}")) <= {str(value), "None"}


def test_a_reply_to_the_gateways_last_run_is_not_taken_for_its_first_request(rig):
    slave, broker = rig.enter_context(Laggard("rtu")), rig.broker()
    client = broker.client("busbar/gw/d/state/#")
    slave.owed.append(slave.reply_to(bytes.fromhex("01 03 00c8 0001")))
    rig.gateway({"id": "bus", "protocol": "modbus", "port": slave.port, "framing": "rtu", "poll": "10ms",
                 "devices": [{"id": "d", "points": [holding("a", 100)]}]}, mqtt=broker)
    client.wait("busbar/gw/d/state/a", "100")
    assert set(client.all("busbar/gw/d/state/a")) <= {"100", "None"}


def test_a_noisy_line_gives_no_wrong_value(rig):
    sim, broker = rig.sim("modbus", registers=1000, paced=False, baud=115200, echo=True), rig.broker()
    client = broker.client("busbar/gw/d/state/#")
    points = [holding(f"r{n}", n) for n in (1, 2, 100, 101, 200, 300)]
    gateway = rig.gateway(sim.bus("bus", baud=115200, echo=True, poll="5ms", timeout="50ms",
                                  devices=[{"id": "d", "points": points}]), mqtt=broker)
    sim.set(garbage=0.2, corrupt=0.05, drop=0.02, double=0.03, late=0.03, lateness="70ms")
    until(lambda: gateway.bus("bus")["errors"]["corrupt"] >= 6 and gateway.bus("bus")["errors"]["timeout"] >= 6)
    sim.set(garbage=0, corrupt=0, drop=0, double=0, late=0)
    for point in points:
        topic = f"busbar/gw/d/state/{point['id']}"
        client.wait(topic, str(point["register"]))
        assert set(client.all(topic)) <= {str(point["register"]), "None"}


def test_a_write_is_sent_once_and_judged_by_reading_back(rig):
    sim, gateway = bank(rig, holding("set", 5, scale=0.25, access="write", min=0, max=50), holding("fixed", 6),
                        holding("reset", 7, access="write", write_only=True),
                        holding("name", 8, type="string", length=1, access="write"), bus={"timeout": "1s"})
    for point, value, status in [("set", 51, 422), ("set", 0.3, 422), ("name", "abc", 422), ("fixed", 1, 405)]:
        assert gateway.put("d", point, value).status == status
    assert gateway.act("d", "write_registers", register=0, values=[1]).status == 403
    assert counts(sim)["writes"] == 0

    sim.set(unacknowledged=True)
    assert gateway.put("d", "set", 10.5).json["status"] == "confirmed"
    assert (sim.ask("get 1 holding 5"), counts(sim)["writes"]) == ("42", 1)

    sim.set(unacknowledged=False, forgetful=True)
    ignored = gateway.put("d", "set", 20)
    assert ignored.status == 502 and "reads back another value" in ignored.text
    assert (gateway.value("d", "set"), counts(sim)["writes"]) == (10.5, 2)

    sim.set(forgetful=False)
    assert gateway.put("d", "reset", 1).json["status"] == "sent"
    sim.set(exception=6)
    busy = gateway.put("d", "set", 20)
    assert busy.status == 502 and "the device is busy" in busy.text
    until(lambda: gateway.point("d", "fixed")["quality"] == "unknown")
    holds(lambda: gateway.online("d") and counts(sim)["writes"] == 3, 0.3)


def test_write_multiple_uses_functions_15_and_16(rig):
    coil = {"id": "c", "table": "coil", "register": 2, "access": "write"}
    sim, gateway = bank(rig, holding("r", 5, access="write"), coil, device={"write_multiple": True}, bus={"poll": "1h"})
    assert gateway.put("d", "r", 0x1234).status == gateway.put("d", "c", True).status == 200
    heard = sim.heard()
    assert bytes.fromhex("01 10 0005 0001 02 1234") in heard and bytes.fromhex("01 0f 0002 0001 01 01") in heard


def test_a_lifetime_counter_does_not_fall_to_a_false_zero(rig):
    sim, gateway = bank(rig, holding("energy", 500, unit="Wh", counter="lifetime", access="write"),
                        holding("beside", 501), bus={"poll": "1s"})
    gateway.wait_value("d", "energy", 500)
    sim.ask("put 1 holding 500 0")
    sim.ask("put 1 holding 501 0")
    gateway.wait_value("d", "beside", 0)
    assert gateway.value("d", "energy") in (500, None)
    assert gateway.put("d", "energy", 7).json["value"] == 7


@pytest.mark.parametrize("tcp", [False, True], ids=["pty", "serial-server"])
def test_the_scan_finds_the_line_and_guesses_profiles_without_writing(rig, tcp):
    sim = rig.sim("modbus", tcp=tcp, framing="rtu", baud=19200, paced=False)
    scanned = rig.run("scan", "modbus", sim.port, "timeout=40ms")
    assert scanned.returncode == 0, scanned.stderr
    bus = yaml.safe_load(scanned.stdout)["buses"][0]
    assert (bus.get("framing"), bus.get("baud")) == (("rtu", None) if tcp else (None, 19200))
    # With so short a timeout, a loaded machine may miss a slave.
    guesses = {device["address"]: device.get("profile") for device in bus["devices"]}
    assert guesses.items() <= {1: "eastron-sdm120", 2: None, 3: "epever-tracer", 4: "eastron-sdm630"}.items()
    assert counts(sim)["writes"] == 0
    rig.gateway({**bus, "timeout": "3s"}).wait_online(bus["devices"][0]["id"])


def test_the_scan_finds_every_slave_behind_a_modbus_gateway(rig):
    scanned = rig.run("scan", "modbus", rig.sim("modbus", tcp=True, paced=False).port, "timeout=10s")
    devices = yaml.safe_load(scanned.stdout)["buses"][0]["devices"]
    assert [device.get("profile") for device in devices] == ["eastron-sdm120", None, "epever-tracer", "eastron-sdm630"]


def test_a_point_that_is_taken_out_is_cleared_though_its_slave_is_silent(rig):
    sim, broker = rig.sim("modbus", tcp=True, registers=10, paced=False), rig.broker()
    ha = rig.enter_context(HomeAssistant(broker.port))
    points = [holding("kept", 1), holding("dropped", 2)]
    gateway = rig.gateway(sim.bus("bus", devices=[{"id": "d", "points": points}]), mqtt=broker)
    ha.wait("busbar/gw/d/sensor/dropped")
    gateway.stop()
    sim.set(silent=True)
    points.pop()
    gateway.start()
    until(lambda: "busbar/gw/d/sensor/dropped" in ha.removed)
    assert gateway.online("d") is False and "busbar/gw/d/sensor/kept" not in ha.removed


def test_a_write_that_the_device_is_still_working_on_is_read_back(rig):
    listener, held = rig.enter_context(socket.create_server(("127.0.0.1", rig.free_port()))), [b"\0\1"]

    def serve():
        with contextlib.suppress(OSError), listener.accept()[0] as peer:
            while request := peer.recv(12, socket.MSG_WAITALL):
                if request[7] == 6:
                    held[0] = request[10:]
                reply = b"\x01\x86\x05" if request[7] == 6 else b"\x01\x03\x02" + held[0]
                peer.sendall(request[:4] + len(reply).to_bytes(2, "big") + reply)
    threading.Thread(target=serve, daemon=True).start()
    gateway = rig.gateway({"id": "bus", "protocol": "modbus", "port": f"tcp://127.0.0.1:{listener.getsockname()[1]}",
                           "writes": True, "devices": [{"id": "d", "points": [holding("a", 0, access="write")]}]})
    gateway.wait_online("d")
    result = gateway.put("d", "a", 42).json
    assert (result["status"], result["value"]) == ("confirmed", 42)
