"""Discovery, held to Home Assistant's rules by the stand-in under home_assistant/."""
import datetime
import json

import pytest

from harness import holds, until
from home_assistant import HomeAssistant
from test_modbus import holding
from test_rct import connect, simulate
from test_rct_control import EARLIER, external, settings


def listen(rig, broker, **options):
    return rig.enter_context(HomeAssistant(broker.port, **options))


def bank(rig, *points, **settings):
    """A simulator whose register n holds n, and a bus that reads it as device `d`."""
    sim = rig.sim("modbus", tcp=True, registers=10000, slaves=2, paced=False)
    return sim, sim.bus("bus", **{"devices": [{"id": "d", "points": list(points)}], "poll": "200ms", **settings})


def platforms(ha, device):
    return sorted(entity.platform for entity in ha.entities(device))


def test_the_stand_in_objects_to_what_home_assistant_would(rig):
    broker, topic = rig.broker(), "homeassistant/device/x/config"
    ha, client = listen(rig, broker), broker.client("nothing")
    good = {"platform": "sensor", "unique_id": "u", "state_topic": "s", "device_class": "energy",
            "unit_of_measurement": "Wh"}

    def message(**components):
        return {"device": {"identifiers": ["x"], "name": "x"}, "origin": {"name": "x"}, "components": components,
                "availability": [{"topic": "a"}], "availability_mode": "all"}
    client.publish("s", "1", retain=True)
    client.publish(topic, message(c=good), retain=True)
    ha.wait("u", lambda entity: entity.state == 1)
    for where, payload in [("s", "nan"), (topic, {**message(c=good), "name": "x"}), (topic, message()),
                           (topic, message(c=good, twin=good)), ("homeassistant/device/y/config", ""),
                           (topic, message(c={**good, "unit_of_measurement": "Ah"})),
                           (topic, message(c={**good, "state_class": "measurement"})),
                           (topic, message(c={**good, "entity_category": "config"})),
                           (topic, message(c={**good, "value_template": "{{ value"}))]:
        assert not ha.warnings
        client.publish(where, payload)
        until(lambda: ha.warnings, what=payload).pop()


def test_odd_units_names_and_choices_make_entities_that_work(rig):
    choices = {"0": "none", "1": "{{ auto }}", "2": 'say "hi"'}
    sim, bus = bank(rig, holding("volts", 1, unit="volts", measures="voltage", name='{{ "A" }} \\ ü'),
                    holding("heat", 2, unit="kWh"), holding("a.b", 3), holding("a_b", 4), holding("a-b", 5),
                    holding("limit", 200, access="write", min=0, max=10, scale=0.1, role="setting", unit="A"),
                    holding("mode", 0, access="write", choices=choices),
                    holding("label", 300, access="write", type="string", length=4),
                    holding("secret", 6, access="maintenance", role="setting", min=0, max=9),
                    {"id": "pump", "table": "coil", "register": 0, "access": "write"}, writes=True, maintenance=True)
    broker = rig.broker()
    ha = listen(rig, broker, prefix="house/ha")
    rig.gateway(bus, mqtt={"url": broker.url, "prefix": "my.site/buses", "discovery_prefix": "house/ha"})

    def entity(name):
        return ha.wait(f"my.site/buses/gw/d/{name}", lambda found: found.available)
    for name, value in ("volts", 1), ("heat", 2), ("a.b", 3), ("a_b", 4), ("a-b", 5), ("secret", 6):
        ha.wait_state(f"my.site/buses/gw/d/sensor/{name}", value)
    assert entity("sensor/volts").config["name"] == '{{ "A" }} \\ ü'
    assert ha.device("my.site/buses/gw/d")["via_device"] == "my.site/buses/gw" and ha.device("my.site/buses/gw")

    limit = entity("number/limit")
    assert (limit.config["entity_category"], limit.config["step"], limit.history) == ("config", 0.1, [])
    ha.wait_state("my.site/buses/gw/d/select/mode", "(none)")
    for name, value, where, raw in [("number/limit", 7.5, "holding 200", 75), ("switch/pump", True, "coil 0", 1),
                                    ("select/mode", "{{ auto }}", "holding 0", 1),
                                    ("select/mode", 'say "hi"', "holding 0", 2),
                                    ("select/mode", "(none)", "holding 0", 0),
                                    ("text/label", '{"', "holding 300", 0x7B22)]:
        assert entity(name).set(value)["status"] == "confirmed"
        assert sim.ask(f"get 1 {where}") == str(raw)
        ha.wait_state(f"my.site/buses/gw/d/{name}", value)


