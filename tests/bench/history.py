"""A year's query, and what recording costs."""
import statistics
import time

from harness.history_file import write_history
from measuring import WINDOW, Figure, bench_rig, changing_registers, cpu_share, measurement, memory_mib

MINUTE, HOUR, DAY = 60_000, 3600_000, 86400_000
SERIES = 100

# For each level: the time that a batch covers, how long the level is kept, and its block for a restless point.
LEVELS = {2: (4 * DAY, 400 * DAY, bytes.fromhex("81e8dd0d 12 14 555555") * 96),
          1: (3 * HOUR, 36 * DAY, bytes.fromhex("81be9201 12 14 555555") * 36),
          0: (5 * MINUTE, 51 * HOUR, bytes.fromhex("c03e04 c03e02") * 150)}


def batches(now):
    """What the default settings leave after 400 days."""
    def id_of(level, time):
        return time // LEVELS[level][0] * len(LEVELS) + level

    found = []
    for level, (length, kept, block) in LEVELS.items():
        family = LEVELS.get(level + 1, LEVELS[level])[0]
        for origin in range((now - kept) // family * family, now - length, length):
            summed_up = level + 1 in LEVELS and (origin // family + 1) * family < now
            found.append((id_of(level, origin), level, origin, origin + length,
                          id_of(level + 1, origin) if summed_up else None, [block] * SERIES))
    return sorted(found)


def query(gateway, arguments):
    """The median and the slowest of 20 in milliseconds, and the rows."""
    times = []
    for n in range(20):
        start = time.perf_counter()
        response = gateway.request("GET", f"devices/d/points/p{n * 5}/history?{arguments}")
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1000, max(times) * 1000, len(response.json["samples"])


def recording(points, enabled):
    buses = max(points // 10_000, 1)
    row = {"id": "r", "table": "holding", "register": 0, "count": points // buses}
    with bench_rig() as rig:
        gateway = rig.gateway(*(changing_registers(rig, row["count"]).bus(
            f"bus{n}", poll="1s", timeout="5s", devices=[{"id": f"plc{n}", "points": [row]}]) for n in range(buses)),
            history={"enabled": enabled})
        time.sleep(3)
        share = cpu_share(gateway, 2 * WINDOW if enabled and buses > 1 else WINDOW)
        dropped = sum(store.get("dropped", 0) for store in gateway.get("status")["stores"])
        return share, memory_mib(gateway, "VmHWM"), dropped


@measurement
def history():
    """A year of one point, and the cost of recording."""
    with bench_rig() as rig:
        gateway = rig.gateway(start=False)
        write_history(gateway.data / "history.db", [("d", f"p{n}", "W", 0) for n in range(SERIES)],
                      batches(int(time.time() * 1000)))
        gateway.start()
        for what, arguments in (("A year of one point", "from=-1y"),
                                ("… at a step of no round size", "from=-1y&step=5h1s")):
            median, slowest, rows = query(gateway, arguments)
            yield Figure(what, f"{slowest:.0f} ms at worst, median {median:.0f}; {rows:,} rows", "under 100 ms",
                         slowest < 100 and 1000 < rows <= 2000)
    for points in (1000, 100_000):
        (share, mib, dropped), (bare_share, bare_mib, _) = recording(points, True), recording(points, False)
        yield Figure(f"Recording {points:,} changes a second",
                     f"{share - bare_share:+.2%} of a core, {mib - bare_mib:+.1f} MiB, {dropped} dropped")
