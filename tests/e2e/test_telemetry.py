import contextlib
import json
import os
import random
import resource
import sqlite3
import statistics
import time

import pytest

from harness import holds, until
from harness.broker import Client, accepts
from harness.clock import UnsetClock
from harness.devices import controller, counters, counting, solar
from harness.link import Link
from harness.telemetry import TOPIC, Record, backlog, uplink
from test_modbus import holding

NO_HISTORY = {"enabled": False}


def listening_first(rig, broker):
    """A link that stays dead until the test has a subscriber and says so."""
    link = Link(rig, broker.port)
    link.target, live = ("127.0.0.1", rig.free_port()), link.target
    return link, lambda: setattr(link, "target", live)


@pytest.mark.threads
def test_the_stream_is_as_the_contract_says(rig):
    sim, broker = controller(rig), rig.broker()
    client, started = broker.client(), time.time() * 1000
    record = Record(client)
    gateway = rig.gateway(solar(sim, writes=True, timeout="150ms"), mqtt=uplink(broker.url, snapshot="1s"))
    until(lambda: record.values("battery_voltage") == [25.6])
    until(lambda: any(each.get("snapshot") and each["values"].get("battery_voltage") == 25.6
                      for each in record.samples()))
    gateway.wait_value("solar", "float_voltage")
    client.publish("busbar/gw/solar/set/float_voltage", "28")
    sim.set(silent=True)
    until(lambda: [each["online"] for each in record.samples() if "online" in each
                   and not each.get("snapshot")][-2:] == [True, False])

    messages = record.messages()
    assert [message["seq"] for message in messages] == list(range(1, len(messages) + 1))
    assert {(message["gateway"], message["stream"]) for message in messages} == {("gw", messages[0]["stream"])}
    assert all(started - 1 <= sample["time"] <= time.time() * 1000 for sample in record.samples())
    assert any(message["health"]["buses"]["solar"]["connected"] for message in messages if "health" in message)
    assert {(each.qos, each.retained) for each in client.messages if each.topic == TOPIC} == {(1, False)}
    assert {each.topic for each in client.messages} == {TOPIC, "busbar/gw/status", "busbar/gw/info",
                                                        "busbar/gw/solar/set/float_voltage"}
    assert sim.ask("eeprom 36") == "138", "a telemetry broker was obeyed"


@pytest.mark.threads
def test_nothing_is_lost_over_restarts_of_the_broker_and_of_the_gateway(rig):
    broker = rig.broker(f"persistence true\npersistence_location {rig.folder}/")
    record = Record(broker.client(TOPIC, name="collector", clean=False))
    gateway = rig.gateway(counting(counters(rig)), mqtt=uplink(broker.url))
    record.catch_up(gateway, 10)
    broker.stop()
    until(lambda: backlog(gateway)["readings"] > 200 and backlog(gateway)["age"] >= 1)
    assert f"up {' ' * 9}" in rig.run("status", "--url", gateway.url).stdout
    last = gateway.value("d", "r_1")
    gateway.stop()
    gateway.start()
    broker.start()
    record.clients.append(broker.client(TOPIC, name="collector", clean=False))
    record.catch_up(gateway, 10)

    values, messages = record.values(), record.messages()
    assert values == sorted(set(values)) and values[0] <= 1
    assert set(range(1, last + 1)) <= set(values)
    assert values[-1] - values[0] + 1 - len(values) <= 1, "only a reply that was on its way at the stop is never read"
    assert [message["seq"] for message in messages] == list(range(1, len(messages) + 1))


def test_nothing_is_lost_to_a_link_that_silently_swallows_bytes(rig):
    broker = rig.broker()
    link, record = Link(rig, broker.port), Record(broker.client(TOPIC))
    gateway = rig.gateway(counting(counters(rig)), mqtt={**uplink(link.url), "keepalive": "2s"})
    record.catch_up(gateway, 10)
    link.swallowing = True
    until(lambda: not gateway.get("status")["brokers"][0]["connected"])
    assert link.swallowed > 500
    link.swallowing = False
    record.catch_up(gateway, 10)
    record.assert_whole()


