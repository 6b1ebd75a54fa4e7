"""Every protocol at once: the whole demo against the stand-in for Home Assistant."""
import concurrent.futures

from harness import until
from harness.process import OwnProcess
from home_assistant import HomeAssistant

ROOT = "busbar/demo"
DEVICES = ["solar", "inverter", "LAMP01", "BATT01", "FRIDGE01", "pinball-0", "pinball-1", "payload", "mains", "tank",
           "charger"]


def another_value(entity):
    config = entity.config
    if entity.platform == "number":
        step = config["step"] if entity.state + config["step"] <= config["max"] else -config["step"]
        return round(entity.state + step, 6)
    if entity.platform == "select":
        return next(option for option in config["options"] if option != entity.state)
    return "busbar" if entity.platform == "text" else not entity.state


def insist(send):
    """A coil that has just fired has to rest."""
    result = until(lambda: (result := send()).get("code") != "busy" and result)
    assert result["status"] != "failed", result


def use(ha, entity):
    """A new state is what the gateway has read back from the device, wherever the protocol can."""
    if entity.platform == "button":
        return insist(entity.press)
    unique_id = entity.config["unique_id"]
    until(lambda: entity.state is not None or unique_id in ha.removed, what=entity)  # one setting may replace another
    if unique_id in ha.removed:
        return None
    before, value, seen = entity.state, another_value(entity), len(entity.history)
    insist(lambda: entity.set(value))
    until(lambda: value in entity.history[seen:], what=lambda: f"{entity} did not become {value}")
    if entity.platform == "select":  # an override that is left running would lock other settings
        insist(lambda: entity.set(before))


def test_the_demo_gives_only_entities_that_home_assistant_accepts_and_every_control_works(rig):
    mqtt = rig.free_port()
    demo = rig.own(OwnProcess([rig.program, "demo", "--listen", f"127.0.0.1:{rig.free_port()}", "--mqtt-port", mqtt],
                              rig.folder / "demo.log", rig.env))
    demo.launch()
    demo.wait_log("The demo is running")
    ha = rig.enter_context(HomeAssistant(mqtt))

    def use_device(id):
        until(lambda: any(entity.available and entity.history for entity in ha.entities(f"{ROOT}/{id}")), what=id)
        for entity in ha.entities(f"{ROOT}/{id}"):
            if "command_topic" in entity.config:
                use(ha, entity)
    with concurrent.futures.ThreadPoolExecutor(len(DEVICES)) as pool:
        list(pool.map(use_device, DEVICES))

    assert {entity.platform for entity in ha.entities()} >= {"sensor", "binary_sensor", "switch", "number", "select",
                                                             "button", "light", "event"}
    for id in DEVICES:
        assert ha.device(f"{ROOT}/{id}")["via_device"] == ROOT
        shown = [entity for entity in ha.entities(f"{ROOT}/{id}")
                 if entity.enabled and "entity_category" not in entity.config]
        assert 0 < len(shown) <= 20, shown
    for id in "solar", "inverter", "charger":
        ha.wait(f"{ROOT}/{id}/sensor/solar_energy", lambda entity: entity.is_energy_source)
