import concurrent.futures
import os
import pathlib

import pytest

from harness import holds, until
from harness.devices import controller, solar


def wakeups(gateway):
    return sum(int(line.split()[1]) for status in pathlib.Path(f"/proc/{gateway.process.pid}/task").glob("*/status")
               for line in status.read_text().splitlines() if "ctxt_switches" in line)


@pytest.mark.threads
@pytest.mark.parametrize("tcp", [False, True], ids=["pty", "tcp"])
def test_a_port_that_goes_and_returns_under_the_same_name_is_picked_up_again(rig, tcp):
    sim = controller(rig, tcp)
    gateway = rig.gateway(solar(sim, writes=True))
    gateway.wait_value("solar", "float_voltage", 27.6)
    gateway.wait_value("solar", "battery_voltage", 25.6)

    sim.ask("unplug")
    gateway.wait_online("solar", False)
    point, bus = gateway.point("solar", "battery_voltage"), gateway.bus("solar")
    assert (point["value"], point["quality"]) == (25.6, "stale")
    assert not bus["connected"] and sim.port.removeprefix("tcp://") in bus["fault"]
    assert gateway.put("solar", "float_voltage", 28).status == 503
    until(lambda: gateway.bus("solar")["errors"]["port"] >= 5)
    assert gateway.bus("solar")["errors"]["port"] < 20, "it retries without backing off"

    sim.ask("ram 50 130")
    sim.ask("plug")
    gateway.wait_value("solar", "battery_voltage", 26.0)
    assert sim.ask("eeprom 36") == "138", "the command was kept for later"
    assert gateway.log.count("warning solar") == 1


def test_a_missing_port_is_no_mistake_and_costs_next_to_nothing(rig):
    gateway = rig.gateway({"id": "solar", "protocol": "pli", "port": str(rig.folder / "absent")})
    assert "plug the adapter in" in until(lambda: gateway.bus("solar")["fault"])
    before = wakeups(gateway)
    holds(lambda: wakeups(gateway) - before < 200, 1.5)
    assert gateway.online("solar") is False
    assert gateway.put("solar", "float_voltage", 28).status == 503


def test_something_that_is_no_serial_port_is_named_as_such(rig):
    (rig.folder / "plain").touch()
    gateway = rig.gateway({"id": "solar", "protocol": "pli", "port": str(rig.folder / "plain")})
    assert "not a serial port" in until(lambda: gateway.bus("solar")["fault"])


def test_a_second_user_of_a_port_is_kept_out(rig):
    sim = controller(rig)
    first = rig.gateway(solar(sim))
    first.wait_online("solar")
    second = rig.gateway({**solar(sim), "port": os.path.realpath(sim.port)})
    assert "in use" in until(lambda: second.bus("solar")["fault"])
    first.stop()
    second.wait_value("solar", "battery_voltage", 25.6)


def test_a_silent_device_goes_offline_after_a_few_misses_and_is_never_zero(rig):
    sim, broker = controller(rig), rig.broker()
    gateway, client = rig.gateway(solar(sim, timeout="150ms"), mqtt=broker), broker.client()
    client.wait("busbar/gw/solar/state/battery_voltage", "25.6")
    before = gateway.bus("solar")["errors"]["timeout"]
    sim.set(silent=True)
    client.wait("busbar/gw/solar/status", "offline")
    bus = gateway.bus("solar")
    assert bus["connected"] and bus["errors"]["timeout"] - before >= 3 and bus["devices"][0]["fault"]

    sim.set(silent=False)
    client.wait("busbar/gw/solar/status", "online")
    assert set(client.all("busbar/gw/solar/state/battery_voltage")) <= {"None", "25.6"}


def test_a_connection_that_is_reset_once_is_no_outage(rig):
    sim = controller(rig, tcp=True)
    gateway = rig.gateway(solar(sim))
    gateway.wait_value("solar", "battery_voltage")
    events = gateway.events()
    sim.ask("hangup")
    until(lambda: gateway.bus("solar")["opens"] == 2)
    sim.ask("ram 50 130")
    gateway.wait_value("solar", "battery_voltage", 26.0)
    assert not [data for name, data in events if name == "online"]


def test_garbage_on_the_line_is_counted_and_traced_but_never_published(rig):
    sim = controller(rig)
    gateway = rig.gateway(solar(sim, poll="20ms", timeout="100ms"))
    gateway.wait_value("solar", "battery_voltage", 25.6)
    events = gateway.events()
    sim.set(garbage=0.3)
    until(lambda: sum(gateway.bus("solar")["errors"].values()) >= 8)
    assert any(frame.get("note") for frame in gateway.get("buses/solar/trace")["frames"])
    sim.set(garbage=0)
    sim.ask("ram 50 130")
    gateway.wait_value("solar", "battery_voltage", 26.0)
    values = {data["value"] for name, data in events if name == "value" and data["point"] == "battery_voltage"}
    assert values <= {None, 25.6, 26.0}


def test_an_adapter_that_hears_itself_works_with_echo_on(rig):
    gateway = rig.gateway(solar(controller(rig, echo=True), echo=True))
    gateway.wait_value("solar", "battery_voltage", 25.6)
    assert not {"noise", "collision"} & set(gateway.bus("solar")["errors"])


def test_the_trace_holds_the_bytes_of_the_specification(rig):
    gateway = rig.gateway(solar(controller(rig)))

    def exchange():
        frames = gateway.get("buses/solar/trace")["frames"]
        return next(((a, b) for a, b in zip(frames, frames[1:]) if a["hex"] == "143200eb"), None)
    request, reply = until(exchange)
    assert (request["direction"], reply["direction"], reply["hex"]) == ("tx", "rx", "c880")
    assert all(frame["seq"] > reply["seq"]
               for frame in gateway.get(f"buses/solar/trace?after={reply['seq']}")["frames"])


@pytest.mark.threads
def test_a_flood_of_commands_is_bounded_and_each_gets_one_result(rig):
    sim = controller(rig)
    gateway = rig.gateway(solar(sim))
    gateway.wait_value("solar", "battery_voltage")
    sim.set(turnaround="30ms")
    with concurrent.futures.ThreadPoolExecutor(100) as pool:
        codes = list(pool.map(lambda _: gateway.act("solar", "raw_read", address=50).status, range(100)))
    assert set(codes) <= {200, 503, 504} and 200 in codes
    assert gateway.bus("solar")["errors"]["queue_full"] == codes.count(503)
    assert gateway.log.count("command: solar raw_read") == 100


def test_a_command_that_comes_during_a_long_one_does_not_wait_for_the_next_poll(rig):
    sim = controller(rig)
    gateway = rig.gateway(solar(sim, poll="1h"))
    gateway.wait_value("solar", "float_voltage")
    sim.set(turnaround="20ms")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        for _ in range(3):
            history = pool.submit(gateway.act, "solar", "history", days=1)
            while not history.done():
                assert gateway.act("solar", "raw_read", address=50).status == 200
            assert history.result().status == 200