@pytest.mark.threads
def test_nothing_is_lost_to_reloads_even_one_that_corrects_the_url(rig):
    broker = rig.broker()
    record = Record(broker.client(TOPIC))
    entry = {**uplink(f"mqtt://127.0.0.1:{rig.free_port()}"), "id": None}
    gateway = rig.gateway(counting(counters(rig), poll="2ms"), mqtt=entry)
    until(lambda: backlog(gateway)["readings"] > 100)
    for seconds in range(10, 16):
        entry.update(url=broker.url, keepalive=f"{seconds}s")
        assert gateway.reload().status == 200
    record.catch_up(gateway, 10)
    record.assert_whole()


def test_fifty_kills_lose_only_what_was_not_yet_flushed(rig):
    broker, chance = rig.broker(), random.Random(8)
    link, go_live = listening_first(rig, broker)
    record = Record(broker.client(TOPIC))
    gateway = rig.gateway(counting(counters(rig), poll="10ms"), mqtt=uplink(link.url, flush="50ms"), history=NO_HISTORY)
    for kill in range(50):
        if kill == 25:
            go_live()
        time.sleep(chance.uniform(0.1, 0.35))
        gateway.kill()
        gateway.start()
    record.catch_up(gateway, 10)
    gateway.stop()

    messages, values = record.messages(), record.values()
    assert [message["seq"] for message in messages] == list(range(1, len(messages) + 1))
    assert len({message["stream"] for message in messages}) == 1 and not list(gateway.data.glob("*corrupt*"))
    holes = [after - before - 1 for before, after in zip(values, values[1:]) if after != before + 1]
    assert len(holes) <= 50 and min(holes) > 0
    assert statistics.median(holes) <= 6, "five polls fit a flush interval, and one may be on the wire"
    database = sqlite3.connect(gateway.data / "outbox-up.db")
    assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    database.close()


def test_live_state_and_commands_overtake_a_draining_backlog(rig):
    broker, sim = rig.broker(), controller(rig)
    link, go_live = listening_first(rig, broker)
    gateway = rig.gateway(counting(counters(rig, 100), 100), mqtt=uplink(link.url), history=NO_HISTORY)
    until(lambda: backlog(gateway)["bytes"] > 300_000)
    gateway.stop()
    gateway.config["buses"] = [solar(sim, writes=True)]
    gateway.config["mqtt"][0].update(state=True, home_assistant=False)
    client, link.bytes_per_second = broker.client("busbar/#"), 20_000
    go_live()
    gateway.start()
    client.wait("busbar/gw/solar/state/float_voltage", "27.6")
    client.wait(TOPIC)
    assert client.command("busbar/gw/solar/set/float_voltage", "28")["status"] == "confirmed"
    assert backlog(gateway)["bytes"] > 50_000
    assert not [each for each in client.messages if "/d/state/" in each.topic and each.payload]


def test_events_of_an_outage_are_kept_unmerged_with_the_time_that_they_happened(rig):
    broker, sim = rig.broker(), rig.sim("nsspcm")
    link, go_live = listening_first(rig, broker)
    record = Record(broker.client(TOPIC))
    gateway = rig.gateway(sim.bus("payload"), mqtt=uplink(link.url))
    gateway.wait_online("payload")
    live = gateway.events()
    for _ in range(3):
        sim.ask("inject a10a48032005")
    happened = until(lambda: len(found := [data["data"] for name, data in live if name == "event"]) == 3 and found)
    go_live()
    until(lambda: [each["events"]["alert"] for each in record.samples() if "events" in each] == happened)


