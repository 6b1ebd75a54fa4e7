"""How much of a serial line the gateway keeps busy."""
import re
import time

from measuring import Figure, bench_rig, measurement

BAUD = 19200
SECONDS = 10


def most_reads_a_second(registers):
    """A request, a reply and a gap of 3.5 characters after each, at ten bits a character."""
    return BAUD / 10 / (8 + 5 + 2 * registers + 2 * 3.5)


def counts(slave):
    return {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", slave.ask("counts"))}


def reads_a_second(registers):
    with bench_rig() as rig:
        slave = rig.sim("modbus", baud=BAUD, registers=registers, change="read")
        points = [{"id": "r", "table": "holding", "register": 0, "count": registers}]
        gateway = rig.gateway(slave.bus("line", baud=BAUD, poll="1ms", devices=[{"id": "plc", "points": points}]),
                              mqtt=rig.broker())
        gateway.wait_online("plc")

        def next_read():
            reads = counts(slave)["reads"]
            while counts(slave)["reads"] == reads:
                time.sleep(0.001)
            return counts(slave)["reads"], time.monotonic()
        first, start = next_read()
        time.sleep(SECONDS)
        last, end = next_read()
        assert counts(slave)["hasty"] == 0, "the gateway did not keep the gap between frames"
        assert not any(gateway.bus("line")["errors"].values()), gateway.bus("line")
    return (last - first) / (end - start)


@measurement
def rtu():
    """Modbus RTU at 19200 baud against a paced slave, beside the wire's limit."""
    for registers in 10, 125:
        rate, limit = reads_a_second(registers), most_reads_a_second(registers)
        yield Figure(f"RTU at {BAUD} baud, {registers} registers a read",
                     f"{rate:.1f} reads/s, {rate / limit:.1%} of {limit:.1f}", "at least 90%", rate >= 0.9 * limit)
