"""No ghosts: what is taken out of the configuration leaves the broker, and what is only asleep does not."""
import json
import shutil
import signal

import pytest

from harness import holds, until
from test_home_assistant import bank, listen
from test_modbus import holding
from test_rct import connect, simulate

TOWER_OBJECTS = "663F1452", "EB7BCB93"


def topics(broker, topic="#"):
    return set(broker.retained(topic))


def wait_topics(broker, topic, expected):
    until(lambda: topics(broker, topic) == set(expected), what=lambda: topics(broker, topic))


@pytest.mark.threads
@pytest.mark.parametrize("while_stopped", [True, False])
def test_a_removed_point_device_or_bus_leaves_nothing_behind(rig, while_stopped):
    _, bus = bank(rig, holding("kept", 1), holding("dropped", 2, choices={"2": "two"}))
    bus["devices"].append({"id": "gone", "address": 2, "points": [holding("level", 3)]})
    other = bank(rig)[0].bus("other", devices=[{"id": "far", "points": [holding("level", 4)]}])
    broker, plain = rig.broker(), rig.broker()
    ha = listen(rig, broker)
    gateway = rig.gateway(bus, other, mqtt=[broker, {"url": plain.url, "home_assistant": False}])
    for name in "d/sensor/dropped", "gone/sensor/level", "far/sensor/level", "sensor/other.errors":
        ha.wait(f"busbar/gw/{name}")

    del bus["devices"][1], bus["devices"][0]["points"][1], gateway.config["buses"][1]
    if while_stopped:
        gateway.stop()
        gateway.start()
    else:
        gateway.write_config()
        gateway.signal(signal.SIGHUP)
    for each in broker, plain:
        wait_topics(each, "busbar/gw/+/+/#", ["busbar/gw/d/meta", "busbar/gw/d/status", "busbar/gw/d/state/kept"])
    until(lambda: not any(word in payload for payload in broker.retained().values() for word in ("dropped", "other")))
    assert topics(broker, "homeassistant/#") == {f"homeassistant/device/busbar--gw{id}/config" for id in ("", "--d")}
    assert [entity.config["name"] for entity in ha.entities("busbar/gw/d")] == ["kept"]
    assert "busbar/gw/d/sensor/kept" not in ha.removed and not ha.find("busbar/gw/sensor/other.errors")

    # Nothing is cleared twice, which Home Assistant would warn about.
    before = ha.announcements["busbar/gw/d"]
    gateway.stop()
    gateway.start()
    until(lambda: ha.announcements["busbar/gw/d"] > before)


def test_a_second_tower_outlasts_lost_replies_at_a_restart_and_goes_once_it_is_denied(rig):
    sim, broker = simulate(rig, towers=2), rig.broker()
    ha, entity = listen(rig, broker), "busbar/gw/pv/sensor/battery_2_soc"
    gateway = connect(rig, sim, mqtt=broker)
    ha.wait(entity)
    gateway.stop()
    for object in TOWER_OBJECTS:
        sim.ask(f"mute {object}")
    gateway.start()
    gateway.wait_online("pv")
    holds(lambda: not ha.removed, 4)

    gateway.stop()
    for object in TOWER_OBJECTS:
        sim.ask(f"free {object}")
    sim.set(towers=1)
    gateway.start()
    until(lambda: entity in ha.removed)


def test_an_appliance_keeps_the_entities_of_a_resource_that_is_silent_at_a_restart(rig):
    sim, broker = rig.sim("opl", lamps=0, fridges=0), rig.broker()
    ha, entity = listen(rig, broker), "busbar/gw/BATT01/sensor/batt.cp"
    gateway = rig.gateway(sim.bus("link", poll="1s"), mqtt=broker)
    ha.wait(entity)
    gateway.stop()
    sim.set(ignore="/batt")
    gateway.start()
    gateway.wait_online("BATT01")
    holds(lambda: not ha.removed, 4)
    sim.set(ignore="/nothing")
    gateway.wait_value("BATT01", "batt.cp")
    assert ha.find(entity) and not ha.removed


