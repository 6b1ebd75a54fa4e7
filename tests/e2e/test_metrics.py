"""/metrics, as promtool and a real Prometheus see it, and the Grafana dashboard's queries."""
import contextlib
import json
import pathlib
import re
import subprocess
import urllib.parse
import urllib.request

from harness import until

DASHBOARD = pathlib.Path(__file__).parents[2] / "docker" / "grafana-dashboard.json"


def scrape(gateway):
    """The series and their values, once promtool has found no fault with them."""
    response = gateway.request("GET", "/metrics")
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    check = subprocess.run(["promtool", "check", "metrics"], input=response.text, capture_output=True, text=True)
    assert check.returncode == 0, check.stderr
    lines = [line.rsplit(" ", 1) for line in response.text.splitlines() if not line.startswith("#")]
    assert len(dict(lines)) == len(lines)
    return {series: float(value) for series, value in lines}


def points_in(metrics):
    return {series: value for series, value in metrics.items() if "point=" in series}


def test_points_are_in_base_units_and_what_is_not_known_is_left_out(rig):
    def row(id, register, **keys):
        return {"id": id, "table": "holding", "register": register, **keys}

    sim = rig.sim("modbus", tcp=True, registers=300, paced=False)
    sim.ask("put 1 coil 0 1")
    gateway = rig.gateway(sim.bus("bus", poll="100ms", timeout="5s", devices=[{"id": "d", "points": [
        row("volts", 128, scale=0.1, unit="V"), row("level", 57, unit="%"), row("power", 15, scale=0.1, unit="kW"),
        row("energy", 2, unit="kWh", counter="lifetime"), row("odd", 7, unit='a"b\\c'), row("bare", 0),
        row("mode", 1, choices={"1": "auto"}), row("missing", 5000, unit="V"),
        {"id": "pump", "table": "coil", "register": 0}]}]))
    wanted = {'busbar_point_volts{device="d",point="volts"}': 12.8,
              'busbar_point_ratio{device="d",point="level"}': 0.57,
              'busbar_point_watts{device="d",point="power"}': 1500,
              'busbar_accumulated_joules_total{device="d",point="energy"}': 7.2e6,
              r'busbar_point_value{device="d",point="odd",unit="a\"b\\c"}': 7,
              'busbar_point_value{device="d",point="bare"}': 0,
              'busbar_point_boolean{device="d",point="pump"}': 1}
    for point in ("volts", "level", "power", "energy", "odd", "bare", "pump"):
        gateway.wait_value("d", point)
    gateway.wait_online("d")
    metrics = scrape(gateway)
    assert points_in(metrics) == wanted
    assert metrics['busbar_device_online{device="d"}'] == metrics['busbar_healthy{gateway="gw"}'] == 1
    assert metrics['busbar_bus_fault{bus="bus"}'] == 0 < metrics['busbar_bus_errors_total{bus="bus",reason="refused"}']

    sim.ask("unplug")
    gateway.wait_online("d", False)
    until(lambda: gateway.bus("bus")["fault"])
    metrics = scrape(gateway)
    assert points_in(metrics) == {}
    assert metrics['busbar_device_online{device="d"}'] == 0 and metrics['busbar_bus_fault{bus="bus"}'] == 1


def test_prometheus_scrapes_with_the_token_and_answers_every_query_of_the_dashboard(rig):
    gateway = rig.gateway(rig.sim("rct", tcp=True).bus("inverter"), http={"token": "a-long-enough-secret"},
                          mqtt={"url": rig.broker().url, "telemetry": True})
    assert gateway.request("GET", "/metrics", headers={"Authorization": ""}).status == 401
    config, address = rig.folder / "prometheus.yml", f"127.0.0.1:{rig.free_port()}"
    config.write_text(json.dumps({"scrape_configs": [{
        "job_name": "busbar", "scrape_interval": "1s", "authorization": {"credentials": gateway.token},
        "static_configs": [{"targets": [f"127.0.0.1:{gateway.port}"]}]}]}))
    prometheus = rig.spawn("prometheus", f"--config.file={config}", f"--web.listen-address={address}",
                           f"--storage.tsdb.path={rig.folder / 'tsdb'}")
    prometheus.wait_log("Server is ready")

    def ask(query):
        query = re.sub(r"\$(instance|device)", ".+", query).replace("$__rate_interval", "1m")
        url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': query})}"
        with contextlib.closing(urllib.request.urlopen(url)) as response:
            return json.load(response)["data"]["result"]

    dashboard = json.loads(DASHBOARD.read_text())
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            labels = until(lambda: ask(target["expr"]), what=target["expr"])[0]["metric"]
            assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(labels), panel["title"]
    for variable in dashboard["templating"]["list"][1:]:
        query, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        assert label in ask(query)[0]["metric"]
    assert 0 < float(ask('busbar_point_ratio{point="battery_soc"}')[0]["value"][1]) <= 1
    scrape(gateway)
