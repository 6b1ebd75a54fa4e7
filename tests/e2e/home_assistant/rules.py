"""What a discovery message may hold. Each check raises AssertionError."""
import re

from .templates import compiled

NAME = re.compile(r"[A-Za-z0-9_-]+")
AVAILABILITY = {"availability", "availability_mode"}
ROOT_KEYS = {"device", "origin", "components", "state_topic", "command_topic", "qos", "encoding"} | AVAILABILITY
DEVICE_KEYS = {"identifiers", "name", "manufacturer", "model", "model_id", "serial_number", "hw_version", "sw_version",
               "suggested_area", "via_device", "configuration_url"}
ORIGIN_KEYS = {"name", "sw_version", "support_url"}
COMMON_KEYS = {"platform", "unique_id", "name", "entity_category", "enabled_by_default", "icon", "qos"} | AVAILABILITY

# The keys that each platform needs, and the others that it knows. Home Assistant would pass over an unknown one.
PLATFORM_KEYS = {
    "sensor": ("state_topic", "value_template device_class state_class unit_of_measurement options "
                              "suggested_display_precision"),
    "binary_sensor": ("state_topic", "value_template device_class payload_on payload_off"),
    "switch": ("command_topic state_topic", "value_template device_class payload_on payload_off"),
    "number": ("command_topic state_topic min max", "value_template command_template step mode device_class "
                                                    "unit_of_measurement"),
    "select": ("command_topic state_topic options", "value_template command_template"),
    "text": ("command_topic state_topic", "value_template command_template"),
    "button": ("command_topic", "payload_press"),
    "event": ("state_topic event_types", ""),
    "light": ("command_topic state_topic", "payload_on payload_off brightness_state_topic brightness_command_topic "
                                           "brightness_scale brightness_value_template brightness_command_template "
                                           "rgb_state_topic rgb_command_topic rgb_value_template rgb_command_template"),
}

LEVEL, TOTAL = {"measurement"}, {"total", "total_increasing"}
ENERGY_UNITS = "Wh mWh kWh MWh GWh TWh J kJ MJ GJ cal kcal Mcal Gcal".split()
SENSOR_CLASSES = {
    "voltage": (["V", "mV", "μV", "kV", "MV"], LEVEL),
    "current": (["A", "mA"], LEVEL),
    "power": (["W", "mW", "kW", "MW", "GW", "TW"], LEVEL),
    "apparent_power": (["VA", "mVA", "kVA"], LEVEL),
    "reactive_power": (["var", "mvar", "kvar"], LEVEL),
    "power_factor": (["%", None], LEVEL),
    "energy": (ENERGY_UNITS, TOTAL),
    "energy_storage": (ENERGY_UNITS, LEVEL),
    "reactive_energy": (["varh", "kvarh"], TOTAL),
    "battery": (["%"], LEVEL),
    "humidity": (["%"], LEVEL),
    "temperature": (["°C", "°F", "K"], LEVEL),
    "frequency": (["Hz", "mHz", "kHz", "MHz", "GHz"], LEVEL),
    "duration": (["d", "h", "min", "s", "ms", "μs"], LEVEL | TOTAL),
    "enum": ([None], set()),
    "timestamp": ([None], set()),
}
BINARY_CLASSES = {"problem", "connectivity", "running", "power", "plug", "battery", "battery_charging", "heat",
                  "tamper", "lock"}


def check_root(object_id, message):
    assert NAME.fullmatch(object_id), "the topic holds a forbidden character"
    assert {"device", "origin", "components"} <= message.keys() <= ROOT_KEYS, "wrong keys at the root"
    device, origin = message["device"], message["origin"]
    assert {"identifiers", "name"} <= device.keys() <= DEVICE_KEYS, "wrong keys in the device"
    assert all(value and isinstance(value, str) for key, value in device.items() if key != "identifiers")
    assert {"name"} <= origin.keys() <= ORIGIN_KEYS, "wrong keys in the origin"
    assert all(NAME.fullmatch(key) and "platform" in each for key, each in message["components"].items())


def check_class(config):
    if "device_class" in config:
        units, state_classes = SENSOR_CLASSES[config["device_class"]]
        assert config.get("unit_of_measurement") in units, "the unit does not fit the class"
        assert config.get("state_class") in {None, *state_classes}, "the state class does not fit the class"


def check_sensor(config):
    check_class(config)
    assert config.get("state_class") in {None, *LEVEL, *TOTAL}
    assert bool(config.get("options")) == (config.get("device_class") == "enum"), "options go with the class enum"
    precision = config.get("suggested_display_precision", 0)
    assert isinstance(precision, int) and precision >= 0
    assert config.get("device_class") not in ("enum", "timestamp") or "suggested_display_precision" not in config


def check_component(config):
    platform = config["platform"]
    needed, known = (set(keys.split()) for keys in PLATFORM_KEYS[platform])
    assert needed | {"unique_id"} <= config.keys() <= needed | known | COMMON_KEYS, "wrong keys"
    assert None not in config.values()
    assert config.get("entity_category") in (None, "diagnostic", "config")
    assert not (platform.endswith("sensor") and config.get("entity_category") == "config"), "a sensor under config"
    assert config["availability_mode"] == "all" and all("topic" in each for each in config["availability"])
    for key, value in config.items():
        assert not key.endswith("_topic") or not set(value) & set("+#")
        assert not key.endswith("_template") or compiled(value)
    if platform == "sensor":
        check_sensor(config)
    elif platform == "binary_sensor":
        assert config.get("device_class") in {None, *BINARY_CLASSES}
    elif platform == "number":
        check_class(config)
        assert config["min"] < config["max"] and config.get("step", 1) >= 0.001, "a bad range"
        assert config.get("mode") in (None, "auto", "box", "slider")
    elif platform == "select":
        assert config["options"] and "none" not in map(str.lower, config["options"]), "an option that means unknown"
    elif platform == "event":
        assert config["event_types"]
