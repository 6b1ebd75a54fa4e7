"""What the same work costs busbar, collectd and Node-RED."""
import collections
import functools
import time

import contestants
from bare_mqtt import Recorder
from harness import until
from measuring import WINDOW, Figure, bench_rig, changing_registers, cpu_seconds, measurement, memory_mib

WARM_UP_POLLS = 8  # Node-RED's compiler needs them

Cost = collections.namedtuple("Cost", "microseconds mib rate")


@functools.cache
def cost_of(contestant):
    with bench_rig() as rig:
        broker = rig.broker()
        process, topic = contestant(rig, changing_registers(rig, contestants.REGISTERS), broker)
        messages = rig.enter_context(Recorder(broker, topic)).messages
        until(lambda: len(messages) >= WARM_UP_POLLS * contestants.REGISTERS, 120, lambda: process.log)
        first, before = len(messages), cpu_seconds(process)
        time.sleep(WINDOW)
        counted, cpu, mib = messages[first:], cpu_seconds(process) - before, memory_mib(process)
    assert len({topic for _, topic, _ in counted}) == contestants.REGISTERS, "some registers were never published"
    return Cost(cpu / len(counted) * 1e6, mib, len(counted) / WINDOW)


def describe(cost):
    return f"{cost.microseconds:.2f} µs, at {cost.rate:.0f} values/s"


@measurement
def cpu():
    """CPU for each value, beside collectd and Node-RED."""
    ours = cost_of(contestants.busbar_without_history)
    yield Figure("CPU a value, history off", describe(ours))
    for name, contestant, most in ("collectd", contestants.collectd, 0.1), ("Node-RED", contestants.node_red, 0.33):
        theirs = cost_of(contestant)
        ratio = ours.microseconds / theirs.microseconds
        yield Figure(f"… against {name}", f"{ratio:.3f} of {describe(theirs)}", f"at most {most}", ratio <= most)
    yield Figure("CPU a value, defaults on", describe(cost_of(contestants.busbar)))


@measurement
def memory():
    """Resident memory on the same work."""
    ours = cost_of(contestants.busbar_without_history).mib
    yield Figure("Resident memory, history off", f"{ours:.1f} MiB", "at most 12 MiB", ours <= 12)
    for name, contestant in ("collectd", contestants.collectd), ("Node-RED", contestants.node_red):
        theirs = cost_of(contestant).mib
        yield Figure(f"… against {name}", f"{ours / theirs:.2f} of {theirs:.1f} MiB")
    yield Figure("Resident memory, defaults on", f"{cost_of(contestants.busbar).mib:.1f} MiB")