def test_controls_need_both_writes_and_commands(rig):
    _, bus = bank(rig, holding("limit", 7, access="write", min=0, max=10, role="setting"), writes=True)
    full, deaf, plain = rig.broker(), rig.broker(), rig.broker()
    ha, deaf_ha = listen(rig, full), listen(rig, deaf)
    gateway = rig.gateway(bus, mqtt=[full, {"url": deaf.url, "commands": False},
                                     {"url": plain.url, "home_assistant": False}])
    ha.wait_state("busbar/gw/d/number/limit", 7)
    deaf_ha.wait_state("busbar/gw/d/sensor/limit", 7)
    assert platforms(deaf_ha, "busbar/gw/d") == ["sensor"]

    gateway.stop()
    bus["writes"] = False
    gateway.start()
    ha.wait_state("busbar/gw/d/sensor/limit", 7)
    assert platforms(ha, "busbar/gw/d") == ["sensor"]
    assert not plain.retained("homeassistant/#") and not plain.retained("busbar/gw/health")


@pytest.mark.threads
def test_everything_returns_after_restarts_in_any_order_and_without_a_storm(rig):
    sim, bus = bank(rig, holding("level", 7))
    broker, level = rig.broker(start=False), "busbar/gw/d/sensor/level"
    gateway = rig.gateway(bus, mqtt=broker)
    broker.start()
    broker.client().wait("homeassistant/device/busbar--gw--d/config")
    ha = listen(rig, broker)
    ha.wait_state(level, 7)
    ha.wait_state("busbar/gw/binary_sensor/bus.problem", False)

    # Deleting a device in Home Assistant clears its topic.
    client, before = broker.client(), ha.announcements["busbar/gw/d"]
    client.publish("homeassistant/device/busbar--gw--d/config", "", retain=True)
    until(lambda: not ha.find(level))
    for _ in range(30):
        ha.say_online()
    ha.wait_state(level, 7)
    holds(lambda: ha.announcements["busbar/gw/d"] == before + 1, 3)
    assert client.all("busbar/gw/d/state/level") == ["7", "7"]

    gateway.kill()
    ha.wait(level, lambda entity: not entity.available)
    broker.stop()
    broker.start()
    newcomer = listen(rig, broker)
    gateway.start()
    newcomer.wait_state(level, 7)

    sim.stop()
    ha.wait_state("busbar/gw/binary_sensor/bus.problem", True)
    ha.wait("busbar/gw/sensor/bus.errors", lambda entity: entity.state)
    ha.wait("busbar/gw/sensor/bus.fault")
    ha.wait(level, lambda entity: not entity.available)
    assert newcomer.announcements == {"busbar/gw": 1, "busbar/gw/d": 1} and ha.removed == [level]


def test_two_gateways_with_the_same_devices_never_collide(rig):
    broker = rig.broker()
    ha = listen(rig, broker)
    gateways = [rig.gateway(bank(rig, holding("level", number))[1], gateway={"id": id},
                            mqtt={"url": broker.url, "prefix": prefix})
                for number, (prefix, id) in enumerate([("busbar", "a"), ("busbar", "b"), ("other", "a")])]
    for number, root in enumerate(["busbar/a", "busbar/b", "other/a"]):
        ha.wait_state(f"{root}/d/sensor/level", number)
    gateways[0].stop()
    ha.wait("busbar/a/d/sensor/level", lambda entity: not entity.available)
    assert len(ha.devices) == 6 and ha.find("busbar/b/d/sensor/level").available


