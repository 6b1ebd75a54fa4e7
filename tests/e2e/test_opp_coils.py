"""Coils burn. The simulated cards refire and hold for ever, as real ones do."""
import json
import time

import pytest

from harness import holds, until
from test_opp import CLEAR_KICKS, card, garble, start, wait_polls

KICK_0 = bytes.fromhex("200700010001d1")
MAGNET = {"number": 0, "hold": 50, "max_hold": "10min", "rest": "10ms"}


def coil(sim, number=0):
    return card(sim)["coils"][number]


def when_rested(act):
    def attempt():
        response = act()
        return "has to rest" not in response.text and response
    return until(attempt)


def test_only_named_coils_fire_and_only_within_their_limits(rig):
    sim = rig.sim("opp")
    sim.ask("feed f0ff" "2014030130049d")
    gateway = start(rig, sim, {"coils": [{"number": 0, "rest": "1h"}, {"number": 1, "max_pulse": "50ms"}]})
    sim.heard()
    assert gateway.act("pinball-0", "pulse_0").json["status"] == "sent"
    assert bytes.fromhex("201400021400fc") + KICK_0 in sim.heard()
    refusals = [gateway.act("pinball-0", action, **arguments) for action, arguments in [
        ("pulse_0", {}), ("pulse", {"coil": 2}), ("pulse", {"coil": 1, "ms": 51}), ("hold", {"coil": 1}),
        ("pulse_2", {})]]
    assert [response.status for response in refusals] == [503, 403, 422, 403, 404]
    assert gateway.act("pinball-0", "pulse", coil=1, ms=50).status == 200

    sim.ask("close 0 3")
    until(lambda: coil(sim, 1)["drive"] == "021400")
    wait_polls(sim, 10)
    state = card(sim)
    assert [each["firings"] for each in state["coils"]] == [1, 1] + [0] * 14 and state["coils"][1]["last_kick"] == 50
    assert state["kicks"] == state["stray_kicks"] == 0


def test_with_writes_off_nothing_fires_and_the_card_keeps_its_own_rules(rig):
    sim = rig.sim("opp")
    sim.ask("feed f0ff" "2014030130049d")
    gateway = start(rig, sim, {"coils": [{"number": 0, "rule": "bumper"}]}, writes=False)
    assert gateway.act("pinball-0", "pulse_0").status == 403
    assert gateway.value("pinball-0", "lamp_24") is None
    gateway.stop()
    assert (coil(sim, 0)["drive"], coil(sim, 3)["drive"]) == ("000000", "013004")


@pytest.mark.threads
def test_a_hold_expires_however_often_it_is_asked_for(rig):
    sim, broker = rig.sim("opp"), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, {"coils": [{"number": 0, "hold": 100, "max_hold": "400ms", "rest": "1h"}]}, mqtt=broker)
    client.wait("busbar/gw/pinball-0/state/coil_0", "false")
    assert gateway.act("pinball-0", "hold", coil=0, ms=401).status == 422
    assert gateway.put("pinball-0", "coil_0", True).status == 200
    until(lambda: gateway.put("pinball-0", "coil_0", True).status == 503)
    until(lambda: client.all("busbar/gw/pinball-0/state/coil_0")[-2:] == ["true", "false"])
    assert not coil(sim)["on"] and coil(sim)["firings"] == 1


def test_a_release_that_the_card_misses_is_sent_again(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"coils": [MAGNET]})
    gateway.put("pinball-0", "coil_0", True)
    assert coil(sim)["on"] and coil(sim)["drive"] == "001408"
    assert "being held" in gateway.act("pinball-0", "pulse_0").text
    sim.ask("deaf 0 6")
    assert gateway.act("pinball-0", "release").json["status"] == "sent"
    until(lambda: not coil(sim)["on"] and not card(sim)["kicks"])
    assert coil(sim)["firings"] == 1


def test_a_kick_is_not_repeated_when_its_reply_is_lost_or_garbled(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"coils": [{"number": 0, "rest": "10ms"}]}, poll="1h", timeout="300ms")
    sim.heard()
    for firings, fault in enumerate(["broken", "drop"], 1):
        until(lambda: gateway.act("pinball-0", "identify").status == 200)
        sim.set(**{fault: 1})
        response = when_rested(lambda: gateway.act("pinball-0", "pulse_0"))
        sim.set(**{fault: 0})
        assert response.status in (502, 504), response
        until(lambda: gateway.act("pinball-0", "identify").status == 200)
        assert coil(sim)["firings"] == firings
    assert "may have fired, and is not kicked again" in gateway.log


def test_kick_bits_are_cleared_on_connect_resync_and_exit(rig):
    sim = rig.sim("opp")
    sim.ask("feed f0ff" + KICK_0.hex())
    until(lambda: coil(sim)["firings"] > 5)
    gateway = start(rig, sim, {"coils": [MAGNET]}, timeout="300ms")
    assert card(sim)["kicks"] == 0

    def hold():
        until(lambda: gateway.put("pinball-0", "coil_0", True).status == 200)
        assert coil(sim)["on"]
    hold()
    garble(sim, gateway)
    until(lambda: not coil(sim)["on"])
    gateway.wait_value("pinball-0", "coil_0", False)

    hold()
    sim.set(broken=True)
    until(lambda: not coil(sim)["on"])
    sim.set(broken=False)

    hold()
    gateway.kill()
    assert coil(sim)["on"]
    gateway.start()
    until(lambda: not coil(sim)["on"])

    hold()
    sim.heard()
    sim.ask("feed 2006")
    gateway.stop()
    until(lambda: not coil(sim)["on"])
    assert CLEAR_KICKS in sim.heard() and card(sim)["stray_kicks"] == 0


