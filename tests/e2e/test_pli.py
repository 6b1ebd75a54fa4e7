"""The PLI adapter against its simulator. Expected bytes are those of the maker's document."""
import re

import pytest

from harness import until

UNLOCK = (152, 226, 1, 103)
SHORT_PUSH, LONG_PUSH = (87, 1, 0, 168), (87, 2, 0, 168)


def start(rig, switches=None, **settings):
    sim = rig.sim("pli", **{"turnaround": "1ms", "paced": False, **(switches or {})})
    gateway = rig.gateway(sim.bus("solar", **{"poll": "100ms", "writes": True, **settings}))
    gateway.wait_value("solar", "float_voltage")
    return sim, gateway


def quiet(rig, switches=None, **settings):
    """With no polls after the first, so that the line carries only what a test asks for."""
    sim, gateway = start(rig, switches, poll="1h", **settings)
    for last_of_a_sweep in "pwm_on", "clock", "days_since_exercise":
        gateway.wait_value("solar", last_of_a_sweep)
    sim.heard()
    return sim, gateway


def commands(sim):
    heard = sim.heard()
    return [tuple(heard[at:at + 4]) for at in range(0, len(heard), 4)]


def changes(sim):
    return [command for command in commands(sim) if command[0] not in (20, 72, 187)]


def confirmed(response):
    assert response.status == 200 and response.json["status"] == "confirmed", response
    return response.json["value"]


def failure(response, status):
    assert response.status == status, response
    return response.text


def test_live_points_follow_the_controller(rig):
    sim, gateway = start(rig)
    device = gateway.get("devices/solar")
    assert (device["maker"], device["model"], device["version"]) == ("Plasmatronics", "PL40", "150")
    assert gateway.point("solar", "battery_voltage")["uri"] == "pli://solar/ram/50"
    assert "charge_current_external" not in device["points"]

    for address, value in {50: 137, 213: 200, 217: 128, 205: 12, 207: 0b0101, 181: 40, 101: 0xf3, 115: 0x11}.items():
        sim.ask(f"ram {address} {value}")
    expected = {"battery_voltage": 27.4, "charge_current_internal": 40, "charge_current_external": 12,
                "charge_current": 52, "load_current": 12.8, "solar_power": 1424.8, "load_power": 350.7,
                "battery_power": -1074.1, "battery_soc": 40, "charge_state": "float", "load_on": False, "alarm": True}
    for point, value in expected.items():
        gateway.wait_value("solar", point, value)

    sim.ask("ram 93 68")
    gateway.wait_value("solar", "battery_voltage", 54.8)
    gateway.wait_value("solar", "float_voltage", 55.2)
    failure(gateway.put("solar", "float_voltage", 27.6), 422)


def test_the_busiest_points_are_read_most_often(rig):
    sim, gateway = start(rig, poll="20ms")
    gateway.wait_value("solar", "days_since_exercise")
    sim.heard()
    addresses = []
    until(lambda: addresses.extend(command[1] for command in commands(sim)) or addresses.count(86) >= 2)
    assert addresses.count(50) > addresses.count(188) > addresses.count(86)


@pytest.mark.threads
def test_a_setting_goes_to_eeprom_and_then_to_ram(rig):
    sim, gateway = quiet(rig, {"volts": 12})
    assert confirmed(gateway.put("solar", "equalise_voltage", 15.0)) == 15.0
    sent = commands(sim)
    steps = [command for at, command in enumerate(sent) if at == 0 or command != sent[at - 1]]
    assert steps[steps.index(UNLOCK):][:6] == [UNLOCK, (202, 35, 150, 53), (72, 35, 0, 183), (20, 85, 0, 235),
                                               (152, 85, 150, 103), (20, 85, 0, 235)]
    assert gateway.value("solar", "equalise_voltage") == 15.0

    assert confirmed(gateway.put("solar", "equalise_voltage", 15.0)) == 15.0
    failure(gateway.put("solar", "equalise_voltage", 1.5), 422)
    failure(gateway.put("solar", "system_voltage", 24), 403)
    assert "1000 and 1100" in failure(gateway.put("solar", "battery_capacity", 1020), 422)
    assert changes(sim) == []


