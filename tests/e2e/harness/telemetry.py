import json

from .waiting import until

TOPIC = "busbar/gw/telemetry"


def uplink(url, **outbox):
    return {"id": "up", "url": url, "state": False, "telemetry": True, "outbox": {"flush": "100ms", **outbox}}


def backlog(gateway):
    return gateway.get("status")["outboxes"][0]


class Record:
    """What one or more subscribers have been sent, with duplicates removed."""

    def __init__(self, *clients):
        self.clients = list(clients)

    def messages(self):
        unique = {}
        for text in (text for client in self.clients for text in client.all(TOPIC)):
            message = json.loads(text)
            assert unique.setdefault((message["stream"], message["seq"]),
                                     (text, message))[0] == text, "a resend differs"
        return [message for _, message in unique.values()]

    def samples(self):
        return [sample for message in self.messages() for sample in message["samples"]]

    def values(self, point="r_1"):
        return [sample["values"][point] for sample in self.samples()
                if point in sample["values"] and not sample.get("snapshot")]

    def catch_up(self, gateway, more=0):
        """Waits for the reading that is current now, or for so many beyond it."""
        wanted = gateway.wait_value("d", "r_1") + more
        until(lambda: max(self.values(), default=0) >= wanted,
              what=lambda: f"no {wanted}: {backlog(gateway)}\n{gateway.log}")

    def assert_whole(self):
        """Every reading of a counting register is there from the first, once, in order."""
        values = self.values()
        assert values[0] <= 1 and values == list(range(values[0], values[0] + len(values)))
