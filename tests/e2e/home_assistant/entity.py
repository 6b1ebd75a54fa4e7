"""One entity: which states it accepts, and what it sends."""
import datetime
import json

from .rules import ENERGY_UNITS, TOTAL
from .templates import is_number, render

NUMERIC_KEYS = {"unit_of_measurement", "state_class", "suggested_display_precision"}


class Entity:
    def __init__(self, instance, config):
        self.instance, self.config, self.platform = instance, config, config["platform"]
        self.state = self.brightness = self.rgb = None
        self.history = []  # every state that was not unknown

    def __repr__(self):
        return f"<{self.config['unique_id']}: {self.state!r}>"

    @property
    def enabled(self):
        return self.config.get("enabled_by_default", True)

    @property
    def available(self):
        return all(self.instance.statuses.get(each["topic"]) == "online" for each in self.config["availability"])

    @property
    def is_energy_source(self):
        config = self.config
        return (config.get("device_class") == "energy" and config.get("state_class") in TOTAL
                and config["unit_of_measurement"] in ENERGY_UNITS and self.enabled and self.state is not None
                and self.state >= 0)

    def listeners(self):
        """{topic: function of a payload}"""
        pairs = {"state_topic": self._take_state, "brightness_state_topic": self._take_brightness,
                 "rgb_state_topic": self._take_rgb}
        return {self.config[key]: take for key, take in pairs.items() if key in self.config}

    def _take_state(self, payload):
        text = render(self.config.get("value_template"), payload)
        if text == "" and self.platform != "text" and (self.platform != "sensor" or self._is_numeric()):
            return
        unknown = text.lower() == "none" if self.platform == "select" else text == "None" and self.platform != "text"
        self.state = None if unknown else self._parse(text)
        if not unknown:
            self.history.append(self.state)

    def _is_numeric(self):
        return self.platform == "number" or bool(NUMERIC_KEYS & self.config.keys()) or \
            self.config.get("device_class") not in (None, "enum", "timestamp")

    def _parse(self, text):
        config = self.config
        if self.platform == "event":
            assert json.loads(text)["event_type"] in config["event_types"], "an undeclared event type"
            return json.loads(text)
        assert len(text) <= 255, "too long a state"
        if self.platform in ("binary_sensor", "switch", "light"):
            return {config.get("payload_on", "ON"): True, config.get("payload_off", "OFF"): False}[text]
        if config.get("device_class") == "timestamp":
            assert datetime.datetime.fromisoformat(text).tzinfo, "a time with no zone"
            return datetime.datetime.fromisoformat(text)
        if not self._is_numeric():
            assert text in config.get("options", [text]), "not an option"
            return text
        assert is_number(text), "not a number"
        assert config.get("min", float(text)) <= float(text) <= config.get("max", float(text)), "out of range"
        assert config.get("state_class") != "total_increasing" or float(text) >= 0, "a negative total"
        return float(text)

    def _take_brightness(self, payload):
        if text := render(self.config.get("brightness_value_template"), payload):
            self.brightness = round(float(text) / self.config.get("brightness_scale", 255) * 255)

    def _take_rgb(self, payload):
        if text := render(self.config.get("rgb_value_template"), payload):
            red, green, blue = map(int, text.split(","))
            self.rgb = red, green, blue

    def _send(self, kind, value, **variables):
        payload = render(self.config.get(f"{kind}_template"), value, **variables)
        return self.instance.command(self.config[f"{kind}_topic"], payload)

    def set(self, value):
        """Each of these returns the gateway's result, which Home Assistant itself never sees."""
        assert self.available, self
        if isinstance(value, bool):
            value = self.config.get("payload_on", "ON") if value else self.config.get("payload_off", "OFF")
        elif self.platform == "number":
            assert self.config["min"] <= value <= self.config["max"]
            value = int(value) if value == int(value) else value
        elif self.platform == "select":
            assert value in self.config["options"]
        return self._send("command", value)

    def press(self):
        return self.set(self.config.get("payload_press", "PRESS"))

    def dim(self, brightness):
        """From 1 to 255. Like `paint`, it then switches the light on."""
        scaled = max(1, round(brightness / 255 * self.config.get("brightness_scale", 255)))
        return self._send("brightness_command", scaled), self.set(True)

    def paint(self, red, green, blue):
        return self._send("rgb_command", f"{red},{green},{blue}", red=red, green=green, blue=blue), self.set(True)