def test_a_nibble_keeps_its_neighbour_as_each_memory_has_it_now(rig):
    sim, gateway = quiet(rig)
    sim.ask(f"eeprom 42 {0x50}")
    sim.ask(f"ram 92 {0x30}")
    sim.ask("ram 64 60")
    assert confirmed(gateway.put("solar", "generator_mode", 2)) == 2
    assert changes(sim) == [UNLOCK, (202, 42, 0x52, 53), (152, 92, 0x32, 103)]
    gateway.wait_value("solar", "generator_start_soc", 60)
    assert gateway.point("solar", "generator_start_voltage") == {}


def test_a_lapsed_unlock_is_redone_and_a_lasting_one_leaves_ram_alone(rig):
    sim, gateway = quiet(rig, {"lapses": 1})
    assert confirmed(gateway.put("solar", "float_voltage", 27.0)) == 27.0
    assert changes(sim) == [UNLOCK, (202, 36, 135, 53)] * 2 + [(152, 86, 135, 103)]
    sim.set(lapses=100)
    assert "did not take" in failure(gateway.put("solar", "float_voltage", 28.0), 502)
    assert (sim.ask("eeprom 36"), sim.ask("ram 86")) == ("135", "135")


def test_a_voltage_is_not_written_at_a_scale_that_has_just_changed(rig):
    sim, gateway = quiet(rig, maintenance=True)
    sim.ask("ram 93 64")
    assert "has just changed" in failure(gateway.put("solar", "float_voltage", 28.0), 503)
    assert changes(sim) == []
    assert confirmed(gateway.put("solar", "system_voltage", 36)) == 36
    gateway.wait_value("solar", "float_voltage", 41.4)


def test_the_load_is_toggled_only_when_it_is_not_as_wanted(rig):
    sim, gateway = quiet(rig)
    assert confirmed(gateway.act("solar", "load", on=True)) == {"on": True}
    assert changes(sim) == []
    assert confirmed(gateway.put("solar", "load_on", False)) is False
    assert changes(sim)[:3] == [(152, 102, 23, 103), LONG_PUSH, (152, 102, 0, 103)]
    assert gateway.value("solar", "load_on") is False


def test_the_display_and_button_can_be_worked(rig):
    sim, gateway = quiet(rig)
    confirmed(gateway.act("solar", "screen", screen=37))
    assert changes(sim) == [(152, 41, 0, 103), (152, 102, 37, 103), (152, 126, 4, 103)]
    assert "on screen 37" in failure(gateway.act("solar", "long_push", screen=23), 502)
    assert gateway.act("solar", "long_push", screen=37).json["status"] == "sent"
    assert gateway.act("solar", "short_push").json["status"] == "sent"
    assert "stops charging" in failure(gateway.act("solar", "short_push"), 502)
    assert "stops charging" in failure(gateway.act("solar", "screen", screen=39), 422)
    assert changes(sim) == [LONG_PUSH, SHORT_PUSH]


def test_the_clock_is_set_and_raw_writes_need_maintenance(rig):
    sim, gateway = quiet(rig)
    for bad in "24:00", "12:60", "noon", "", "1", "12:5", "12:30pm":
        failure(gateway.act("solar", "set_clock", time=bad), 422)
    failure(gateway.act("solar", "raw_write", address=1, value=1), 403)
    assert changes(sim) == []
    assert confirmed(gateway.act("solar", "set_clock", time="13:45")) == {"time": "13:45"}
    assert [sim.ask(f"ram {address}") for address in (48, 47, 46)] == ["137", "3", "0"]
    assert gateway.value("solar", "clock") == 13.7
    hours, minutes = confirmed(gateway.act("solar", "set_clock"))["time"].split(":")
    assert int(sim.ask("ram 48")) * 6 + int(sim.ask("ram 47")) == int(hours) * 60 + int(minutes)


