"""Settings of an RCT inverter, and the battery override that undoes itself."""
import concurrent.futures
import time

import pytest

from harness import until
from test_rct import ONCE, QUICK, connect, counted, f32, lacking, result, simulate

STRATEGY, GRID_CHARGING, SETPOINT, SOC_MIN, BATTERY_STATUS = "F168B748", "36A9E9A6", "BD008E29", "CE266F0F", "70A2AF4F"
EARLIER = {STRATEGY: "05", GRID_CHARGING: "00", SETPOINT: f32(120)}


def start(rig, **switches):
    sim = simulate(rig, EARLIER, **switches)
    return sim, connect(rig, sim, writes=True, poll="500ms", energy_poll="1h", slow_poll="1h")


def settings(sim):
    return {object: sim.ask(f"get {object}") for object in EARLIER}


def external(watts, grid_charging):
    return {STRATEGY: "02", GRID_CHARGING: grid_charging, SETPOINT: f32(watts)}


def test_nothing_is_written_unless_it_is_permitted_and_in_range(rig):
    sim = simulate(rig)
    locked = connect(rig, sim)
    assert locked.put("pv", "soc_min", 20).status == 403
    assert locked.act("pv", "override", mode="hold").status == 403
    locked.stop()

    gateway = connect(rig, sim, writes=True)
    for point, value in ("soc_min", 4), ("soc_min", 98), ("soc_max", 7), ("battery_setpoint", -6001):
        assert gateway.put("pv", point, value).status == 422, point
    for arguments in {"power": 6001}, {"power": -5}, {"duration": 0}, {"duration": 86401}:
        assert gateway.act("pv", "override", mode="charge", **arguments).status == 422
    assert gateway.put("pv", "battery_soc", 50).status == 405
    assert result(gateway.put("pv", "soc_min", 7)) == 7
    sim.ask(f"put {BATTERY_STATUS} 00000008")
    assert "calibration_charge" in gateway.act("pv", "override", mode="hold").text
    assert sim.ask("writes") == ""


@pytest.mark.parametrize("answer_writes", [False, True])
def test_a_write_is_repeated_until_it_reads_back_and_the_truth_is_told(rig, answer_writes):
    sim, gateway = start(rig, lost_writes=4, answer_writes=answer_writes)
    response = gateway.put("pv", "soc_min", 20)
    assert (response.json["status"], response.json["value"]) == ("confirmed", 20)
    assert sim.ask("writes") == f"{SOC_MIN}=3e4ccccd" and counted(gateway, "lost_write") >= 4
    assert bytes.fromhex("2b0208ce266f0f3e4ccccd0e9a") in sim.heard()

    sim.set(lost_writes=1000)
    response = gateway.put("pv", "soc_min", 30)
    assert response.status == 502 and "keeps soc_min at 20.0" in response.text
    assert gateway.value("pv", "soc_min") == 20

    sim.set(lost_writes=0)
    gateway.wait_value("pv", "maintenance_charge_power")  # or its first poll would take one of these
    sim.ask(f"next 1D2994EA {f32(100)}")
    sim.ask("next 1D2994EA 00 00 00 00 00")
    assert "may have changed" in gateway.put("pv", "maintenance_charge_power", 200).text


def test_a_late_reply_with_the_old_value_does_not_have_the_write_repeated(rig):
    sim = simulate(rig)
    gateway = connect(rig, sim, writes=True, timeout="1500ms", poll="1h", energy_poll="1h", slow_poll="1h")
    gateway.wait_value("pv", "maintenance_charge_power")
    until(lambda: sim.heard() + (time.sleep(0.5) or sim.heard()) == b"", what="the first readings never end")
    sim.set(latency="2200ms")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        response, heard = pool.submit(gateway.put, "pv", "maintenance_charge_power", 200), bytearray()
        until(lambda: heard.extend(sim.heard()) or heard.count(bytes.fromhex("2b01041d2994ea")) >= 2)
        sim.set(latency="300ms")
    assert result(response.result()) == 200
    assert sim.ask("writes") == f"1D2994EA={f32(200)}"


@pytest.mark.threads
def test_an_override_ends_by_itself_with_the_settings_from_before_the_first(rig):
    sim, gateway = start(rig, lost_writes=4, hour=22)
    asked = time.time() * 1000
    end = result(gateway.act("pv", "override", mode="charge", power=3000, duration=600))["end"]
    assert asked + 599000 <= end <= time.time() * 1000 + 601000
    assert sim.ask("writes") == f"{SETPOINT}=c53b8000 {GRID_CHARGING}=01 {STRATEGY}=02"
    assert (gateway.value("pv", "override_mode"), gateway.value("pv", "override_end")) == ("charge", end)
    gateway.wait_value("pv", "battery_power", -3000)
    assert "an override is using" in gateway.put("pv", "soc_strategy", "internal").text

    result(gateway.act("pv", "override", mode="hold", duration=600))
    assert settings(sim) == external(0, "00") and SOC_MIN not in sim.ask("writes")
    gateway.wait_value("pv", "battery_power", 0)

    result(gateway.act("pv", "override", mode="discharge", power=500, duration=1))
    gateway.wait_value("pv", "override_mode", "normal")
    assert sim.ask("writes") == f"{SETPOINT}={f32(500)} {STRATEGY}=05 {SETPOINT}={f32(120)}"
    assert gateway.point("pv", "override_end")["quality"] == "unknown"


