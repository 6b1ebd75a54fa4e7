"""Open Pinball Project cards: finding them, their switches and lights, and a chain that misbehaves."""
import json

import pytest

from harness import holds, until

TOPIC = "busbar/gw/pinball-0/"
READ_INPUTS = bytes.fromhex("2008000000008d")
CLEAR_KICKS = bytes.fromhex("20070000ffff99")


def card(sim, number=0):
    return json.loads(sim.ask(f"show {number}"))


def start(rig, sim, *devices, mqtt=(), **settings):
    """By default card 0 has solenoid, input, Neopixel and lamp wings, and card 1 solenoid, input and a matrix."""
    bus = sim.bus("pinball", **{"devices": list(devices), "writes": True, "timeout": "2s", "poll": "20ms", **settings})
    gateway = rig.gateway(bus, mqtt=mqtt)
    gateway.wait_online("pinball-0")
    return gateway


def wait_polls(sim, count=3):
    reads = card(sim)["reads"]
    until(lambda: card(sim)["reads"] >= reads + count)


def garble(sim, gateway):
    """Spoils replies until the gateway has noticed."""
    before = gateway.bus("pinball")["errors"]["corrupt"]
    sim.set(corrupt=1)
    until(lambda: gateway.bus("pinball")["errors"]["corrupt"] > before)
    sim.set(corrupt=0)


def changes(client, topic):
    """What a switch has done, less the repeats that follow an outage."""
    values = [value for value in client.all(topic) if value != "None"]
    return [value for value, before in zip(values, [None] + values) if value != before]


def test_sixteen_cards_are_found_and_polled_in_one_write(rig):
    sim = rig.sim("opp", cards=16, wings="0102060301020405")
    gateway = rig.gateway(sim.bus("pinball", timeout="2s"))
    gateway.wait_online("pinball-15")
    device = gateway.get("devices/pinball-14")
    assert (device["version"], device["serial"]) == ("1.0.0.4", "1015")
    assert device["points"]["wings"]["value"] == "solenoid, input, neopixel, lamps"
    assert {point for point in device["points"] if point != "wings"} == (
        {f"input_{n}" for n in [*range(4), *range(8, 16), *range(17, 24)]} | {f"lamp_{n}" for n in range(24, 32)})

    sim.ask("close 15 95")
    sim.ask("close 14 23")
    gateway.wait_value("pinball-15", "input_95", True)
    gateway.wait_value("pinball-14", "input_23", True)
    assert [gateway.value("pinball-15", point) for point in ("input_94", "input_32", "input_0")] == [False] * 3
    sent = [frame for frame in gateway.get("buses/pinball/trace")["frames"] if frame["direction"] == "tx"]
    assert sent[-1]["hex"].startswith(READ_INPUTS.hex()) and sent[-1]["size"] == 16 * 7 + 8 * 11 + 1

    sim.set(cards=15)
    gateway.wait_online("pinball-15", False)
    assert gateway.value("pinball-15", "input_0") is None and gateway.online("pinball-14")


@pytest.mark.threads
def test_every_hit_of_one_poll_reaches_mqtt_and_the_event_stream_in_order(rig):
    sim, broker = rig.sim("opp"), rig.broker()
    client = broker.client()
    inputs = [{"number": 8, "name": "Outhole"}, {"number": 9, "name": "Spinner", "mode": "falling"}]
    gateway = start(rig, sim, {"inputs": inputs}, mqtt=broker, poll="10ms")
    client.wait(TOPIC + "state/input_8", "false")
    client.wait("busbar/gw/pinball-1/state/input_40", "false")
    events = gateway.events()
    assert gateway.point("pinball-0", "input_8")["name"] == "Outhole"

    sim.ask("hits 0 8 40")
    sim.ask("hits 1 40 40")
    for topic in (TOPIC + "state/input_8", "busbar/gw/pinball-1/state/input_40"):
        until(lambda: changes(client, topic) == ["false"] + ["true", "false"] * 40, what=lambda: client.all(topic))
    until(lambda: [data["value"] for _, data in events[1:] if data.get("point") == "input_8"] == [True, False] * 40,
          what=lambda: events[1:4])

    sim.ask("hits 0 9 25")
    until(lambda: len(client.all(TOPIC + "event/input_9")) == 25)
    assert {json.loads(event)["event_type"] for event in client.all(TOPIC + "event/input_9")} == {"closed"}


