"""What measurements share. To add one, put a file like this in this folder:

    @measurement
    def idle():
        '''One line for --list.'''
        with bench_rig() as rig:
            gateway = rig.gateway()
            share = cpu_share(gateway, 10)
        yield Figure("CPU with no bus", f"{share:.2%}", "at most 0.1%", share <= 0.001)
"""
import collections
import contextlib
import os
import pathlib
import re
import tempfile
import time

from harness.rig import Rig

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
WINDOW = 15  # seconds; a whole number of polls

MEASUREMENTS = {}

# With no target, a figure is only reported.
Figure = collections.namedtuple("Figure", "what result target met", defaults=("", None))


def measurement(function):
    """Registers a generator of Figures under its own name."""
    MEASUREMENTS[function.__name__] = function
    return function


@contextlib.contextmanager
def bench_rig():
    """The end-to-end tests' rig, with the optimised program. Its files are under build/, since /tmp may be memory."""
    with tempfile.TemporaryDirectory(prefix="bench-", dir=BUILD) as folder:
        with Rig(os.environ.get("BUSBAR", str(BUILD / "busbar")), pathlib.Path(folder)) as rig:
            yield rig


def cpu_seconds(process):
    """User and system time of all its threads, from the clock that clock_getcpuclockid(3) names."""
    return time.clock_gettime(~process.process.pid << 3 | 2)


def cpu_share(process, seconds):
    """The part of one core that it uses over the next seconds."""
    before, start = cpu_seconds(process), time.monotonic()
    time.sleep(seconds)
    return (cpu_seconds(process) - before) / (time.monotonic() - start)


def memory_mib(process, field="VmRSS"):
    """VmRSS is resident now, and VmHWM the most that ever was."""
    status = pathlib.Path(f"/proc/{process.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024


def changing_registers(rig, count):
    """A Modbus TCP slave whose registers each rise by one whenever they are read."""
    return rig.sim("modbus", tcp=True, paced=False, registers=count, change="read")