def test_patterns_deadbands_and_intervals_thin_the_stream(rig):
    broker = rig.broker()
    record = Record(broker.client(TOPIC))
    points = [{"match": "d/r_2", "deadband": 10}, {"match": "d/r_3", "min_interval": "1h"}, {"match": "*/r_[14]"}]
    gateway = rig.gateway(counting(counters(rig, 5), 5), mqtt=uplink(broker.url, points=points, exclude="*_4"))
    record.catch_up(gateway, 40)
    record.assert_whole()
    coarse = record.values("r_2")
    assert len(coarse) >= 3 and {after - before for before, after in zip(coarse, coarse[1:])} == {10}
    assert len(record.values("r_3")) == 1 and not record.values("r_4") and not record.values("r_5")
    gateway.stop()
    until(lambda: len(record.values("r_3")) == 2)
    assert record.values("r_3")[1] == record.values("r_1")[-1] + 2, "the last change is sent in the end"


def test_an_interval_shorter_than_the_flush_is_kept(rig):
    broker = rig.broker()
    record = Record(broker.client(TOPIC))
    rig.gateway(counting(counters(rig), poll="50ms"),
                mqtt=uplink(broker.url, flush="5s", points=[{"match": "*", "min_interval": "400ms"}]))
    until(lambda: len([each for each in record.messages() if each["samples"]]) >= 3)
    times = [sample["time"] for sample in record.samples() if "r_1" in sample["values"]]
    assert 300 < statistics.median(after - before for before, after in zip(times, times[1:])) < 1500


def test_past_the_size_cap_the_oldest_go_and_the_loss_is_announced(rig):
    broker = rig.broker()
    link, go_live = listening_first(rig, broker)
    record = Record(broker.client(TOPIC))
    gateway = rig.gateway(counting(counters(rig, 20), 20), mqtt=uplink(link.url, max_size="16KiB"))
    until(lambda: backlog(gateway)["dropped"] > 1000)
    assert backlog(gateway)["bytes"] < 32768
    go_live()
    record.catch_up(gateway, 20)

    messages, values = record.messages(), record.values()
    notice = [message["dropped"] for message in messages if "dropped" in message][-1]
    assert notice == {"readings": backlog(gateway)["dropped"], "messages": messages[-1]["seq"] - len(messages)}
    assert values[0] > 10 and values == sorted(values)


def test_a_full_disk_is_reported_and_the_record_goes_on_from_memory(rig):
    broker = rig.broker()
    record = Record(broker.client(TOPIC))
    gateway = rig.gateway(counting(counters(rig)), mqtt=uplink(broker.url), history=NO_HISTORY)
    record.catch_up(gateway, 30)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (8000, resource.RLIM_INFINITY))
    assert "free some space" in until(lambda: backlog(gateway)["fault"])
    record.catch_up(gateway, 20)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    until(lambda: not backlog(gateway)["fault"])
    record.catch_up(gateway, 20)
    record.assert_whole()
    assert gateway.log.count("warning outbox") == 1


def test_a_backlog_that_filled_the_disk_gives_the_room_back_once_it_is_sent(rig):
    broker = rig.broker()
    link, go_live = listening_first(rig, broker)
    record = Record(broker.client(TOPIC))
    gateway = rig.gateway(counting(counters(rig, 100), 100), mqtt=uplink(link.url), history=NO_HISTORY)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (300_000, resource.RLIM_INFINITY))
    until(lambda: backlog(gateway)["fault"])
    file = gateway.data / "outbox-up.db"
    with open(file) as full:
        go_live()
        until(lambda: os.fstat(full.fileno()).st_nlink == 0, what=lambda: backlog(gateway))
    until(lambda: "on disk again" in gateway.log)
    record.catch_up(gateway, 10)
    record.assert_whole()