def test_an_edge_is_reported_however_short_but_not_for_a_switch_that_has_not_moved(rig):
    sim, broker = rig.sim("opp"), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, {"inputs": [{"number": 10, "mode": "rising"}]}, mqtt=broker)
    client.wait(TOPIC + "status", "online")
    sim.ask("close 0 8")
    sim.heard()
    assert gateway.act("pinball-0", "input_mode", input=8, mode="falling").json["status"] == "sent"
    assert bytes.fromhex("20150801d2") in sim.heard()
    assert gateway.point("pinball-0", "input_8") == {}
    sim.ask("reboot 0")
    until(lambda: card(sim)["modes"][16:22] == "010002")
    wait_polls(sim)

    sim.ask("close 0 10")
    sim.ask("open 0 10")
    assert json.loads(client.wait(TOPIC + "event/input_10"))["event_type"] == "opened"
    wait_polls(sim)
    assert len(client.all(TOPIC + "event/input_10")) == 1 and not client.all(TOPIC + "event/input_8")


def test_the_echo_from_a_restarted_card_is_never_all_switches_closed_but_the_real_thing_is(rig):
    sim, broker = rig.sim("opp", wings="01000000"), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, mqtt=broker)
    client.wait("busbar/gw/pinball-1/state/input_0", "false")
    for restarts, number in enumerate([0, 1, 0, 1], 1):
        sim.ask(f"reboot {number}")
        until(lambda: gateway.bus("pinball")["errors"].get("restart") == restarts)
        wait_polls(sim)
    sim.set(cards=1)
    client.wait("busbar/gw/pinball-1/status", "offline")
    assert not [message for message in client.messages if "/state/input" in message.topic and message.payload == "true"]

    for number in range(4):
        sim.ask(f"close 0 {number}")
    for number in range(4):
        client.wait(TOPIC + f"state/input_{number}", "true")
    assert client.all(TOPIC + "status").count("online") == 1


def test_a_bad_crc_or_a_cut_frame_is_followed_by_a_resync_that_clears_the_kick_bits(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, timeout="250ms")
    cut_frames = [lambda part=part: sim.ask("feed " + part) for part in ("2006", "2112", "2007ff")]
    for number, fault in enumerate([lambda: garble(sim, gateway), *cut_frames]):
        sim.heard()
        fault()
        heard = bytearray()
        until(lambda: heard.extend(sim.heard()) or CLEAR_KICKS in heard.partition(b"\xf0\xff")[2])
        sim.ask(f"close 1 {8 + number}")
        gateway.wait_value("pinball-1", f"input_{8 + number}", True)
    assert not any(coil["firings"] for coil in card(sim)["coils"])


def test_a_noisy_line_never_shows_a_switch_that_was_not_closed_and_recovers(rig):
    sim, broker = rig.sim("opp", paced=False), rig.broker()
    client = broker.client()
    gateway = start(rig, sim, mqtt=broker, poll="2ms", timeout="30ms")
    sim.set(seed=5, corrupt=0.04, drop=0.04, double=0.04, garbage=0.04, late=0.01, lateness="50ms")
    until(lambda: gateway.bus("pinball")["errors"]["corrupt"] >= 30)
    sim.set(corrupt=0, drop=0, double=0, garbage=0, late=0)
    sim.ask("close 1 33")
    client.wait("busbar/gw/pinball-1/state/input_33", "true")
    closed = {message.topic for message in client.messages if "/input" in message.topic and message.payload == "true"}
    assert closed == {"busbar/gw/pinball-1/state/input_33"}


def test_a_silent_chain_goes_offline_with_its_cure_and_comes_back(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, timeout="200ms")
    sim.set(silent=True)
    gateway.wait_online("pinball-1", False)
    gateway.wait_log("offline: nothing comes back from the cards; check their power")
    assert gateway.value("pinball-0", "input_0") is None
    sim.ask("close 0 0")
    sim.set(silent=False)
    gateway.wait_value("pinball-0", "input_0", True)
    gateway.wait_value("pinball-0", "input_1", False)


