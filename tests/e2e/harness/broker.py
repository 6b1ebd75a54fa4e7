import collections
import getpass
import json
import socket
import threading
import uuid

import paho.mqtt.client as paho

from .process import Process
from .waiting import PATIENCE, until

Message = collections.namedtuple("Message", "topic payload retained qos")


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker(Process):
    """A real mosquitto on loopback. Unless `settings` say otherwise, it keeps nothing over a restart."""

    def __init__(self, port, folder, settings=""):
        self.port, self.url, self.clients = port, f"mqtt://127.0.0.1:{port}", []
        self.config = folder / f"mosquitto-{port}.conf"
        anonymous = "" if "allow_anonymous" in settings else "allow_anonymous true\n"
        self.config.write_text(f"user {getpass.getuser()}\nset_tcp_nodelay true\nmax_queued_messages 0\n"
                               f"listener {port} 127.0.0.1\n{anonymous}{settings}\n")
        super().__init__(["/usr/sbin/mosquitto", "-c", self.config], folder / f"mosquitto-{port}.log")

    def start(self):
        self.launch()
        until(lambda: accepts(self.port), what=lambda: self.log)

    def client(self, topic="#", **options):
        self.clients.append(Client(self.port, topic, **options))
        return self.clients[-1]

    def retained(self, topic="#"):
        """What a new subscriber is given, as {topic: payload}."""
        client = self.client(topic)
        client.settle()
        client.close()
        return {message.topic: message.payload for message in client.messages if message.retained}


class Client:
    """Keeps every message that it receives. It does not reconnect: make another after restarting the broker."""

    def __init__(self, port, topic="#", prepare=None, name="", clean=True, patience=PATIENCE):
        self.messages, self.marker, self.settled = [], f"test-marker/{uuid.uuid4()}", threading.Event()
        subscribed = threading.Event()
        self.paho = paho.Client(name, clean_session=clean, reconnect_on_failure=False)
        self.paho.on_connect = lambda *_: self.paho.subscribe([(topic, 1), (self.marker, 1)])
        self.paho.on_subscribe = lambda *_: subscribed.set()
        self.paho.on_message = self._take
        if prepare:
            prepare(self.paho)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        if not subscribed.wait(patience):
            self.close()
            raise AssertionError("the broker did not take a subscription")

    def _take(self, _client, _data, message):
        if message.topic == self.marker:
            self.settled.set()
        elif not message.topic.startswith("test-marker/"):
            self.messages.append(Message(message.topic, message.payload.decode(errors="replace"),
                                         bool(message.retain), message.qos))

    def settle(self):
        """Returns once what the broker already had for this client has arrived."""
        self.settled.clear()
        self.publish(self.marker, "")
        assert self.settled.wait(PATIENCE)

    def publish(self, topic, payload, retain=False):
        text = payload if isinstance(payload, (str, bytes)) else json.dumps(payload)
        self.paho.publish(topic, text, 1, retain).wait_for_publish(PATIENCE)

    def all(self, topic):
        return [message.payload for message in list(self.messages) if message.topic == topic]

    def last(self, topic):
        return next((message.payload for message in reversed(self.messages) if message.topic == topic), None)

    def wait(self, topic, payload=None, timeout=PATIENCE):
        """Waits until the topic's latest payload is this one, or for any; and returns it."""
        until(lambda: self.last(topic) is not None and payload in (None, self.last(topic)), timeout,
              lambda: f"{topic} is not {payload!r}; it has had {self.all(topic)[-10:]}")
        return self.last(topic)

    def command(self, topic, payload):
        """Publishes to …/set/… or …/action/…, and returns the next result."""
        results = topic.rsplit("/", 2)[0] + "/result"
        before = len(self.all(results))
        self.publish(topic, payload)
        return json.loads(until(lambda: self.all(results)[before:], what=f"no result for {topic}")[0])

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()