def test_any_byte_can_be_read_and_written(rig):
    sim, gateway = quiet(rig, maintenance=True)
    assert confirmed(gateway.act("solar", "raw_write", memory="eeprom", address=4, value=200)) == {"value": 200}
    assert changes(sim) == [UNLOCK, (202, 4, 200, 53)]
    assert confirmed(gateway.act("solar", "raw_read", memory="eeprom", address=4)) == {"value": 200}
    assert confirmed(gateway.act("solar", "raw_read", address=50)) == {"value": 128}
    failure(gateway.act("solar", "raw_read", address=256), 422)


def test_the_history_wraps_round_its_ring(rig):
    sim, gateway = quiet(rig, writes=False)
    sim.ask("eeprom 45 2")
    for first, record in {0x3c: [145, 120, 100, 95, 0x1b, 0x40, 0x21], 0xf9: [131], 0x43: [255] * 7}.items():
        for offset, value in enumerate(record):
            sim.ask(f"eeprom {first + offset} {value}")
    days = confirmed(gateway.act("solar", "history"))
    assert [day["day"] for day in days] == list(range(1, 31))
    assert days[0] == {"day": 1, "battery_voltage_max": 29.0, "battery_voltage_min": 24.0, "float_time": 10.0,
                       "battery_soc": 95, "charge": 283, "load": 576}
    assert days[3]["battery_voltage_max"] == 26.2
    assert set(days[29].values()) == {30, None}
    sim.ask("eeprom 45 30")
    assert "no history" in failure(gateway.act("solar", "history", days=1), 502)


def test_every_error_code_is_explained(rig):
    sim, gateway = quiet(rig)
    reasons = {5: "no link", 129: "timed out", 130: "check byte", 131: "not recognise", 132: "unused",
               133: "did not reply", 134: "faulty", 135: "unused", 136: "unused"}
    for code, reason in reasons.items():
        sim.set(error=code)
        assert re.search(f"error {code}: .*{reason}", gateway.act("solar", "raw_read", address=50).text)


def test_a_pli_without_its_controller_is_offline_until_it_returns(rig):
    sim, gateway = start(rig)
    sim.set(error=133)
    gateway.wait_log("offline: the PLI reports error 133")
    assert gateway.point("solar", "float_voltage")["value"] == 27.6
    sim.ask("ram 0 1")
    sim.set(error=0)
    gateway.wait_value("solar", "charge_current", 5.0)
    assert gateway.get("devices/solar")["model"] == "PL20"


@pytest.mark.parametrize("baud", [300, 1200, 2400, 9600])
def test_a_pli_on_three_wires_is_started_at_each_speed(rig, baud):
    sim = rig.sim("pli", baud=baud, three_wire=True, turnaround="1ms")
    gateway = rig.gateway(sim.bus("solar", baud=baud, timeout="400ms"))
    gateway.wait_value("solar", "battery_voltage", 25.6)


def test_scan_finds_the_speed_and_changes_nothing(rig):
    sim = rig.sim("pli", baud=2400, turnaround="1ms", version=200, volts=48)
    result = rig.run("scan", "pli", sim.port, "timeout=500ms")
    assert result.returncode == 0 and "baud: 2400" in result.stdout, result
    assert "PL60" in result.stdout and "48 V" in result.stdout
    assert {command[0] for command in commands(sim)} == {0, 20, 187}
    sim.set(error=133)
    result = rig.run("scan", "pli", sim.port, "baud=2400")
    assert result.returncode != 0 and "the controller did not reply" in result.stderr


def test_a_speed_that_no_pli_has_is_a_mistake(rig):
    file = rig.folder / "busbar.yaml"
    file.write_text("buses:\n  - {id: solar, protocol: pli, port: /dev/ttyUSB0, baud: 4800}\n")
    result = rig.run("check", "-c", file)
    assert result.returncode == 2 and "300, 1200, 2400 or 9600" in result.stderr
