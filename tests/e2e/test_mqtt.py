import json
import signal
import socket
import subprocess
import threading
import time

import pytest

from harness import holds, until
from harness.certificates import Authority
from harness.clock import UnsetClock
from harness.devices import controller, counters, counting, solar
from harness.link import Link

VOLTAGE = "busbar/gw/solar/state/battery_voltage"
FLOAT = "busbar/gw/solar/state/float_voltage"
SET_FLOAT = "busbar/gw/solar/set/float_voltage"


def broker_of(gateway, index=0):
    return gateway.get("status")["brokers"][index]


@pytest.mark.threads
def test_a_device_appears_in_retained_topics_and_changes_follow(rig):
    sim, broker = controller(rig), rig.broker()
    rig.gateway(solar(sim), mqtt=broker)
    client = broker.client()
    client.wait(VOLTAGE, "25.6")
    client.wait(FLOAT, "27.6")
    retained = broker.retained("busbar/#")
    assert retained["busbar/gw/status"] == retained["busbar/gw/solar/status"] == "online"
    assert retained[VOLTAGE] == "25.6"
    meta = json.loads(retained["busbar/gw/solar/meta"])
    assert meta["points"]["battery_voltage"]["unit"] == "V" and "history" in meta["actions"]

    sim.ask("ram 50 130")
    client.wait(VOLTAGE, "26.0")
    assert [value for value in client.all(VOLTAGE) if value != "None"] == ["25.6", "26.0"]


@pytest.mark.threads
def test_a_write_is_confirmed_over_both_interfaces(rig):
    sim, broker = controller(rig), rig.broker()
    gateway, client = rig.gateway(solar(sim, writes=True), mqtt=broker), broker.client()
    client.wait(FLOAT, "27.6")

    assert client.command(SET_FLOAT, {"value": 27.2, "id": "mine"}) == {
        "id": "mine", "target": "float_voltage", "status": "confirmed", "value": 27.2}
    assert client.last(FLOAT) == "27.2" and sim.ask("eeprom 36") == sim.ask("ram 86") == "136"
    assert client.command(SET_FLOAT, " 27.4\n")["value"] == 27.4

    assert gateway.put("solar", "float_voltage", 28).json["status"] == "confirmed"
    client.wait(FLOAT, "28.0")
    assert sim.ask("eeprom 36") == "140"
    assert len(client.all("busbar/gw/solar/result")) == 2
    assert "27.2 from mqtt 127-0-0-1" in gateway.log and "28 from http 127.0.0.1: confirmed" in gateway.log


def test_each_bad_command_gets_one_failure_and_changes_nothing(rig):
    sim, broker = controller(rig), rig.broker()
    rig.gateway(solar(sim, writes=True), mqtt=broker)
    client = broker.client("busbar/#")
    client.wait(FLOAT, "27.6")
    cases = [("solar/set/float_voltage", "99", "out of range"), ("solar/set/float_voltage", "27,4", "takes a number"),
             ("solar/set/float_voltage", "nan", "takes a number"), ("solar/set/float_voltage", "", "empty"),
             ("solar/set/float_voltage", '{"value": 27.4', "not JSON"), ("solar/set/float_voltage", b"\xff", "UTF-8"),
             ("solar/set/float_voltage", '{"valeu": 27.4}', "value"), ("solar/set/float_voltage", "1" * 70000, "limit"),
             ("solar/set/battery_voltage", "12", "read-only"), ("solar/set/nothing", "1", "no point"),
             ("nobody/set/x", "1", "no device"), ("solar/action/history", '{"dyas": 1}', 'did you mean "days"'),
             ("solar/action/raw_write", '{"address": 1, "value": 1}', "maintenance"),
             ("solar/action/long_push", "", "{}")]
    for topic, payload, reason in cases:
        result = client.command("busbar/gw/" + topic, payload)
        assert result["status"] == "failed" and reason in result["error"], (topic, result)
    client.settle()
    assert sum(message.topic.endswith("/result") for message in client.messages) == len(cases)
    assert sim.ask("eeprom 36") == "138"