def test_the_override_works_through_points_and_is_undone_at_shutdown(rig):
    sim, gateway = start(rig)
    result(gateway.put("pv", "override_power", 1500))
    result(gateway.put("pv", "override_duration", 7200))
    assert sim.ask("writes") == ""
    assert result(gateway.put("pv", "override_mode", "charge")) == "charge"
    end = gateway.value("pv", "override_end")
    assert settings(sim) == external(-1500, "01") and 7100 < end / 1000 - time.time() < 7201
    result(gateway.put("pv", "override_power", 2500))
    assert settings(sim) == external(-2500, "01") and gateway.value("pv", "override_end") == end

    sim.set(lost_writes=4)
    gateway.stop()
    assert settings(sim) == EARLIER

    sim.ask(f"put {STRATEGY} 01")  # the owner's later choice, which a record left behind would overwrite
    gateway.start()
    gateway.wait_value("pv", "soc_strategy", "constant")
    assert (gateway.value("pv", "override_mode"), gateway.value("pv", "override_power")) == ("normal", 2500)


def test_an_override_is_undone_at_the_start_after_a_kill(rig):
    sim, gateway = start(rig)
    result(gateway.act("pv", "override", mode="charge", power=3000, duration=3600))
    gateway.kill()
    assert settings(sim) == external(-3000, "01")

    sim.set(asleep=True)
    gateway.config["buses"] = [sim.bus("pv", **{**QUICK, "timeout": "100ms"})]  # even with writes turned off
    gateway.start()
    gateway.wait_log("left running")
    sim.set(asleep=False)
    gateway.wait_value("pv", "override_mode", "normal")
    assert settings(sim) == EARLIER


def test_an_override_that_fails_half_way_or_will_not_end_is_not_given_up(rig):
    sim, gateway = start(rig)
    gateway.wait_value("pv", "soc_strategy")
    sim.ask(f"next {STRATEGY} {'05 ' * 3}00ffff 00ffff 00ffff")
    assert gateway.act("pv", "override", mode="charge").status == 502
    gateway.wait_value("pv", "override_mode", "normal")
    assert settings(sim) == EARLIER and f"{GRID_CHARGING}=01" in sim.ask("writes")

    result(gateway.act("pv", "override", mode="charge"))
    sim.set(lost_writes=100000)
    assert gateway.put("pv", "override_mode", "normal").status == 502
    until(lambda: counted(gateway, "refused") >= 5)
    assert gateway.value("pv", "override_mode") == "charge" and gateway.log.count("cannot be undone yet") == 1
    sim.set(lost_writes=0)
    gateway.wait_value("pv", "override_mode", "normal")
    assert settings(sim) == EARLIER


def test_a_late_reply_from_before_the_override_does_not_pass_for_its_end(rig):
    sim = simulate(rig, EARLIER)
    gateway = connect(rig, sim, writes=True, **ONCE)
    until(lambda: not lacking(gateway))
    result(gateway.act("pv", "override", mode="hold"))
    sim.ask(f"next {STRATEGY} {EARLIER[STRATEGY]} {EARLIER[STRATEGY]}")
    result(gateway.act("pv", "override", mode="normal"))
    assert settings(sim) == EARLIER


def test_a_strategy_chosen_in_the_app_ends_the_override_and_stands(rig):
    sim, gateway = start(rig)
    result(gateway.act("pv", "override", mode="charge"))
    sim.ask(f"put {STRATEGY} 04")
    gateway.wait_value("pv", "override_mode", "normal")
    assert settings(sim) == {**EARLIER, STRATEGY: "04"}


def test_a_strategy_chosen_while_the_gateway_was_dead_stands(rig):
    sim, gateway = start(rig)
    result(gateway.act("pv", "override", mode="charge"))
    gateway.kill()
    sim.ask(f"put {STRATEGY} 04")
    gateway.start()
    gateway.wait_value("pv", "override_mode", "normal")
    assert settings(sim) == {**EARLIER, STRATEGY: "04"}


def test_a_spike_is_not_kept_as_an_earlier_setting(rig):
    sim = simulate(rig, EARLIER)
    gateway = connect(rig, sim, writes=True, **ONCE)
    until(lambda: not lacking(gateway))
    sim.ask(f"next {SETPOINT} {f32(-5e6)}")
    for mode in "hold", "normal":
        result(gateway.act("pv", "override", mode=mode))
    assert settings(sim) == EARLIER


def test_an_override_is_undone_after_a_kill_though_the_disk_is_full(rig):
    sim, gateway = start(rig)
    result(gateway.act("pv", "override", mode="charge"))
    gateway.kill()
    gateway.command = ["prlimit", "--fsize=16000", *gateway.command]
    gateway.start()
    until(lambda: settings(sim) == EARLIER)
    assert "warning state" in gateway.log


def test_shutdown_ends_the_override_of_every_inverter_of_a_plant_though_no_reply_comes(rig):
    sim, members = simulate(rig, members=2), {"a": 0, "b": 0x01020304, "c": 0x01020305}
    devices = [{"id": id, **({"address": address} if address else {})} for id, address in members.items()]
    gateway = rig.gateway(sim.bus("pv", writes=True, devices=devices, **{**QUICK, **ONCE}))

    def strategies():
        return [sim.ask(f"get {STRATEGY}@{address:08X}") for address in members.values()]
    earlier = strategies()
    for id in members:
        gateway.wait_value(id, "override_mode", "normal")
        result(gateway.act(id, "override", mode="charge"))
    assert strategies() == ["02"] * 3 != earlier
    sim.set(lost_replies=1)
    gateway.stop()
    assert strategies() == earlier
