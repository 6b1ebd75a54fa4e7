"""A stand-in for Home Assistant's MQTT integration. It is written from Home Assistant's documented rules, not from
what busbar sends, and it objects to whatever Home Assistant would refuse or warn about."""
from .instance import HomeAssistant

__all__ = ["HomeAssistant"]