def test_a_retained_command_is_never_obeyed(rig):
    sim, broker = controller(rig), rig.broker()
    gateway = rig.gateway(solar(sim, writes=True), mqtt=broker)
    client = broker.client()
    client.wait(FLOAT, "27.6")
    gateway.stop()
    client.publish(SET_FLOAT, "28", retain=True)
    gateway.start()
    assert "retained" in json.loads(client.wait("busbar/gw/solar/result"))["error"]
    assert gateway.wait_value("solar", "float_voltage") == 27.6


def test_commands_need_both_the_bus_and_the_broker_to_allow_them(rig):
    sim, allowed, deaf = controller(rig), rig.broker(), rig.broker()
    rig.gateway(solar(sim), mqtt=[allowed, {"url": deaf.url, "commands": False, "prefix": "site/a"}])
    first, second = allowed.client(), deaf.client()
    first.wait(FLOAT, "27.6")
    second.wait("site/a/gw/solar/state/float_voltage", "27.6")
    second.publish("site/a/gw/solar/set/float_voltage", "28")
    assert '"writes: true"' in first.command(SET_FLOAT, "28")["error"]
    holds(lambda: not second.all("site/a/gw/solar/result"), 0.5)


@pytest.mark.threads
def test_it_starts_with_the_broker_down_and_refills_one_that_restarts_empty(rig):
    sim, broker = controller(rig), rig.broker(start=False)
    gateway = rig.gateway(solar(sim, writes=True), mqtt=broker)
    gateway.wait_value("solar", "float_voltage")
    assert "refused" in until(lambda: broker_of(gateway)["fault"])
    broker.start()
    broker.client().wait(VOLTAGE, "25.6")

    broker.kill()
    for raw, volts in ((129, 25.8), (130, 26.0)):
        sim.ask(f"ram 50 {raw}")
        gateway.wait_value("solar", "battery_voltage", volts)
    broker.start()
    client = broker.client()
    client.wait("busbar/gw/status", "online")
    client.wait("busbar/gw/solar/meta")
    assert client.wait(VOLTAGE) == "26.0" and client.all(VOLTAGE) == ["26.0"]
    assert client.command(SET_FLOAT, "27")["status"] == "confirmed"
    assert gateway.log.count("warning 127-0-0-1") == 2


def test_the_will_follows_a_kill_and_a_goodbye_follows_sigterm(rig):
    sim, broker = controller(rig), rig.broker()
    gateway, client = rig.gateway(solar(sim), mqtt=broker), broker.client()
    client.wait("busbar/gw/status", "online")
    gateway.kill()
    client.wait("busbar/gw/status", "offline")

    gateway.start()
    client.wait("busbar/gw/status", "online")
    client.wait("busbar/gw/solar/status", "online")
    gateway.stop()
    client.wait("busbar/gw/status", "offline")
    assert client.last("busbar/gw/solar/status") == "offline"


@pytest.mark.threads
def test_a_frozen_broker_holds_up_no_bus_no_other_broker_and_no_shutdown(rig):
    frozen, healthy = rig.broker(), rig.broker()
    entries = [{"url": broker.url, "home_assistant": False} for broker in (frozen, healthy)]
    gateway = rig.gateway(counting(counters(rig, 250), 250), mqtt=entries, history={"enabled": False})
    until(lambda: broker_of(gateway)["connected"])
    frozen.signal(signal.SIGSTOP)

    def is_stalled():
        before = broker_of(gateway)["published"]
        time.sleep(0.5)
        return broker_of(gateway)["published"] == before
    until(is_stalled, 120)

    healthy.kill()
    healthy.start()
    client = healthy.client("busbar/gw/d/state/r_1")
    until(lambda: len(client.messages) > 20)
    assert gateway.request("GET", "/healthz").status == 200
    gateway.stop()


