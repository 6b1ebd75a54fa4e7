"""An ordinary installation: one bus of each protocol, with nothing tuned."""
import time

from harness import until
from measuring import Figure, bench_rig, cpu_share, measurement, memory_mib

SECONDS = 20
METERS = [{"id": "mains", "address": 1, "profile": "eastron-sdm120"},
          {"id": "charger", "address": 3, "profile": "epever-tracer"}]


def online_buses(gateway):
    return {device["bus"] for device in gateway.get("devices")["devices"] if device["online"]}


@measurement
def protocols():
    """The gateway's CPU with all six protocols at their default rates."""
    with bench_rig() as rig:
        buses = [rig.sim(name, tcp=name == "rct").bus(name) for name in ("pli", "rct", "opl", "opp", "nsspcm")]
        buses.append(rig.sim("modbus").bus("modbus", devices=METERS))
        gateway = rig.gateway(*buses, mqtt=rig.broker())
        until(lambda: len(online_buses(gateway)) == len(buses), what=lambda: gateway.log)
        time.sleep(10)  # the first reading of every setting is not the steady state
        share, mib = cpu_share(gateway, SECONDS), memory_mib(gateway)
        assert len(online_buses(gateway)) == len(buses), gateway.log
    yield Figure("All six protocols at default rates", f"{share:.2%} of a core, {mib:.1f} MiB", "at most 2%",
                 share <= 0.02)