def test_a_huge_device_gets_its_most_prominent_entities(rig):
    _, bus = bank(rig, holding("r", 0, count=2000), holding("last", 9999, role="headline"), poll="1h")
    broker = rig.broker()
    ha = listen(rig, broker)
    gateway = rig.gateway(bus, mqtt=broker)
    ha.wait_state("busbar/gw/d/sensor/last", 9999)
    assert len(ha.entities("busbar/gw/d")) == 512
    assert gateway.log.count("1489 are left out") == 1


def test_the_rct_has_its_energy_counters_and_an_override_that_works(rig):
    sim, broker = simulate(rig, EARLIER), rig.broker()
    ha = listen(rig, broker)
    connect(rig, sim, mqtt=broker, writes=True, poll="500ms")
    for counter in "solar", "grid_import", "grid_export", "battery_charge", "battery_discharge":
        ha.wait(f"busbar/gw/pv/sensor/{counter}_energy", lambda entity: entity.is_energy_source)
    mode = ha.wait_state("busbar/gw/pv/select/override_mode", "normal")
    for name, value in ("power", 1500), ("duration", 600):
        number = ha.wait(f"busbar/gw/pv/number/override_{name}")
        assert number.enabled and number.set(value)["status"] == "confirmed"
    assert mode.enabled and mode.set("charge")["status"] == "confirmed"
    assert settings(sim) == external(-1500, "01")
    left = ha.wait("busbar/gw/pv/sensor/override_end").state - datetime.datetime.now(datetime.timezone.utc)
    assert 500 < left.total_seconds() <= 601
    assert mode.set("normal")["status"] == "confirmed" and settings(sim) == EARLIER
    ha.wait_state("busbar/gw/pv/sensor/override_end", None)


def test_a_pinball_card_has_lights_buttons_and_events(rig):
    sim, broker = rig.sim("opp"), rig.broker()
    ha = listen(rig, broker)
    card = {"inputs": [{"number": 9, "mode": "falling"}], "coils": [{"number": 1}], "lamps": [{"number": 24}],
            "pixels": {"count": 2}}
    rig.gateway(sim.bus("pin", devices=[card], writes=True, maintenance=True, timeout="2s", poll="50ms"), mqtt=broker)
    ha.wait("busbar/gw/pin-0/light/lamp_24").set(True)
    ha.wait("busbar/gw/pin-0/light/pixel_1").paint(0x10, 0x20, 0x3F)
    ha.wait("busbar/gw/pin-0/button/pulse_1", lambda entity: entity.available).press()
    shown = json.loads(sim.ask("show 0"))
    assert shown["lamps"]["on"] == 1 << 24 and shown["coils"][1]["firings"] == 1 and "20103f" in shown["palette"]
    ha.wait("busbar/gw/pin-0/light/pixel_1", lambda entity: entity.state and entity.rgb == (0x10, 0x20, 0x3F))
    sim.ask("hits 0 9 3")
    ha.wait("busbar/gw/pin-0/event/input_9", lambda entity: len(entity.history) == 3)


def test_an_appliance_is_dimmed_and_once_it_has_left_forgotten(rig):
    sim, broker = rig.sim("opl"), rig.broker()
    ha = listen(rig, broker)
    rig.gateway(sim.bus("link", writes=True, poll="1s", timeout="500ms"), mqtt=broker)
    light = ha.wait("busbar/gw/LAMP01/light/sw.value")
    assert [result["status"] for result in light.dim(128)] == ["confirmed"] * 2
    ha.wait_state("busbar/gw/LAMP01/sensor/eout.po", 3)
    assert light.brightness == 128

    sim.ask("pull LAMP01")
    forget = ha.wait("busbar/gw/LAMP01/button/forget", lambda entity: entity.available and not light.available)
    assert not ha.removed and forget.enabled and forget.press()["status"] == "confirmed"
    until(lambda: not ha.device("busbar/gw/LAMP01") and not broker.retained("busbar/gw/LAMP01/#"))