@pytest.mark.parametrize("offset", [0, 4096], ids=["header", "pages"])
def test_a_corrupt_outbox_is_set_aside_and_a_new_stream_begins(rig, offset):
    broker = rig.broker(start=False)
    gateway = rig.gateway(counting(counters(rig, 20), 20), mqtt=uplink(broker.url))
    until(lambda: backlog(gateway)["bytes"] > 20_000)
    gateway.stop()
    with open(gateway.data / "outbox-up.db", "r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 16384)
    broker.start()
    record = Record(broker.client(TOPIC))
    gateway.start()
    record.catch_up(gateway, 10)
    assert "set aside" in gateway.log
    assert [b"\xa5" * 16384 in each.read_bytes() for each in gateway.data.glob("outbox-up.db.corrupt-*[0-9]")] == [True]
    until(lambda: not backlog(gateway)["fault"])


def restart_broker_entry(gateway):
    entry = gateway.config["mqtt"][0]
    entry["keepalive"] = "21s" if entry.get("keepalive") == "20s" else "20s"
    assert gateway.reload().status == 200


def test_readings_from_before_the_date_was_known_arrive_with_the_right_times_whatever_is_reloaded(rig):
    broker, clock = rig.broker(), UnsetClock(rig)
    record, started = Record(broker.client(TOPIC)), time.time() * 1000
    seldom = counters(rig).bus("slow", poll="1h", devices=[{"id": "once", "points": [holding("level", 0)]}])
    gateway = rig.gateway(counting(counters(rig)), seldom, mqtt=[uplink(broker.url)], env=clock.env)
    gateway.wait_value("once", "level")
    until(lambda: backlog(gateway)["readings"] > 100)
    restart_broker_entry(gateway)
    until(lambda: gateway.get("status")["brokers"][0]["connected"])
    assert gateway.get("status")["time"] < 10 ** 8
    holds(lambda: not record.messages(), 0.3)
    clock.set()
    record.catch_up(gateway, 10)
    restart_broker_entry(gateway)  # its snapshot holds a reading from 1970
    record.catch_up(gateway, 50)

    assert min(sample["time"] for sample in record.samples()) >= started - 50
    record.assert_whole()
    times = [sample["time"] for sample in record.samples() if "r_1" in sample["values"] and "snapshot" not in sample]
    assert max(times) <= time.time() * 1000
    assert all(after >= before - 50 for before, after in zip(times, times[1:]))


def start_cluster(rig):
    routes, nodes = [rig.free_port() for _ in range(3)], []
    for index, route in enumerate(routes):
        port, config = rig.free_port(), rig.folder / f"nats-{index}.conf"
        config.write_text(json.dumps({
            "server_name": f"n{index}", "listen": f"127.0.0.1:{rig.free_port()}",
            "mqtt": {"listen": f"127.0.0.1:{port}"},
            "jetstream": {"store_dir": str(rig.folder / f"nats-{index}")},
            "cluster": {"name": "fleet", "listen": f"127.0.0.1:{route}",
                        "routes": [f"nats://127.0.0.1:{r}" for r in routes]}}))
        nodes.append(rig.spawn("/usr/sbin/nats-server", "-c", config))
        nodes[-1].port = port
    until(lambda: all(accepts(node.port) for node in nodes) and any("metadata leader" in node.log for node in nodes))
    return nodes


def subscribe_if_ready(node):
    """A cluster turns clients away until it has made its streams."""
    with contextlib.suppress(AssertionError, OSError):
        return Client(node.port, TOPIC, name="collector", clean=False, patience=10)


def test_nothing_is_lost_when_the_cluster_node_in_use_dies(rig):
    nodes = start_cluster(rig)
    client = until(lambda: subscribe_if_ready(nodes[2]), 180)
    rig.callback(client.close)
    record = Record(client)
    gateway = rig.gateway(counting(counters(rig)), mqtt=uplink([f"mqtt://127.0.0.1:{node.port}" for node in nodes[:2]]))
    record.catch_up(gateway, 20)
    in_use = next(node for node in nodes if gateway.get("status")["brokers"][0]["url"].endswith(f":{node.port}"))
    in_use.kill()
    until(lambda: gateway.get("status")["brokers"][0]["connects"] > 1, 90)
    record.catch_up(gateway, 20)
    wanted = set(range(1, max(record.values())))
    until(lambda: wanted <= set(record.values()), 90, lambda: f"missing: {sorted(wanted - set(record.values()))}")
