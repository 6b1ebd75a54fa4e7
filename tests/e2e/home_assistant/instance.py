"""The registry of devices and entities, fed by a broker."""
import collections
import contextlib
import json
import threading

import paho.mqtt.client as paho

from harness import until

from . import rules
from .entity import Entity


class HomeAssistant(contextlib.AbstractContextManager):
    """Like the real one it reconnects, subscribes to an entity's topics only once it knows the entity, and removes
    nothing unless it is told to. Unlike it, it treats disabled entities as enabled. Leaving it fails on a warning."""

    def __init__(self, port, prefix="homeassistant"):
        self.prefix, self.lock = prefix, threading.RLock()
        self.devices, self.components = {}, {}  # by object ID; the second holds {key: Entity}
        self.statuses, self.listeners = {}, {}
        self.results = collections.defaultdict(list)
        self.announcements = collections.Counter()  # by identifier
        self.warnings, self.removed = [], []
        self.paho = paho.Client()
        self.paho.reconnect_delay_set(1, 1)
        self.paho.on_connect, self.paho.on_message = self._connected, self._take
        self.paho.connect_async("127.0.0.1", port)
        self.paho.loop_start()

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()
        assert not self.warnings, "\n".join(self.warnings[:20])

    def _connected(self, *_):
        with self.lock:
            topics = [f"{self.prefix}/device/#", *self.statuses, *self.listeners, *self.results]
        self.paho.subscribe([(topic, 0) for topic in topics])

    def say_online(self):
        self.paho.publish(f"{self.prefix}/status", "online")

    @contextlib.contextmanager
    def _warning(self, about):
        try:
            yield
        except Exception as error:
            self.warnings.append(f"{error!r}: {about}")

    def _take(self, _client, _data, message):
        topic = message.topic
        with self.lock, self._warning(f"{topic} {message.payload[:300]}"):
            payload = message.payload.decode()
            if topic.startswith(f"{self.prefix}/device/"):
                self._discover(topic.removeprefix(f"{self.prefix}/device/").removesuffix("/config"), payload)
            elif topic in self.statuses and payload in ("online", "offline"):
                self.statuses[topic] = payload
            elif topic in self.results:
                self.results[topic].append(json.loads(payload))
            for take in self.listeners.get(topic, []):
                take(payload)

    def _discover(self, object_id, payload):
        if not payload:
            assert object_id in self.devices, "a device that was never announced is cleared"
            self.removed += [entity.config["unique_id"] for entity in self.components.pop(object_id).values()]
            del self.devices[object_id]
            return self._subscribe([])
        message = json.loads(payload)
        rules.check_root(object_id, message)
        identifiers = message["device"]["identifiers"]
        assert all(device["identifiers"] != identifiers for id, device in self.devices.items() if id != object_id)
        self.devices[object_id] = message["device"]
        self.announcements[identifiers[0]] += 1
        known, changed = self.components.setdefault(object_id, {}), []
        for key, config in message["components"].items():
            with self._warning(config):
                changed += self._update(known, key, config, message)
        self._subscribe(changed)
        assert known.keys() <= message["components"].keys(), "an entity is left out without having been removed"

    def _update(self, known, key, config, root):
        if config.keys() == {"platform"}:
            self.removed += [known.pop(key).config["unique_id"]] if key in known else []
            return []
        config = {**{name: root[name] for name in rules.AVAILABILITY & root.keys()}, **config}
        if key in known and known[key].config == config:
            return []
        rules.check_component(config)
        if key in known:
            assert all(known[key].config.get(name) == config.get(name) for name in ("platform", "unique_id"))
            known[key].config = config
        else:
            assert self.find(config["unique_id"]) is None, "the unique ID is taken"
            known[key] = Entity(self, config)
        return [known[key]]

    def _subscribe(self, changed):
        self.listeners = {}
        for entity in self.entities():
            for topic, take in entity.listeners().items():
                self.listeners.setdefault(topic, []).append(take)
        statuses = {each["topic"] for entity in changed for each in entity.config["availability"]}
        self.statuses = {**dict.fromkeys(statuses), **self.statuses}
        if changed:
            self.paho.subscribe([(topic, 0) for topic in statuses.union(*(each.listeners() for each in changed))])

    def command(self, topic, payload):
        results = topic.rsplit("/", 2)[0] + "/result"
        with self.lock:
            before = len(self.results[results])
        self.paho.subscribe(results)
        self.paho.publish(topic, payload)
        return until(lambda: self.results[results][before:], what=f"no result for {topic}")[0]

    def entities(self, identifier=None):
        """Those of one device, or all."""
        with self.lock:
            return [entity for id, known in self.components.items() for entity in known.values()
                    if identifier in (None, *self.devices[id]["identifiers"])]

    def device(self, identifier):
        with self.lock:
            return next((each for each in self.devices.values() if identifier in each["identifiers"]), None)

    def find(self, unique_id):
        return next((entity for entity in self.entities() if entity.config["unique_id"] == unique_id), None)

    def wait(self, unique_id, condition=lambda entity: entity.available and entity.state is not None):
        return until(lambda: (entity := self.find(unique_id)) and condition(entity) and entity,
                     what=lambda: f"{unique_id} is {self.find(unique_id)}; warnings: {self.warnings[:5]}")

    def wait_state(self, unique_id, state):
        return self.wait(unique_id, lambda entity: entity.available and entity.state == state)