def test_switch_rules_fire_on_the_card_survive_a_restart_and_end_with_the_gateway(rig):
    sim = rig.sim("opp", wings="01010405")
    sim.ask("feed f0ff" "201703058f")
    gateway = start(rig, sim, {"coils": [
        {"number": 3, "rule": "flipper", "pulse": "48ms", "hold": 25},
        {"number": 5, "rule": "bumper", "input": 10, "pulse": "105ms", "rest": "315ms", "delay": "6ms"},
        {"number": 6, "rule": "bumper", "input": 40}]})
    rules = [("013004", 1 << 3), ("0a6933", 1 << 10)]

    def setup():
        return [(coil(sim, number)["drive"], coil(sim, number)["links"]) for number in (3, 5)]
    assert setup() == rules
    sim.ask("reboot 0")
    until(lambda: setup() == rules)
    assert gateway.act("pinball-0", "pulse_3").status == 200
    until(lambda: setup() == rules)

    for number in (3, 10, 40):
        sim.ask(f"close 0 {number}")
    until(lambda: [coil(sim, number)["firings"] for number in (3, 5, 6)] == [2, 1, 1])
    holds(lambda: coil(sim, 3)["on"] and coil(sim, 6)["firings"] == 1, 0.3)
    assert gateway.put("pinball-0", "switch_rules", False).status == 200
    assert not coil(sim, 3)["on"] and not any(links for _, links in setup())
    gateway.put("pinball-0", "switch_rules", True)
    assert setup() == rules

    gateway.stop()
    before = [each["firings"] for each in card(sim)["coils"]]
    for number in (3, 10, 40):
        sim.ask(f"open 0 {number}")
        sim.ask(f"close 0 {number}")
    assert [each["firings"] for each in card(sim)["coils"]] == before


def test_old_firmware_pulses_but_gets_no_rules(rig):
    sim = rig.sim("opp", firmware=0x01000000)
    gateway = start(rig, sim, {"coils": [{"number": 0, "rule": "bumper"}]})
    assert "firmware 1.0.0.4 or later" in gateway.log and coil(sim)["links"] == 0
    assert gateway.act("pinball-0", "pulse_0").status == 200 and coil(sim)["firings"] == 1


def test_a_dangerous_setup_is_a_mistake(rig):
    cards = [{"coils": [settings]} for settings in (
        {"number": 0, "pulse": "300ms"}, {"number": 9, "rule": "bumper", "input": 40}, {"number": 0, "rule": "flipper"},
        {"number": 0, "rule": "flipper", "hold": 25, "input": 40})] + [{"coils": [{"number": 1}, {"number": 1}]}]
    file = rig.folder / "busbar.json"
    file.write_text(json.dumps({"buses": [{"id": "p", "protocol": "opp", "port": "./none", "devices": cards}]}))
    result = rig.run("check", "-c", file)
    assert result.returncode == 2
    for words in ("1ms to 255ms", "would fire coil 1 instead", "hold: 25", "never lets go", "listed twice"):
        assert words in result.stderr


def test_a_card_that_is_swapped_during_a_hold_does_not_stop_the_polls_of_the_others(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"serial": card(sim)["serial"], "coils": [MAGNET]}, {})
    gateway.wait_online("pinball-1")
    assert gateway.put("pinball-0", "coil_0", True).status == 200
    sim.ask("feed 200562")
    sim.ask("flash 0 16777220")
    until(lambda: "has serial number" in gateway.log)
    time.sleep(1.5)
    sim.ask("close 1 8")
    gateway.wait_value("pinball-1", "input_8", True)


def test_holds_left_by_a_kill_end_on_every_card_though_nothing_comes_back(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"coils": [MAGNET]}, {"coils": [MAGNET]})
    gateway.wait_online("pinball-1")
    for number in 0, 1:
        assert gateway.put(f"pinball-{number}", "coil_0", True).status == 200
    gateway.kill()
    sim.set(broken=True)
    assert card(sim, 1)["coils"][0]["on"]
    gateway.start()
    until(lambda: not any(card(sim, number)["coils"][0]["on"] for number in (0, 1)))


def test_rules_go_off_though_the_card_misses_the_first_word_of_it(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"coils": [{"number": 0, "hold": 100, "rule": "flipper"}]})
    sim.ask("close 0 0")
    until(lambda: coil(sim)["on"])
    sim.ask("deaf 0 4")
    assert gateway.put("pinball-0", "switch_rules", False).status == 200
    until(lambda: not coil(sim)["on"])


def test_a_hold_ends_between_two_commands_of_a_flood(rig):
    sim = rig.sim("opp")
    broker, magnet = rig.broker(), {"number": 0, "hold": 100, "max_hold": "50ms"}
    client = broker.client()
    start(rig, sim, {"inputs": [{"number": 9, "mode": "falling"}], "coils": [magnet]}, mqtt=broker)
    client.wait("busbar/gw/pinball-0/state/coil_0", "false")
    client.paho.publish("busbar/gw/pinball-0/set/coil_0", "true")
    for _ in range(12):
        client.paho.publish("busbar/gw/pinball-0/action/input_mode", '{"input": 9, "mode": "falling"}')
    until(lambda: len(client.all("busbar/gw/pinball-0/result")) == 13)
    order = [each.payload if each.topic.endswith("/coil_0") else "result" for each in client.messages
             if each.topic.endswith(("/state/coil_0", "/result"))]
    assert order.index("false", order.index("true")) < len(order) - 4, order
