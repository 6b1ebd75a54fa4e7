"""History: what is recorded, its gaps, restarts, the clock, the disk and the demo's past."""
import csv
import json
import resource
import time
import urllib.request

import pytest

from harness import until
from harness.clock import UnsetClock
from harness.history_file import write_history

DAY = 86400_000
POINTS = [{"id": "level", "table": "holding", "register": 10, "scale": 0.1, "unit": "%"},
          {"id": "pump", "table": "coil", "register": 0},
          {"id": "mode", "table": "holding", "register": 1, "choices": {"1": "=1+1", "2": "auto"}}]


def tank(rig, **keys):
    sim = rig.sim("modbus", tcp=True, registers=100, paced=False)
    bus = sim.bus("bus", poll="50ms", timeout="5s", devices=[{"id": "d", "points": POINTS}])
    return sim, rig.gateway(bus, **keys)


def history(gateway, point="level", query=""):
    return gateway.get(f"devices/d/points/{point}/history?{query}")


def values(gateway, point="level", query=""):
    response = gateway.request("GET", f"devices/d/points/{point}/history?{query}")
    return [sample["value"] for sample in response.json["samples"]] if response.status == 200 else response


def wait_values(gateway, wanted, point="level", query=""):
    until(lambda: values(gateway, point, query) == wanted,
          what=lambda: f"{values(gateway, point, query)}\n{gateway.log}")


def store(gateway):
    return next((each for each in gateway.get("status")["stores"] if each["id"] == "history"), None)


def wait_commit(gateway):
    enough = store(gateway)["commits"] + 2
    until(lambda: store(gateway)["commits"] >= enough)


def reload(gateway, **settings):
    gateway.config["history"] = settings
    assert gateway.reload().status == 200


def test_every_type_is_there_before_any_commit_as_json_and_csv(rig):
    sim, gateway = tank(rig)
    for point, first, change, second in (("level", 1.0, "holding 10 256", 25.6), ("pump", 0, "coil 0 1", 1),
                                         ("mode", "=1+1", "holding 1 2", "auto")):
        wait_values(gateway, [first], point)
        sim.ask(f"put 1 {change}")
        wait_values(gateway, [first, second], point)
    answer = history(gateway)
    assert store(gateway)["commits"] == 0
    assert {**answer, "samples": None} == {"device": "d", "point": "level", "unit": "%", "from": answer["to"] - DAY,
                                           "to": answer["to"], "step": 0, "simulated_until": None, "samples": None}

    first, second = (sample["time"] for sample in answer["samples"])
    end = until(lambda: (now := history(gateway)["to"]) > second + 20 and now - 10)
    mean = (1.0 * (second - first) + 25.6 * (end - second)) / (end - first)
    assert history(gateway, query=f"from={first}&to={end}&step=100y")["samples"] == [
        {"time": first, "value": pytest.approx(mean, abs=0.001), "min": 1.0, "max": 25.6}]

    for query, headers in (("?format=csv", None), ("", {"Accept": "text/csv"})):
        response = gateway.request("GET", f"devices/d/points/mode/history{query}", headers=headers)
        assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
        assert [row["value"] for row in csv.DictReader(response.text.splitlines())] == ["'=1+1", "auto"]


def test_bad_queries_are_refused_with_the_reason(rig):
    gateway = rig.gateway()
    for path, status, words in (("p/history?from=yesterday", 400, "not a time"), ("p/history?to=%ff", 400, "UTF-8"),
                                ("p/history?from=5&to=5", 400, "before"), ("p/history?step=-1", 400, "not a step"),
                                ("p/history?format=xml", 400, "json or csv"), ("p/history", 404, "no history"),
                                ("p" * 65 + "/history", 404, "ID"), ("p'%20OR%201/history", 404, "ID")):
        response = gateway.request("GET", f"devices/d/points/{path}")
        assert response.status == status and words in response.json["detail"], (path, response)


@pytest.mark.threads
def test_an_outage_a_stop_and_a_kill_are_gaps_and_an_absent_device_is_readable(rig):
    sim, gateway = tank(rig)
    wait_values(gateway, [1.0])
    sim.ask("unplug")
    wait_values(gateway, [1.0, None])
    sim.ask("plug")
    wait_values(gateway, [1.0, None, 1.0])

    gateway.stop()
    sim.ask("put 1 holding 10 20")
    gateway.config["history"] = {"flush": "100ms"}
    gateway.start()
    wait_values(gateway, [1.0, None, 1.0, None, 2.0])
    wait_commit(gateway)
    gateway.kill()
    killed = time.time() * 1000

    gateway.config["buses"] = []
    gateway.start()
    answer = history(gateway)
    assert values(gateway) == [1.0, None, 1.0, None, 2.0, None]
    assert answer["samples"][-1]["time"] <= killed and answer["unit"] == "%"


@pytest.mark.threads
def test_a_reload_restarts_only_the_store(rig):
    _, gateway = tank(rig, history={"enabled": False})
    gateway.wait_value("d", "level")
    assert "history.enabled" in values(gateway).json["detail"]
    assert store(gateway) is None and not (gateway.data / "history.db").exists()
    reload(gateway)
    wait_values(gateway, [1.0])
    began = history(gateway)["samples"][0]
    reload(gateway, enabled=False)
    reload(gateway, keep="30d")
    assert history(gateway)["samples"][0] == began
    assert gateway.bus("bus")["opens"] == 1


