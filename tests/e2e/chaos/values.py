"""Every value that left the gateway, by any outlet, against what the simulators held."""
import collections
import json

from harness.telemetry import Record

from .stage import ROOT

Reading = collections.namedtuple("Reading", "outlet device point value time")
Tally = collections.namedtuple("Tally", "judged outlets slips examples")


def snapshot(stage):
    """{(device, point): value} of all that is good now."""
    devices = [device for subject in stage.subjects for device in subject.witnesses]
    return {(device, id): point["value"] for device in devices
            for id, point in stage.gateway.get(f"devices/{device}")["points"].items() if point["quality"] == "good"}


def from_stream(stage):
    """No simulator is told to raise an event, so any event counts as a false value."""
    for name, data in list(stage.stream):
        if name == "value":
            yield Reading("stream", data["device"], data["point"], data["value"], data["time"])
        elif name == "event":
            yield Reading("stream", data["device"], f"event {data['event']}", True, data["data"]["time"])


def from_state(stage):
    for message in stage.messages("home"):
        device, found, point = message.topic.removeprefix(f"{ROOT}/").partition("/state/")
        if found and message.payload not in ("", "None"):
            yield Reading("state", device, point, message.payload, None)


def from_telemetry(stage):
    for sample in Record(*stage.listeners["up"]).samples():
        for point, value in sample["values"].items():
            yield Reading("telemetry", sample["device"], point, value, None)


def from_history(stage):
    """A long run's history comes as means, so it is the extremes that must have been held."""
    for subject in stage.subjects:
        for device, point in {*subject.moving, *subject.witnesses.items()}:
            for sample in stage.gateway.get(f"devices/{device}/points/{point}/history")["samples"]:
                yield Reading("history", device, point, sample["min"], None)
                yield Reading("history", device, point, sample["max"], None)


OUTLETS = {"stream": from_stream, "state": from_state, "telemetry": from_telemetry, "history": from_history}


def plain(value):
    """The same for a value however an outlet spells it."""
    try:
        return round(float(json.loads(value) if isinstance(value, str) else value), 6)
    except (ValueError, TypeError):
        return value


def outdated(stage):
    """The retained values that differ from the gateway's own."""
    retained = stage.brokers["home"].retained(f"{ROOT}/+/state/+")
    subjects = {device: subject for subject in stage.subjects for device in subject.witnesses}
    topics = {f"{ROOT}/{device}/state/{point}": value for (device, point), value in snapshot(stage).items()
              if subjects[device].judges(device, point)}
    return {topic: retained.get(topic) for topic, value in topics.items() if plain(retained.get(topic)) != plain(value)}


def tally(subject, readings, calm):
    """One slip can spoil several points, such as a voltage and the powers made from it, and shows at every outlet.
    So slips are counted as the stream's seconds that have a false value, and false values that the stream lacks."""
    held = {key: {plain(value)} for key, value in calm.items()}
    held.update({key: set(map(plain, values)) for key, values in subject.pools.items()})
    own = [each for each in readings if each.device in subject.witnesses and each.value is not None]
    judged = [each._replace(value=plain(each.value)) for each in own if subject.judges(each.device, each.point)]
    false = [each for each in judged if each.value not in held.get((each.device, each.point), ())]
    streamed = {(each.point, each.value) for each in false if each.outlet == "stream"}
    everywhere = {(each.point, each.value) for each in false}
    seconds = {each.time // 1000 for each in false if each.outlet == "stream"}
    return Tally(len(judged), {each.outlet for each in judged}, len(seconds) + len(everywhere - streamed), false[:8])