def test_lamps_switch_blink_and_rotate_and_are_restored_after_a_restart(rig):
    sim = rig.sim("opp", wings="03020303")
    gateway = start(rig, sim, {"lamps": [{"number": 31, "name": "Shoot again", "initial": "blink_fast"}]})
    assert card(sim)["lamps"] == {"on": 0, "slow": 0, "fast": 1 << 31}
    sim.heard()
    assert gateway.act("pinball-0", "lamps", mode="add_on", lamps=[0, 1, 2, 3, 16, 18, 20, 22]).status == 200
    assert bytes.fromhex("2013020055000f0d") in sim.heard()
    assert gateway.put("pinball-0", "lamp_0", False).json["status"] == "sent"
    gateway.act("pinball-0", "lamps", mode="rotate_left", lamps=[0, 1, 2, 3])
    gateway.act("pinball-0", "lamps", mode="blink_slow", lamps=[16])
    wanted = {"on": 0x0054000D, "slow": 1 << 16, "fast": 1 << 31}
    assert card(sim)["lamps"] == wanted
    assert [gateway.value("pinball-0", f"lamp_{n}") for n in (0, 1, 16, 17)] == [True, False, True, False]
    for lamps in ([8], [32], ["x"], 3):
        assert gateway.act("pinball-0", "lamps", mode="on", lamps=lamps).status == 422
    sim.ask("reboot 0")
    until(lambda: card(sim)["lamps"] == wanted)


def test_pixels_take_colours_and_modes_and_are_restored_after_a_restart(rig):
    sim = rig.sim("opp")
    gateway = start(rig, sim, {"pixels": {"count": 40, "palette": ["#ff0000"]}})
    assert card(sim)["pixels"] == "80" * 40 and card(sim)["palette"].startswith("000000" "00ff00")
    assert gateway.point("pinball-0", "pixel_2_colour")["part_of"] == "pixel_2"
    sim.heard()
    gateway.act("pinball-0", "palette", entry=12, colour="#80ff40")
    gateway.act("pinball-0", "pixels", entry=5, mode="blink_fast", first=4, count=11)
    heard = sim.heard()
    assert bytes.fromhex("20110cff804076") in heard
    assert bytes.fromhex("20100504000007fffc" "200f2004000007ff60") in heard

    gateway.put("pinball-0", "pixel_0", True)
    gateway.put("pinball-0", "pixel_1_colour", "#102030")
    gateway.put("pinball-0", "pixel_1", True)
    gateway.put("pinball-0", "pixel_4", False)
    wanted = card(sim)
    assert wanted["pixels"] == "819f808080" + "25" * 10 + "80" * 25 and wanted["palette"].endswith("201030" "28")
    assert gateway.value("pinball-0", "pixel_1_colour") == "#102030"
    assert gateway.put("pinball-0", "pixel_1_colour", "red").status == 422
    assert gateway.act("pinball-0", "pixels", entry=1, first=39, count=2).status == 422
    sim.ask("reboot 0")
    until(lambda: all(card(sim)[key] == wanted[key] for key in ("pixels", "palette")))

    results = [gateway.put("pinball-0", f"pixel_{n}_colour", f"#0101{n:02x}") for n in range(40)]
    assert "colours are taken" in results[-1].text and card(sim)["palette"].startswith("000000" "00ff00")


def test_firmware_2_has_inputs_coils_and_lamps_and_is_sent_nothing_that_it_lacks(rig):
    sim = rig.sim("opp", firmware=0x02030005, wings="08030a05", blank=True)
    settings = {"coils": [{"number": 1}], "pixels": {"count": 4}, "lamps": [{"number": 8, "initial": "on"}]}
    gateway = start(rig, sim, settings)
    sim.ask("close 0 33")
    sim.ask("close 0 2")
    gateway.wait_value("pinball-0", "input_33", True)
    gateway.wait_value("pinball-0", "input_2", True)
    assert gateway.value("pinball-0", "input_34") is False
    assert gateway.act("pinball-0", "pulse_1").status == 200
    assert gateway.act("pinball-0", "pixels", entry=1).status == 404
    assert not gateway.get("devices/pinball-0")["serial"]

    sim.ask("unplug")
    sim.ask("reboot 0")
    sim.ask("plug")
    until(lambda: card(sim)["lamps"]["on"] == 1 << 8)
    assert card(sim)["unknown_commands"] == 0 and card(sim)["coils"][1]["firings"] == 1