def test_a_file_of_format_1_stays_readable(rig):
    gateway, start, hour = rig.gateway(start=False), 1767225600000, 3600_000
    write_history(gateway.data / "history.db", [("d", "level", "V", 1), ("d", "mode", "", 0)], [
        (1, 2, start, start + hour, None, [bytes.fromhex("0c 81e8dd0d e003 78 555555")]),
        (2, 0, start + DAY, start + DAY + 2010, None, [bytes.fromhex("a301 0c c03e 8004 c03e 02"), b"\xc2\x3eauto\0"])])
    gateway.start()
    assert history(gateway, query="from=2026-01-01&to=2026-01-01T02:00Z")["samples"] == [
        {"time": start, "value": 13, "min": 12, "max": 15},
        {"time": start + hour, "value": None, "min": None, "max": None}]
    samples = history(gateway, query=f"from={start + DAY}&to={start + 2 * DAY}")["samples"]
    assert [(sample["time"] - start - DAY, sample["value"]) for sample in samples] == [
        (10, 12.8), (1010, 12.7), (2010, None)]
    assert values(gateway, "mode", "from=2026-01-02&to=2026-01-03") == ["auto", None]


def test_a_disk_that_fails_is_reported_and_nothing_is_lost_meanwhile(rig):
    sim, gateway = tank(rig, history={"flush": "100ms"}, start=False)
    (gateway.data / "history.db").mkdir(parents=True)
    gateway.start()
    wait_values(gateway, [1.0])
    assert "writable" in store(gateway)["fault"]
    (gateway.data / "history.db").rmdir()
    until(lambda: store(gateway)["commits"] and not store(gateway)["fault"])

    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (16384, resource.RLIM_INFINITY))
    assert "free some space" in until(lambda: store(gateway)["fault"])
    sim.ask("put 1 holding 10 20")
    gateway.wait_value("d", "level", 2.0)
    wait_values(gateway, [1.0, 2.0])
    assert gateway.request("GET", "/healthz").status == 200

    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    until(lambda: not store(gateway)["fault"])
    gateway.stop()
    assert gateway.log.count("warning history") == 2
    gateway.start()
    wait_values(gateway, [1.0, 2.0, None, 2.0])


def test_a_damaged_file_is_set_aside(rig):
    _, gateway = tank(rig, history={"flush": "100ms"}, start=False)
    gateway.data.mkdir()
    (gateway.data / "history.db").write_text("not a database" * 100)
    gateway.start()
    wait_commit(gateway)
    assert len(list(gateway.data.glob("history.db.corrupt-*"))) == 1 and values(gateway) == [1.0]


def test_a_late_clock_restamps_what_came_before_and_a_jump_is_a_gap(rig):
    began, clock = time.time() * 1000, UnsetClock(rig, "-30y")
    sim, gateway = tank(rig, history={"flush": "100ms"}, env=clock.env)
    wait_values(gateway, [1.0])
    sim.ask("put 1 holding 10 20")
    wait_values(gateway, [1.0, 2.0])
    assert "clock is not set" in until(lambda: store(gateway)["fault"])

    clock.set("+0")
    wait_commit(gateway)
    samples = history(gateway, query="from=-1h")["samples"]
    assert [sample["value"] for sample in samples] == [1.0, 2.0] and began < samples[0]["time"] < time.time() * 1000
    assert store(gateway)["fault"] is None

    clock.set("+10y")
    wait_values(gateway, [1.0, 2.0, None, 2.0], query="from=0")
    clock.set("+0")
    wait_commit(gateway)
    sim.ask("put 1 holding 10 30")
    until(lambda: [value for value in values(gateway) if value][-1] == 3.0)
    assert history(gateway)["samples"][:2] == samples


def test_a_flood_stays_within_the_size_limit(rig):
    sim = rig.sim("modbus", tcp=True, registers=500, paced=False, change="read")
    points = [{"id": "r", "table": "holding", "register": 0, "count": 500}]
    gateway = rig.gateway(sim.bus("bus", poll="5ms", timeout="5s", devices=[{"id": "d", "points": points}]),
                          history={"max_size": "256KiB"})
    until(lambda: store(gateway)["samples"] > 300_000, timeout=120)
    assert store(gateway)["fault"] is None
    assert history(gateway, "r_1")["step"] >= 300_000 and values(gateway, "r_1")
    gateway.stop()
    assert (gateway.data / "history.db").stat().st_size <= (256 + 64) * 1024  # and the last batch


def test_the_demo_has_a_year_that_is_marked_as_simulated(rig):
    began = time.time() * 1000
    demo = rig.spawn(rig.program, "demo", "--listen", "127.0.0.1:0", env={**rig.env, "TMPDIR": str(rig.folder)})
    url = demo.wait_log(r"Dashboard +(\S+)")[1]
    demo.wait_log("solar: online")

    def get(query):
        with urllib.request.urlopen(f"{url}api/v1/devices/solar/points/battery_voltage/history?{query}") as response:
            return response.read().decode()

    for span in ("-1h", "-1y"):
        answer = json.loads(get(f"from={span}"))
        past = [sample["value"] for sample in answer["samples"] if sample["time"] < answer["simulated_until"]]
        assert began < answer["simulated_until"] <= answer["to"]
        assert 1000 < len(past) <= 2000 and all(22 < value < 31 for value in past)
    assert len(set(past)) > 10
    assert next(csv.DictReader(get("format=csv").splitlines()))["simulated"] == "true"
    assert demo.stop() == 0
