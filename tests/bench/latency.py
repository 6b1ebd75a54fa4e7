"""From the last byte of an OPP reply to an MQTT subscriber. One thread relays the line, publishes and subscribes, so
that both ends of each interval are on one clock."""
import os
import select
import socket
import statistics
import time
import tty

from bare_mqtt import Connection, publication
from measuring import Figure, bench_rig, measurement

SAMPLES = 600
TOPIC = "busbar/gw/pinball-0/state/input_8"


class Relay:
    """Stands between the gateway's serial port and a simulated card."""

    def __init__(self, rig, card):
        self.line, port = os.openpty()
        tty.setraw(port)
        rig.callback(os.close, self.line)
        rig.callback(os.close, port)
        self.port, self.request, self.replies = os.ttyname(port), b"", {}
        self.card = rig.enter_context(socket.create_connection(("127.0.0.1", int(card.port.rsplit(":", 1)[1]))))
        self.card.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def step(self, *others):
        """Carries what has come. Returns which of `others` are readable, and when a changed reply was handed over."""
        ready = select.select([self.line, self.card, *others], [], [], 10)[0]
        assert ready, "the gateway has stopped polling"
        if woken := [each for each in others if each in ready]:
            return woken, None
        if self.line in ready:
            self.request = os.read(self.line, 4096)
            self.card.sendall(self.request)
            return [], None
        reply = self.card.recv(4096)
        changed, self.replies[self.request] = reply != self.replies.get(self.request), reply
        now = time.perf_counter()
        os.write(self.line, reply)
        return [], now if changed else None


def through_gateway(relay, subscriber):
    start = None
    while not (outcome := relay.step(subscriber.socket))[0]:
        start = start or outcome[1]
    return start and time.perf_counter() - start


def through_socket(relay, publisher, subscriber, payload):
    """Waits for a poll first, so that the broker has been as idle as it is for the gateway."""
    relay.step()
    message, start = publication(TOPIC, payload, retain=True), time.perf_counter()
    publisher.socket.sendall(message)
    select.select([subscriber.socket], [], [], 10)
    return time.perf_counter() - start


def percentile(times, part):
    return sorted(times)[int(len(times) * part)]


@measurement
def latency():
    """A switch on an OPP card to an MQTT subscriber, beside a bare socket's publish."""
    ours, bare = [], []
    with bench_rig() as rig:
        broker, card = rig.broker(), rig.sim("opp", tcp=True, paced=False, cards=1)
        relay = Relay(rig, card)
        publisher, subscriber = rig.enter_context(Connection(broker)), rig.enter_context(Connection(broker, TOPIC))
        rig.gateway({"id": "pinball", "protocol": "opp", "port": relay.port}, mqtt=broker)
        while not (relay.step(subscriber.socket)[0] and subscriber.receive()[1] == b"false"):
            pass
        settled = time.monotonic() + 2
        while time.monotonic() < settled:
            if relay.step(subscriber.socket)[0]:
                subscriber.receive()
        for control, payload in [("close", b"true"), ("open", b"false")] * (SAMPLES // 2):
            card.ask(f"{control} 0 8")
            ours.append(through_gateway(relay, subscriber))
            assert subscriber.receive()[1] == payload and ours[-1]
            bare.append(through_socket(relay, publisher, subscriber, payload))
            assert subscriber.receive()[1] == payload
    median, floor, tail = statistics.median(ours), statistics.median(bare), percentile(ours, 0.99)
    yield Figure("OPP reply to subscriber, median",
                 f"{median * 1e6:.0f} µs, {median / floor:.2f} of a bare publish's {floor * 1e6:.0f}", "at most 3",
                 median <= 3 * floor)
    yield Figure("… 99th percentile", f"{tail * 1e3:.2f} ms; a bare publish {percentile(bare, 0.99) * 1e3:.2f}",
                 "at most 2 ms", tail <= 0.002)
