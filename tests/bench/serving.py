"""The rate at which one point can be read over HTTP."""
import pathlib
import re
import statistics
import subprocess

from measuring import Figure, bench_rig, changing_registers, measurement

PATH = "/api/v1/devices/plc/points/level"
ROUNDS = 3


def rate_of(port):
    report = subprocess.run(["wrk", "-t1", "-c16", "-d4s", f"http://127.0.0.1:{port}{PATH}"], check=True,
                            capture_output=True, text=True).stdout
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    return float(re.search(r"Requests/sec:\s*(\S+)", report)[1])


@measurement
def http():
    """GET of one point under wrk, beside a bare libmicrohttpd reply."""
    with bench_rig() as rig:
        point = {"id": "level", "table": "holding", "register": 0, "scale": 0.1, "unit": "%"}
        gateway = rig.gateway(changing_registers(rig, 1).bus("plant", devices=[{"id": "plc", "points": [point]}]))
        gateway.wait_value("plc", "level")
        source, program, port = pathlib.Path(__file__).with_name("bare_http.c"), rig.folder / "bare", rig.free_port()
        subprocess.run(["cc", "-O2", source, "-o", program, "-lmicrohttpd"], check=True)
        rig.spawn(program, port, gateway.request("GET", PATH).text).wait_log("ready")
        rounds = [(rate_of(gateway.port), rate_of(port)) for _ in range(ROUNDS)]
    ours, bare = map(statistics.median, zip(*rounds))
    yield Figure("GET of one point", f"{ours:,.0f} requests/s, {ours / bare:.2f} of a bare reply's {bare:,.0f}",
                 "at least 0.5", ours >= bare / 2)