def test_sigterm_ends_it_while_a_broker_never_answers(rig):
    port = rig.free_port()
    with socket.create_server(("127.0.0.1", port)) as mute:
        gateway = rig.gateway(mqtt={"url": f"mqtt://127.0.0.1:{port}"})
        held = [mute.accept()[0], mute.accept()[0]]
        assert b"MQTT" in held[1].recv(100)
        gateway.signal(signal.SIGTERM)
        assert gateway.process.wait(6) == 0  # Paho's own wait is ten seconds
        for connection in held:
            connection.close()


def test_a_password_is_used_and_never_shown(rig):
    passwords, secret = rig.folder / "passwords", rig.folder / "secret"
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "shed", "open sesame"], check=True)
    secret.write_bytes(b"open sesame\r\n")
    broker = rig.broker(f"allow_anonymous false\npassword_file {passwords}")
    gateway = rig.gateway(mqtt=[{"id": "good", "url": broker.url, "username": "shed", "password_file": str(secret)},
                                {"id": "bad", "url": broker.url, "username": "shed", "password": "shut sesame",
                                 "commands": False}])
    until(lambda: broker_of(gateway, 0)["connected"])
    assert "user name and password" in until(lambda: broker_of(gateway, 1)["fault"])
    assert "sesame" not in gateway.log + gateway.request("GET", "status").text


@pytest.mark.parametrize("names, trusted, with_certificate, connects", [
    ("IP:127.0.0.1", True, True, True),
    ("DNS:elsewhere.example", True, True, False),
    ("IP:127.0.0.1", False, True, False),
    ("IP:127.0.0.1", True, False, False),
], ids=["good", "wrong host name", "unknown authority", "no client certificate"])
def test_tls_connects_only_when_both_ends_check_out(rig, names, trusted, with_certificate, connects):
    authority = Authority(rig.folder)
    broker = rig.broker(authority.broker_settings(names) + "require_certificate true")
    entry = {"url": f"mqtts://127.0.0.1:{broker.port}",
             "ca_file": authority.cert if trusted else Authority(rig.folder, "other").cert}
    if with_certificate:
        entry["cert_file"], entry["key_file"] = authority.issue("gw")
    gateway = rig.gateway(mqtt=entry)
    state = until(lambda: (now := broker_of(gateway)) and (now["connected"] or now["fault"]) and now)
    assert state["connected"] is connects
    assert connects or ("TLS" in state["fault"] and "as busbar-gw" not in broker.log)


def test_a_value_from_before_an_outage_is_not_passed_off_as_live(rig):
    sim, broker = controller(rig), rig.broker()
    rig.gateway(solar(sim, timeout="150ms"), mqtt=broker)
    client = broker.client()
    client.wait(FLOAT, "27.6")
    sim.set(silent=True)
    client.wait("busbar/gw/solar/status", "offline")
    for line in ("ram 86 140", "eeprom 36 140", "turnaround 20ms", "silent false"):
        sim.ask(line)
    client.wait(FLOAT, "28.0")
    order = [each.payload for each in client.messages if each.topic in (FLOAT, "busbar/gw/solar/status")]
    assert order[-4:] == ["offline", "None", "online", "28.0"]


def test_an_expired_command_is_not_sent(rig):
    sim, broker = controller(rig), rig.broker()
    rig.gateway(solar(sim, writes=True), mqtt=broker)
    client, now = broker.client(), int(time.time() * 1000)
    client.wait(FLOAT, "27.6")
    assert "expired" in client.command(SET_FLOAT, {"value": 28, "expires": now - 1})["error"]
    assert sim.ask("eeprom 36") == "138"
    assert client.command(SET_FLOAT, {"value": 28, "expires": now + 10 ** 9})["status"] == "confirmed"