def test_a_sleeping_device_keeps_its_entities_even_when_gateway_and_broker_restart(rig):
    sim, broker = rig.sim("pli", turnaround="1ms", paced=False), rig.broker()
    ha = listen(rig, broker)
    gateway = rig.gateway(sim.bus("solar", poll="200ms", writes=True), mqtt=broker)
    ha.wait("busbar/gw/solar/sensor/solar_energy")
    ha.wait("busbar/gw/solar/number/float_voltage")
    config = "homeassistant/device/busbar--gw--solar/config"
    announced, states = json.loads(broker.retained(config)[config]), topics(broker, "busbar/gw/solar/#")

    gateway.stop()
    sim.stop()
    before = ha.announcements["busbar/gw/solar"]
    gateway.start()
    until(lambda: ha.announcements["busbar/gw/solar"] > before)
    assert topics(broker, "busbar/gw/solar/#") == states

    broker.stop()
    broker.start()
    assert json.loads(broker.client().wait(config)) == announced
    assert not ha.find("busbar/gw/solar/sensor/battery_voltage").available

    client = broker.client()
    sim.start()
    client.wait("busbar/gw/solar/state/solar_energy")
    holds(lambda: not ha.removed and len(client.all(config)) == 1, 2)
    assert all(message.payload for message in client.messages)


def test_a_plain_restart_takes_nothing_of_any_protocol_for_a_ghost(rig):
    card = {"inputs": [{"number": 9, "mode": "falling"}], "coils": [{"number": 1}], "pixels": {"count": 2}}
    buses = [rig.sim("rct", tcp=True, latency="5ms").bus("pv", writes=True),
             rig.sim("opl").bus("link", writes=True, poll="1s", timeout="500ms"),
             rig.sim("opp").bus("pin", devices=[card], writes=True, timeout="2s", poll="200ms"),
             rig.sim("nsspcm").bus("payload", timeout="2s")]
    broker = rig.broker()
    ha, gateway = listen(rig, broker), rig.gateway(*buses, mqtt=broker)

    def wait_for_all():
        for name in ("pv/sensor/battery_charge_energy", "LAMP01/light/sw.value", "BATT01/sensor/batt.cp",
                     "FRIDGE01/sensor/temp.temperature", "pin-0/light/pixel_1", "payload/sensor/status"):
            ha.wait(f"busbar/gw/{name}")
    wait_for_all()
    gateway.stop()
    until(lambda: not any(entity.available for entity in ha.entities()))
    client = broker.client("busbar/gw/#")
    gateway.start()
    wait_for_all()
    until(lambda: not any(entity.config["name"] == "Forget" for entity in ha.entities()))
    assert [name for name in ha.removed if not name.endswith("/forget")] == []
    assert [message.topic for message in client.messages if not message.payload] == []


def test_old_topics_go_with_a_new_prefix_or_with_discovery_but_not_with_a_copied_data_folder(rig):
    _, bus = bank(rig, holding("level", 1))
    broker = rig.broker()
    ha = listen(rig, broker)
    gateway = rig.gateway(bus, mqtt=broker)
    ha.wait("busbar/gw/d/sensor/level")
    gateway.stop()
    original = topics(broker)

    copy = rig.gateway(bus, mqtt=broker, gateway={"id": "copy"}, start=False)
    shutil.copytree(gateway.data, copy.data)
    copy.start()
    ha.wait("busbar/copy/d/sensor/level")
    copy.stop()

    copy.config["mqtt"][0]["prefix"] = "moved"
    copy.start()
    ha.wait("moved/copy/d/sensor/level")
    wait_topics(broker, "busbar/copy/#", [])
    copy.stop()

    copy.config["mqtt"][0]["home_assistant"] = False
    copy.start()
    wait_topics(broker, "#", original | {f"moved/copy/{each}" for each in
                                         ("status", "info", "d/meta", "d/status", "d/state/level")})


def test_turning_state_off_leaves_no_frozen_value_and_no_entity(rig):
    broker = rig.broker()
    gateway = rig.gateway(bank(rig, holding("level", 1))[1], mqtt=broker)
    listen(rig, broker).wait("busbar/gw/d/sensor/level")
    gateway.config["mqtt"][0].update(state=False, telemetry=True)
    gateway.write_config()
    gateway.signal(signal.SIGHUP)
    wait_topics(broker, "#", ["busbar/gw/status", "busbar/gw/info"])
    assert broker.retained()["busbar/gw/status"] == "online"


def test_a_point_of_a_run_that_was_stopped_at_once_is_cleared_too(rig):
    broker, (_, bus) = rig.broker(), bank(rig, holding("kept", 1), holding("typo", 2))
    client, gateway = broker.client(), rig.gateway(bus, mqtt=broker)
    client.wait("busbar/gw/d/state/typo")
    gateway.stop()
    del bus["devices"][0]["points"][1]
    gateway.start()
    wait_topics(broker, "busbar/gw/d/state/#", ["busbar/gw/d/state/kept"])
