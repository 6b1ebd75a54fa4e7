"""A backlog that drains, a fleet that reconnects, and what the demo's telemetry costs on a metered link."""
import collections
import json
import re
import time

from bare_mqtt import Recorder
from harness import until
from harness.devices import counters, counting
from harness.link import Link
from harness.telemetry import backlog, uplink
from measuring import Figure, bench_rig, measurement, memory_mib
from scale import samples_of

NO_HISTORY = {"enabled": False}
GATEWAYS = 100


def missing(samples):
    """Register r_n is first read as n - 1 and rises by one, so its latest value says how many there should be."""
    seen = collections.defaultdict(set)
    for sample in samples:
        for id, value in sample["values"].items():
            seen[id].add(value)
    return sum(max(values) - int(id[2:]) + 2 - len(values) for id, values in seen.items())


@measurement
def drain():
    """A backlog of a million readings goes to a broker."""
    with bench_rig() as rig:
        broker = rig.broker(start=False)
        gateway = rig.gateway(counting(counters(rig, 10_000), 10_000, poll="100ms"), history=NO_HISTORY,
                              mqtt=uplink(broker.url, flush="1s"))
        until(lambda: backlog(gateway)["readings"] >= 1_000_000, 120)
        gateway.stop()
        gateway.config["buses"] = []
        gateway.start()
        waiting, idle = until(lambda: backlog(gateway)["readings"]), memory_mib(gateway)
        gateway.stop()

        broker.start()
        messages = rig.enter_context(Recorder(broker, "busbar/gw/telemetry")).messages
        start = time.monotonic()
        gateway.start()
        until(lambda: messages and backlog(gateway)["readings"] == 0, 120)
        seconds, peak = time.monotonic() - start, memory_mib(gateway, "VmHWM")
        time.sleep(1)
        samples = list(samples_of(list(messages)))
    lost = max(waiting - sum(len(each["values"]) or 1 for each in samples), missing(samples))
    yield Figure(f"A backlog of {waiting:,} readings, start-up included",
                 f"{waiting / seconds:,.0f} a second, {lost} lost",
                 "at least 50,000", waiting / seconds >= 50_000 and lost == 0)
    yield Figure("… peak resident memory, against idle", f"{peak:.1f} MiB against {idle:.1f}", "flat", peak < idle + 4)


@measurement
def fleet():
    """100 gateways on one broker, over its restart."""
    with bench_rig() as rig:
        broker = rig.broker(f"persistence true\npersistence_location {rig.folder}/")
        output = rig.folder / "collected"
        rig.spawn(rig.program, "collect", broker.url, "--output", output).wait_log("connected")
        gateways = [rig.gateway(counting(counters(rig), poll="250ms"), mqtt=uplink(broker.url, flush="1s"),
                                gateway={"id": f"g{n}"}, history=NO_HISTORY) for n in range(GATEWAYS)]
        time.sleep(3)
        broker.stop()
        time.sleep(5)
        broker.start()
        start = time.monotonic()
        until(lambda: all(each.get("status")["brokers"][0]["connected"] for each in gateways), 120)
        seconds, back = time.monotonic() - start, time.time() * 1000

        def collected():
            samples = collections.defaultdict(list)
            for line in map(json.loads, output.read_text().split("\n")[:-1]):
                samples[line["gateway"]] += [line] if line.get("values") else []
            return len(samples) == GATEWAYS and all(each[-1]["time"] > back for each in samples.values()) and samples
        samples = until(collected, 120)
    lost, total = sum(map(missing, samples.values())), sum(len(s["values"]) for each in samples.values() for s in each)
    yield Figure(f"{GATEWAYS} gateways after the broker was away for 5 s",
                 f"all back in {seconds:.1f} s, {lost} of {total:,} lost",
                 "none lost", lost == 0)


@measurement
def metered():
    """MQTT bytes a day for the demo's telemetry, as it comes and thinned."""
    chosen = "battery_voltage battery_soc solar_power load_power grid_power battery_power *_energy problem".split()
    points = [{"match": f"*/{pattern}", "min_interval": "1min"} for pattern in chosen]
    thinned = {"flush": "1min", "snapshot": "1h", "points": points}
    with bench_rig() as rig:
        broker = rig.broker()
        links = {"everything": Link(rig, broker.port), "thinned": Link(rig, broker.port)}
        demo = rig.spawn(rig.program, "demo", "--listen", f"127.0.0.1:{rig.free_port()}",
                         env={**rig.env, "TMPDIR": str(rig.folder)})
        config = rig.folder / demo.wait_log(r"Configuration +(\S+)")[1]
        entries = [{**uplink(links["everything"].url, flush="1s"), "id": "everything", "client_id": "a"},
                   {**uplink(links["thinned"].url, **thinned), "id": "thinned", "client_id": "b", "keepalive": "5min"}]
        time.sleep(15)  # every point has been read once
        config.write_text(re.sub(r"mqtt:\n.*\n", f"mqtt: {json.dumps(entries)}\n", config.read_text()))
        assert rig.run("reload", "-c", config).returncode == 0
        time.sleep(60)  # past the first snapshot
        before = {name: link.carried for name, link in links.items()}
        time.sleep(108)  # two flushes of the thinned stream
        for name, link in links.items():
            yield Figure(f"The demo's telemetry, {name}", f"{(link.carried - before[name]) * 800 / 1e6:.1f} MB a day")