def test_a_command_with_an_expiry_is_refused_until_the_clock_is_set(rig):
    sim, broker, clock = controller(rig), rig.broker(), UnsetClock(rig)
    rig.gateway(solar(sim, writes=True), mqtt=broker, env=clock.env)
    client, command = broker.client(), {"value": 28, "expires": int(time.time() * 1000) + 10 ** 6}
    client.wait(FLOAT, "27.6")
    assert "clock is not set" in client.command(SET_FLOAT, command)["error"]
    clock.set()
    assert client.command(SET_FLOAT, command)["status"] == "confirmed"


def test_a_broker_is_left_safely_while_its_messages_pour_in(rig):
    broker = rig.broker()
    entry, client = {"url": broker.url, "home_assistant": False}, broker.client("nothing")
    gateway, done = rig.gateway(mqtt=[entry]), threading.Event()

    def pour():
        while not done.wait(0.004):
            for _ in range(10):
                last = client.paho.publish("busbar/gw/!/set/x", b"1" * 60000)
            last.wait_for_publish(5)
    threading.Thread(target=pour, daemon=True).start()
    rig.callback(done.set)
    for seconds in range(10, 25):
        until(lambda: gateway.get("status")["brokers"][0]["connected"])
        time.sleep(0.1)
        entry["keepalive"] = f"{seconds}s"
        assert gateway.reload().status == 200


def test_a_result_that_a_dead_link_swallowed_is_sent_again(rig):
    sim, broker = controller(rig), rig.broker()
    link, client = Link(rig, broker.port), broker.client()
    gateway = rig.gateway(solar(sim, writes=True), mqtt={"url": link.url, "keepalive": "2s"})
    client.wait(FLOAT, "27.6")
    sim.set(turnaround="100ms")
    client.publish(SET_FLOAT, {"value": 28, "id": 1})
    until(lambda: sim.ask("eeprom 36") == "140")
    link.swallowing = True
    until(lambda: not broker_of(gateway)["connected"])
    link.swallowing = False
    assert json.loads(client.wait("busbar/gw/solar/result"))["status"] == "confirmed"


@pytest.mark.threads
def test_a_peer_that_never_answers_is_cut_short_for_a_broker_that_does(rig):
    port, broker = rig.free_port(), rig.broker(start=False)
    with socket.create_server(("127.0.0.1", port)) as mute:
        gateway = rig.gateway(mqtt=[{"url": f"mqtt://127.0.0.1:{port}"}, broker])
        mute.accept()[0].close()
        with mute.accept()[0] as held:
            assert b"MQTT" in held.recv(100)
            broker.start()
            held.settimeout(8)  # Paho's own wait is ten seconds
            assert held.recv(100) == b""
        until(lambda: broker_of(gateway, 1)["connected"])


def test_two_entries_may_share_a_broker_but_not_its_commands(rig):
    broker = rig.broker()
    client = broker.client()
    gateway = rig.gateway(solar(controller(rig)), mqtt=[broker, {"url": broker.url, "state": False, "telemetry": True}])
    client.wait(VOLTAGE, "25.6")
    client.wait("busbar/gw/telemetry")
    holds(lambda: [each["connects"] for each in gateway.get("status")["brokers"]] == [1, 1], 1)
    gateway.config["mqtt"][1]["commands"] = True
    gateway.write_config()
    assert "source of commands" in rig.run("check", "-c", gateway.file).stderr


def test_a_command_that_sat_in_a_stalled_link_is_not_obeyed_late(rig):
    sim, broker = controller(rig), rig.broker()
    link, client = Link(rig, broker.port), broker.client()
    rig.gateway(solar(sim, writes=True), mqtt={"url": link.url, "telemetry": True, "outbox": {"snapshot": "1s"}})
    client.wait(FLOAT, "27.6")
    link.holding = True
    time.sleep(0.5)
    client.publish(SET_FLOAT, "28")
    time.sleep(14)
    link.holding = False
    assert "stalled" in json.loads(client.wait("busbar/gw/solar/result"))["error"]
    assert sim.ask("eeprom 36") == "138"