def test_a_card_with_the_wrong_serial_number_gets_no_setup(rig):
    sim = rig.sim("opp")
    upper = {"id": "upper", "serial": 77, "coils": [{"number": 0, "rule": "bumper"}]}
    gateway = start(rig, sim, {"serial": 1001}, upper)
    gateway.wait_log("upper: offline: card 1 has serial number 1002, not 77")
    holds(lambda: card(sim, 1)["coils"][0]["drive"] == "000000" and not gateway.online("upper"), 0.3)


def test_upkeep_needs_maintenance_and_is_read_back(rig):
    sim = rig.sim("opp", blank=True)
    gateway = start(rig, sim)
    for action in ("save", "erase", "reset", "upgrade_begin", "upgrade_end"):
        assert gateway.act("pinball-0", action).status == 403
    assert gateway.act("pinball-0", "identify").json["value"] == {
        "version": "1.0.0.4", "serial": None, "wings": "solenoid, input, neopixel, lamps", "product": "01020603"}
    gateway.stop()

    flipper = {"number": 3, "rule": "flipper", "pulse": "48ms", "hold": 25}
    gateway = start(rig, sim, {"coils": [flipper]}, maintenance=True)
    assert gateway.act("pinball-0", "set_serial", serial=32).json["status"] == "confirmed"
    assert card(sim)["serial"] == 32 and "has serial number 32" in gateway.act("pinball-0", "set_serial", serial=3).text
    assert gateway.act("pinball-0", "save").json["status"] == "sent"
    assert card(sim)["coils"][3]["saved"] == "013004"
    assert gateway.act("pinball-1", "reset").status == 200 and card(sim, 1)["restarts"] == 1

    sim.heard()
    wings = {"wing_0": "neopixel", "wing_1": "input", "wing_2": "solenoid", "wing_3": "solenoid"}
    assert gateway.act("pinball-1", "set_wings", **wings).json["status"] == "confirmed"
    assert bytes.fromhex("210e060201015f") in sim.heard()
    gateway.wait_value("pinball-1", "input_24", False)
    assert gateway.point("pinball-1", "input_32") == {}

    assert gateway.act("pinball-0", "erase").status == 200
    gateway.wait_value("pinball-0", "wings", "input, input, input, input")
    assert gateway.value("pinball-0", "input_0") is False and gateway.act("pinball-0", "pulse_3").status == 404


def test_an_upgrade_lends_the_port_and_restores_the_serial_number_even_over_a_restart(rig):
    sim = rig.sim("opp", cards=3)
    gateway = start(rig, sim, maintenance=True)
    assert "not being upgraded" in gateway.act("pinball-0", "upgrade_end").text
    assert gateway.act("pinball-0", "upgrade_begin").json["value"]["serial"] == 1001
    gateway.wait_online("pinball-1", False)
    heard = sim.heard()
    assert bytes.fromhex("211824") in heard and heard.endswith(bytes.fromhex("200562"))
    assert [card(sim, number)["mode"] for number in range(3)] == ["bootloader", "passing", "passing"]
    assert not gateway.bus("pinball")["connected"]

    gateway.stop()
    gateway.start()
    holds(lambda: not sim.heard(), 0.3)
    sim.ask("flash 0 0x01050600")
    result = gateway.act("pinball-0", "upgrade_end").json
    assert (result["status"], result["value"]["version"]) == ("confirmed", "1.5.6.0")
    assert card(sim)["serial"] == 1001
    gateway.wait_online("pinball-2")


def test_a_scan_lists_the_cards_and_changes_nothing(rig):
    sim = rig.sim("opp")
    result = rig.run("scan", "opp", sim.port, "timeout=2s")
    assert result.returncode == 0
    assert "{card: 1, serial: 1002}  # firmware 1.0.0.4; wings solenoid, input, matrix_out, matrix_in" in result.stdout
    assert CLEAR_KICKS not in sim.heard() and card(sim)["lamps"]["slow"] == 0xFF000000
    sim.set(cards=0)
    assert "comes back untouched" in rig.run("scan", "opp", sim.port, "timeout=2s").stderr
