import concurrent.futures
import json
import os
import pathlib
import re
import resource
import time

import pytest

from harness import holds, until
from harness.certificates import Authority
from harness.devices import controller, counters, counting, solar
from harness.process import OwnProcess, Process
from harness.telemetry import backlog, uplink

ACL = pathlib.Path(__file__).parents[2] / "config/examples/mosquitto.acl"


class Collector(OwnProcess):
    def __init__(self, rig, url, *options):
        self.output = rig.folder / "collected"
        super().__init__([rig.program, "collect", url, "--output", self.output, *options], rig.folder / "collect.log",
                         rig.env)
        rig.own(self).start()

    def start(self):
        before = self.log.count("connected to")
        self.launch()
        until(lambda: self.log.count("connected to") > before, what=lambda: self.log)

    def lines(self):
        return self.output.read_text().split("\n")[:-1]

    def values(self, point="r_1"):
        lines = map(json.loads, self.lines())
        return [line["values"][point] for line in lines if point in line.get("values", {}) and not line.get("snapshot")]


def message(seq, stream="s1", **values):
    return {"gateway": "claimed", "stream": stream, "seq": seq,
            "samples": [{"device": "d", "time": 1766300000000 + seq, "values": values or {"r_1": seq}}]}


def test_fleet_lists_each_gateway_on_a_broker(rig):
    broker = rig.broker()
    client = broker.client("busbar/+/info")
    rig.gateway(solar(controller(rig)), mqtt=uplink(broker.url), gateway={"id": "shed"})
    barn = rig.gateway(mqtt=broker, gateway={"id": "barn"})
    client.wait("busbar/barn/info")
    until(lambda: json.loads(client.wait("busbar/shed/info"))["devices_online"] == 1)
    barn.kill()

    rows = json.loads(rig.run("fleet", broker.url, "--json").stdout)["gateways"]
    assert [(row["gateway"], row["online"], row["devices"]) for row in rows] == [("barn", False, 0), ("shed", True, 1)]
    assert all(abs(row["last_heard"] / 1000 - time.time()) < 300 and row["backlog"] >= 0 for row in rows)
    assert re.search(r"shed +true +\d+\.\d+\.\d+ +1 +1 ", rig.run("fleet", broker.url).stdout)
    assert rig.run("fleet", f"mqtt://127.0.0.1:{rig.free_port()}").returncode == 1


@pytest.mark.threads
def test_collect_misses_nothing_while_it_is_away(rig):
    broker = rig.broker()
    collector = Collector(rig, broker.url)
    gateway = rig.gateway(counting(counters(rig)), mqtt=uplink(broker.url))
    until(lambda: len(collector.values()) > 10)
    collector.stop()
    away = gateway.value("d", "r_1")
    until(lambda: gateway.value("d", "r_1") > away + 30)
    collector.start()
    until(lambda: collector.values()[-1] > away + 50)
    values = collector.values()
    assert values[0] <= 1 and values == list(range(values[0], values[0] + len(values)))
    assert "gap" not in collector.log


def test_collect_removes_duplicates_and_reports_gaps_across_its_own_restarts(rig):
    broker = rig.broker()
    collector, client = Collector(rig, broker.url), broker.client("nothing")
    for payload in [message(1), message(2), message(2), message(6), "junk", message(4), message(1, "s2")]:
        client.publish("busbar/shed/telemetry", payload)
    until(lambda: len(collector.lines()) == 5)
    collector.stop()
    collector.start()
    for seq in (4, 6, 3, 7):
        client.publish("busbar/shed/telemetry", message(seq))
    until(lambda: 7 in collector.values())
    assert collector.values() == [1, 2, 6, 4, 1, 3, 7]
    assert json.loads(collector.lines()[0]) == {"gateway": "shed", "stream": "s1", "seq": 1, "device": "d",
                                                "time": 1766300000001, "values": {"r_1": 1}}
    assert collector.log.count("gap") == 1 and "messages 3 to 5 are missing" in collector.log


