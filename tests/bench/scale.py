"""Ten buses of changing points, all sent as telemetry."""
import collections
import json
import time

from bare_mqtt import Recorder
from harness import until
from measuring import WINDOW, Figure, bench_rig, changing_registers, cpu_share, measurement, memory_mib

BUSES = 10

Load = collections.namedtuple("Load", "rate lost share mib")


def samples_of(messages):
    """A message may come twice."""
    seen = set()
    for _, _, payload in messages:
        message = json.loads(payload)
        if (key := (message["stream"], message["seq"])) not in seen:
            seen.add(key)
            yield from message["samples"]


def audit(messages, points, start):
    """Point r_n is first read as n - 1 and then rises by one, so its latest value says how many there should be.
    Returns how many were read in the window that began at `start`, and how many of the whole run are missing."""
    received, latest, in_window = 0, {}, 0
    for sample in samples_of(messages):
        values = {(sample["device"], id): value for id, value in sample.get("values", {}).items() if value is not None}
        latest.update(values)
        received += len(values)
        in_window += len(values) if start <= sample["time"] / 1000 < start + WINDOW else 0
    read = sum(value - int(id[2:]) + 2 for (_, id), value in latest.items())
    return in_window, read - received + points - len(latest)


def newest(messages):
    return max((sample["time"] / 1000 for sample in samples_of(messages[-1:])), default=0)


def run(points):
    row = {"id": "r", "table": "holding", "register": 0, "type": "u16", "count": points // BUSES}
    with bench_rig() as rig:
        broker = rig.broker()
        messages = rig.enter_context(Recorder(broker, "busbar/gw/telemetry")).messages
        buses = [changing_registers(rig, row["count"]).bus(f"bus{n}", poll="1s", timeout="5s",
                                                           devices=[{"id": f"plc{n}", "points": [row]}])
                 for n in range(BUSES)]
        gateway = rig.gateway(*buses, history={"enabled": False},
                              mqtt={"url": broker.url, "state": False, "home_assistant": False, "telemetry": True})
        until(lambda: messages, what=lambda: gateway.log)
        time.sleep(3)
        start = time.time()
        share = cpu_share(gateway, WINDOW)
        until(lambda: newest(messages) > start + WINDOW + 1, 120, "telemetry has fallen far behind")
        mib, kept = memory_mib(gateway, "VmHWM"), list(messages)
    in_window, lost = audit(kept, points, start)
    return Load(in_window / WINDOW, lost, share, mib)


@measurement
def scale():
    """100,000 changing points a second on 10 buses, as telemetry."""
    small, large = run(10_000), run(100_000)
    yield Figure("100,000 points a second as telemetry", f"{large.rate:,.0f} values/s, {large.lost} lost", "none lost",
                 large.lost == 0 and large.rate >= 99_000)
    yield Figure("… peak resident memory", f"{large.mib:.1f} MiB", "at most 64 MiB", large.mib <= 64)
    yield Figure("… CPU", f"{large.share:.1%} of a core", "under 50%", large.share < 0.5)
    each, each_of_few = large.share / large.rate * 1e6, small.share / small.rate * 1e6
    yield Figure("… CPU a value, against 10,000 a second",
                 f"{each:.2f} µs, {each / each_of_few:.2f} of {each_of_few:.2f}", "at most 1.5",
                 each <= 1.5 * each_of_few)
