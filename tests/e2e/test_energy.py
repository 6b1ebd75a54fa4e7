"""The energy counters that the gateway integrates, as Home Assistant sees them."""
import time

import pytest

from harness import holds, until
from test_home_assistant import bank, listen
from test_modbus import holding

CHARGE_TODAY, LOAD_TODAY = 188, 198


@pytest.mark.threads
def test_a_pl_controllers_counters_never_fall_through_kills_outages_and_midnight(rig):
    sim, broker = rig.sim("pli", turnaround="1ms", paced=False), rig.broker()
    ha, client = listen(rig, broker), broker.client("busbar/gw/solar/state/solar_energy")
    gateway = rig.gateway(sim.bus("solar", poll="200ms"), mqtt=broker)
    for counter in "load", "battery_charge", "battery_discharge":
        ha.wait(f"busbar/gw/solar/sensor/{counter}_energy", lambda entity: entity.is_energy_source)

    def totals():
        return [float(message.payload) for message in client.messages if message.payload != "None"]

    def wait_for_a_rise():
        highest = max(totals(), default=0)
        until(lambda: max(totals(), default=0) > highest, what=totals)
    wait_for_a_rise()
    gateway.kill()
    gateway.start()
    wait_for_a_rise()

    sim.stop()
    gateway.wait_online("solar", False)
    gateway.stop()
    gateway.start()
    assert gateway.value("solar", "solar_energy") is None
    sim.start()
    ha.wait("busbar/gw/solar/sensor/charge_today", lambda entity: entity.available and entity.state)
    sim.ask(f"ram {CHARGE_TODAY} 0")
    sim.ask(f"ram {LOAD_TODAY} 0")
    ha.wait_state("busbar/gw/solar/sensor/charge_today", 0)
    wait_for_a_rise()
    assert totals() == sorted(totals()) and not ha.removed


def test_a_steady_power_is_counted_for_the_time_that_it_was_seen(rig):
    sim, bus = bank(rig, holding("grid_power", 36, unit="kW"))  # 10 Wh a second
    gateway = rig.gateway(bus)
    started = time.monotonic()
    until(lambda: gateway.value("d", "grid_import_energy"))
    sim.stop()
    gateway.wait_online("d", False)
    seen = time.monotonic() - started
    gateway.stop()

    sim.start()
    sim.ask("put 1 holding 36 0")
    gateway.start()
    assert 9 < gateway.wait_value("d", "grid_import_energy") <= 10 * seen
    assert gateway.wait_value("d", "grid_export_energy") == 0


def test_a_counter_taken_over_from_the_device_goes_on_from_its_level_and_ignores_absurd_power(rig):
    power = holding("solar_power", 1, unit="W", scale=1000000)
    _, bus = bank(rig, power, holding("solar_energy", 2, unit="Wh", scale=100, measures="energy", counter="lifetime"))
    gateway = rig.gateway(bus)
    level = gateway.wait_value("d", "solar_energy")
    power["register"] = 9
    del bus["devices"][0]["points"][1]
    assert gateway.reload().status == 200
    until(lambda: gateway.point("d", "solar_energy").get("uri", "").startswith("energy://"))
    assert gateway.wait_value("d", "solar_energy") == level > 0
    assert gateway.value("d", "solar_power") > 1e6
    holds(lambda: gateway.value("d", "solar_energy") == level, 4)