def test_collect_takes_new_readings_from_a_gateway_restored_from_a_backup(rig):
    broker = rig.broker()
    collector, client = Collector(rig, broker.url), broker.client("nothing")
    for payload in [message(1), message(2), message(3), {**message(7), "seq": 2}, {**message(8), "seq": 3}]:
        client.publish("busbar/shed/telemetry", payload)
    until(lambda: collector.values() == [1, 2, 3, 7, 8])
    assert "starts again at message 2" in collector.log


def test_collect_loses_nothing_to_a_full_disk(rig):
    broker = rig.broker()
    (rig.folder / "collected").write_text("{}\n" * 4000)
    collector, client = Collector(rig, broker.url), broker.client("nothing")
    resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (12020, resource.RLIM_INFINITY))
    for seq in range(1, 6):
        client.publish("busbar/shed/telemetry", message(seq))
    collector.wait_log("cannot write")
    resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    until(lambda: collector.values() == [1, 2, 3, 4, 5])


def test_collect_writes_influx_lines_in_which_text_stays_text(rig):
    broker = rig.broker()
    collector = Collector(rig, broker.url, "--format", "influx")
    values = {"volts": 25.6, "on": True, "gone": None, "note": 'a "b"\\\nevil x=1', "bad key": 1}
    broker.client("nothing").publish("busbar/shed/telemetry", message(1, **values))
    assert until(collector.lines) == [
        r'busbar,device=d,gateway=shed volts=25.6,on=true,note="a \"b\"\\ evil x=1" 1766300000001000000']


def test_certificates_and_the_acl_keep_each_gateway_to_its_own_topics(rig):
    authority = Authority(rig.folder)
    broker = rig.broker(f"{authority.broker_settings()}require_certificate true\nuse_identity_as_username true\n"
                        f"use_username_as_clientid true\nallow_anonymous false\nacl_file {ACL}")
    url = f"mqtts://127.0.0.1:{broker.port}"
    cert, key = authority.issue("collector")
    collector = Collector(rig, url, "--ca-file", authority.cert, "--cert-file", cert, "--key-file", key)

    def start(name, holder):
        cert, key = authority.issue(holder)
        entry = {**uplink(url), "ca_file": authority.cert, "cert_file": cert, "key_file": key}
        return rig.gateway(counting(counters(rig)), mqtt=entry, gateway={"id": name})

    impostor = start("barn", holder="field")
    until(lambda: impostor.get("status")["brokers"][0]["published"] > 5 and backlog(impostor))
    start("shed", holder="shed")
    until(lambda: len(collector.values()) > 10)
    holds(lambda: {json.loads(line)["gateway"] for line in collector.lines()} == {"shed"}, 0.3)


def test_a_tls_connection_is_left_cleanly_at_exit(rig):
    """Paho's thread ends at the same moment as the process, so it takes many tries to show a race."""
    authority = Authority(rig.folder)
    url = f"mqtts://127.0.0.1:{rig.broker(authority.broker_settings()).port}"

    def connect_and_stop(number):
        command = [rig.program, "collect", url, "--ca-file", authority.cert, "--client-id", f"c{number}"]
        collector = OwnProcess(command, rig.folder / f"collect-{number}.log", rig.env)
        collector.launch()
        try:
            collector.wait_log("connected to")
        finally:
            status = collector.stop()
        return status
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert set(pool.map(connect_and_stop, range(40))) == {0}


def test_collect_ends_when_its_reader_has_gone(rig):
    broker = rig.broker()
    collector = rig.own(Process([rig.program, "collect", broker.url], rig.folder / "collect.log", rig.env))
    reader, writer = os.pipe()
    collector.launch(stdout=writer)
    os.close(reader)
    os.close(writer)
    collector.wait_log("connected to")
    broker.client("nothing").publish("busbar/shed/telemetry", message(1))
    assert collector.process.wait(40) == 1 and '"r_1":1' in collector.log and "another gateway" not in collector.log
