"""OpenPAYGO Link against slaves scripted here, which share no code with the gateway."""
import binascii
import json
import os
import pty
import re
import select
import struct
import threading
import time
import tty

import pytest

from harness.waiting import holds, until

PREAMBLE = bytes.fromhex("ff0000 55 ff00")
GET, POST, PUT, CHANGED, CONTENT, NOT_FOUND = 0x01, 0x02, 0x03, 0x44, 0x45, 0x84


def framed(source, payload, command=False):
    head = bytes([source << 4 | 15, len(payload) | command << 7]) + payload
    return head + binascii.crc_hqx(head, 0xFFFF).to_bytes(2, "big")


def cbor(value):
    """Bytes stand for a text string that need not be UTF-8."""
    def head(major, number):
        return bytes([major << 5 | number]) if number < 24 else bytes([major << 5 | 26]) + number.to_bytes(4, "big")
    if value is None or isinstance(value, bool):
        return {False: b"\xf4", True: b"\xf5", None: b"\xf6"}[value]
    if isinstance(value, int):
        return head(0, value) if value >= 0 else head(1, -1 - value)
    if isinstance(value, float):
        return b"\xfa" + struct.pack(">f", value)
    if isinstance(value, list):
        return head(4, len(value)) + b"".join(map(cbor, value))
    if isinstance(value, dict):
        return head(5, len(value)) + b"".join(cbor(key) + cbor(item) for key, item in value.items())
    text = value.encode() if isinstance(value, str) else value
    return head(3, len(text)) + text


class Slave:
    """`resources` maps a path to a value, or to a function from (code, payload) to (code, payload) or None."""

    def __init__(self, uid, resources=None):
        self.uid, self.resources, self.updates = uid, resources or {}, []

    def serve(self, request):
        code, rest, path = request[1], request[5:], b""
        while rest and rest[0] != 0xFF:
            length = rest[0] & 15
            path += b"/" + rest[1:1 + length] if rest[0] >> 4 in (0, 11) else b""
            rest = rest[1 + length:]
        if code != GET:
            self.updates.append(request[1:2] + request[5:])
        resource = self.resources.get(path.decode())
        reply = (NOT_FOUND, b"") if resource is None else resource(code, rest[1:]) if callable(resource) else (
            (CONTENT, cbor(resource)) if code == GET else (CHANGED, b""))
        return reply and bytes([0x51, reply[0], 0x10, 0x01, request[4]]) + (reply[1] and b"\xc2\x27\x10\xff" + reply[1])


class Wire(threading.Thread):
    """A pty with slaves that hold addresses. `script` maps whole frames to their replies, and goes first."""

    def __init__(self):
        super().__init__()
        self.fd, self.far = pty.openpty()
        tty.setraw(self.far)
        self.slaves, self.script, self.heard, self.done = {}, {}, [], False

    def bus(self, **settings):
        return {"id": "link", "protocol": "opl", "port": os.ttyname(self.far), **settings}

    def send(self, frame):
        os.write(self.fd, PREAMBLE + frame[:1] + frame[1:].replace(b"\xff", b"\xff\xff"))

    def run(self):
        while not self.done:
            if select.select([self.fd], [], [], 0.1)[0]:
                for escaped in os.read(self.fd, 4096).split(PREAMBLE)[1:]:
                    self.take(escaped.replace(b"\xff\xff", b"\xff"))

    def take(self, frame):
        self.heard.append(frame)
        address, payload = frame[0] & 15, frame[2:-2]
        slave = self.slaves.get(address)
        if frame in self.script:
            self.send(self.script[frame])
        elif slave and frame[1] & 0x80:
            self.send(framed(address, b"\x06" + (slave.uid if payload == b"\x02" else b""), command=True))
        elif slave and payload[0] == 0x51 and payload[1] <= PUT and (reply := slave.serve(payload)):
            self.send(framed(address, reply))


@pytest.fixture
def wire():
    made = Wire()
    made.start()
    yield made
    made.done = True
    made.join()
    os.close(made.fd)
    os.close(made.far)


def frames(*texts):
    return [bytes.fromhex(text) for text in texts]


def test_the_reference_firmwares_conversation_is_matched_byte_for_byte(wire, rig):
    signal, find, found, get_uid, uid, ping, ack, greeting, response, hi, ok, everyone = frames(
        "0f 86 00 01 00 00 0b 71 fa 3d", "f0 86 01 00 00 0b 71 01 e8 77", "0f 81 06 a8 c2", "f1 81 02 10 15",
        "1f 8c 06 53 4e 30 30 30 30 30 30 30 30 31 64 ff", "f1 81 03 00 34", "1f 81 06 eb a1",
        "f1 09 4f 70 65 6e 50 41 59 47 4f 99 c2", "1f 04 4c 69 6e 6b 89 2d", "1f 02 48 69 5c 03",
        "f1 02 4f 4b e7 04", "f0 03 41 6c 6c 7c 76")

    class Joining(dict):
        def __getitem__(self, frame):
            if frame == find:
                self.update({get_uid: uid, ping: ack, greeting: response})
            return super().__getitem__(frame)
    wire.script = Joining({find: found})
    gateway = rig.gateway(wire.bus(writes=True, coap=False))
    until(lambda: wire.heard)
    wire.send(signal)
    gateway.wait_online("SN000000001")
    assert wire.heard[wire.heard.index(find):][:3] == [find, get_uid, ping]

    assert gateway.act("SN000000001", "exchange", text="OpenPAYGO").json["value"]["text"] == "Link"
    wire.send(hi)
    until(lambda: ok in wire.heard)
    assert gateway.act("SN000000001", "broadcast", hex="41 6c 6c").status == 200
    assert gateway.act("SN000000001", "exchange", text="OpenPAYGO").status == 200

    # A slave is deaf for up to 102 ms after a broadcast.
    sent = [frame for frame in gateway.get("buses/link/trace")["frames"] if frame["direction"] == "tx"]
    place = [bytes.fromhex(frame["hex"]) for frame in sent].index(everyone)
    assert sent[place + 1]["time"] - sent[place]["time"] > 102

    # The firmware drops 124 bytes, and an empty frame can hang it.
    for arguments, status in [({"text": "x" * 124}, 413), ({"hex": "00" * 200}, 413), ({"text": ""}, 422),
                              ({"hex": "4"}, 422), ({}, 422)]:
        assert gateway.act("SN000000001", "exchange", **arguments).status == status
    assert [frame for frame in wire.heard if not frame[1] & 0x80] == [greeting, ok, everyone, greeting]


def test_the_nexus_stacks_replies_become_points_and_its_requests_events(wire, rig):
    batt, changed, credit = frames(
        "bf 627468 14 626361 190bb8 626370 1832 626367 f4 626674 f4 626473 f4 626c62 f4 627373 00 ff",
        "bf 627468 181e 626361 190bb8 626368 1832 626367 f4 626674 f4 626473 f4 626c62 f4 627373 00 ff",
        "bf 626d6f 00 627265 1a00015180 62756e 01 626469 9fff ff")
    slave = wire.slaves[3] = Slave(b"SN0000000001", {
        "/batt": lambda code, _: (CONTENT, batt) if code == GET else (CHANGED, changed),
        "/nx/pc": lambda code, _: (CONTENT, credit) if code == GET else (0x83, b"")})
    broker = rig.broker()
    client, device = broker.client(), "SN0000000001"
    gateway = rig.gateway(wire.bus(writes=True, maintenance=True, poll="200ms", timeout="1s"), mqtt=broker)
    gateway.wait_online(device)
    points = gateway.get(f"devices/{device}")["points"]
    assert {id: point["value"] for id, point in points.items()} == {
        "address": 3, "batt.th": 20, "batt.ca": 3, "batt.cp": 50, "batt.cg": False, "batt.ft": False, "batt.ds": False,
        "batt.lb": False, "batt.ss": 0, "nx.pc.mo": 0, "nx.pc.re": 86400, "nx.pc.un": 1, "nx.pc.unlocked": False}
    assert points["nx.pc.re"]["unit"] == "s"

    response = gateway.put(device, "batt.th", 30)
    assert response.status == 502 and "reads back as 20" in response.text
    assert gateway.request("PUT", f"devices/{device}/resources/batt", {"note": "x" * 110}).status == 413
    assert slave.updates == frames("02 b4 62 61 74 74 12 27 10 ff a1 62 74 68 18 1e")
    assert gateway.put(device, "nx.pc.re", 5).status == 403

    slave.resources["/nx/pc"] = {"re": 0xFFFFFFFF, "un": 1}
    gateway.wait_value(device, "nx.pc.unlocked", True)
    assert gateway.point(device, "nx.pc.re")["quality"] == "unknown"

    def answered():  # a request that crosses a poll is published, and not answered
        wire.send(framed(3, bytes.fromhex("41 02 0007 b7 b4 646f6f72 ff") + cbor({"open": True})))
        return any(frame[2:-2] == bytes.fromhex("61 44 0007 b7") for frame in wire.heard)
    until(answered)
    event = json.loads(client.wait(f"busbar/gw/{device}/event/request"))
    assert (event["event_type"], event["path"], event["value"]) == ("post", "/door", {"open": True})


def test_other_resources_show_up_and_are_writable_only_if_configured(wire, rig):
    fan = {"speed": 2, "label": "loft", "spare": None, "motor": {"amps": 0.3, "hot": False}, "steps": [1, 2]}
    relay = {"value": False}

    def speed_up_silently(code, payload):
        if code == GET:
            return CONTENT, cbor(fan)
        fan["speed"] = payload[-1]
    slave = wire.slaves[1] = Slave(b"FAN", {
        "/oic/res": [{"href": "/fan"}, {"href": "/oic/d"},
                     {"href": "/oven", "rt": ["oic.r.temperature"], "if": ["oic.if.a"]}],
        "/fan": speed_up_silently, "/oven": {"temperature": 350.1, "units": "F", "range": [100, 450]}, "/relay": relay,
        "/broken": lambda *_: (CONTENT, b"\x9a\x04\x00\x00\x00"), "/failing": lambda *_: (0xA0, b""),
        "/busy": lambda *_: (0xA3, b""), "/mute": lambda *_: None})
    gateway = rig.gateway(wire.bus(writes=True, poll="100ms", timeout="500ms", resources=[
        {"path": "/fan", "writable": "speed"}, {"path": "/relay", "type": "oic.r.switch.binary"},
        {"path": "/absent"}, {"path": "/broken", "device": "ANOTHER"}]))
    gateway.wait_online("FAN")
    points = gateway.get("devices/FAN")["points"]
    assert {id: (point["value"], point["writable"]) for id, point in points.items()} == {
        "address": (1, False), "fan.speed": (2, True), "fan.label": ("loft", False), "fan.motor.amps": (0.3, False),
        "fan.motor.hot": (False, False), "oven.temperature": (350.1, True), "oven.units": ("F", False),
        "relay.value": (False, True)}
    assert (points["oven.temperature"]["unit"], points["oven.temperature"]["max"]) == ("°F", 450)
    assert gateway.get("devices/FAN/resources/fan") == fan
    for path, status in [("broken", 502), ("failing", 502), ("busy", 503), ("mute", 504)]:
        assert gateway.request("GET", f"devices/FAN/resources/{path}").status == status

    # An update whose acknowledgement is lost is not sent again: reading back tells.
    assert gateway.put("FAN", "fan.speed", 3).json["status"] == "confirmed"
    assert len(slave.updates) == 1

    relay["value"] = "not a boolean"
    del fan["label"]
    until(lambda: [gateway.point("FAN", id)["quality"] for id in ("relay.value", "fan.label")] == ["unknown"] * 2)


def test_what_a_slave_sends_breaks_nothing_and_takes_nothing_over(wire, rig):
    many = {f"/r{n}": {chr(97 + key): key for key in range(20)} for n in range(6)}
    wire.slaves.update({
        1: Slave(b'a/+#"\xff', {"/oic/res": [{"href": '/+/#"'}, {"href": b"/\xff"}, {"href": "/../x"}],
                                "/oic/d": {"n": b"<b>\xff\n"}, '/+/#"': {"a/#": 1, b"\xfe": b"x\xff"}}),
        2: Slave(b"solar"), 3: Slave(b"link-4"), 4: Slave(b""), 5: Slave(b"0x31"), 6: Slave(b"TWIN"), 7: Slave(b"TWIN"),
        8: Slave(b"MANY", {"/oic/res": [{"href": path} for path in many], **many}), 9: Slave(b"thirteen-long")})
    broker = rig.broker()
    client = broker.client()
    gateway = rig.gateway({"id": "solar", "protocol": "pli", "port": str(rig.folder / "none")},
                          wire.bus(timeout="500ms"), mqtt=broker)
    odd = "0x612f2b2322ff"
    expected = {odd, "0x" + b"solar".hex(), "0x" + b"link-4".hex(), "link-4", "0x30783331", "TWIN",
                "0x" + b"TWIN".hex(), "MANY"}
    for device in expected:
        gateway.wait_online(device)
    until(lambda: len(gateway.get("devices/MANY")["points"]) >= 96)  # on a busy machine, after coming online
    until(lambda: len(gateway.get(f"devices/{odd}")["points"]) >= 3)
    gateway.wait_log("a UID of 13 bytes")
    assert {device["id"]: device["bus"] for device in gateway.get("devices")["devices"]} == {
        "solar": "solar", **dict.fromkeys(expected, "link")}
    holds(lambda: gateway.online("solar") is False, 0.1)

    described = gateway.get(f"devices/{odd}")
    assert described["name"] == "<b>\ufffd "
    assert {id: (point["uri"], point["value"]) for id, point in described["points"].items() if id != "address"} == {
        "_2B._23_22.a_2F_23": (f"opl://{odd}/%2B/%23%22#a%2F%23", 1),
        "_2B._23_22._EF_BF_BD": (f"opl://{odd}/%2B/%23%22#%EF%BF%BD", "x\ufffd")}
    assert gateway.get(f"devices/{odd}/resources/%2B/%23%22")["a/#"] == 1
    assert len(gateway.get("devices/MANY")["points"]) == 96
    client.wait(f"busbar/gw/{odd}/state/_2B._23_22.a_2F_23", "1")
    assert all(re.fullmatch(r"[\w./-]+", message.topic, re.ASCII) for message in client.messages)


def test_slaves_with_no_coap_do_not_keep_the_others_offline_after_a_restart(wire, rig):
    class Plain(Slave):
        def serve(self, request):
            return None
    wire.slaves.update({address: Plain(b"PLAIN%d" % address) for address in range(1, 14)})
    wire.slaves[14] = Slave(b"BATT", {"/batt": {"cp": 50}})
    gateway = rig.gateway(wire.bus(timeout="500ms"))
    until(lambda: sum(device["online"] for device in gateway.get("devices")["devices"]) == 14)
    assert len([frame for frame in wire.heard if not frame[1] & 0x80]) < 13  # each has two lists to be asked for
    until(lambda: "batt.cp" in gateway.get("devices/BATT")["points"], 90)


@pytest.mark.parametrize("maintenance", [False, True])
def test_no_way_to_the_credit_is_open_without_maintenance(wire, rig, maintenance):
    slave = wire.slaves[1] = Slave(b"TV", {"/oic/res": [{"href": "/paid", "rtr": 401}], "/paid": {"mo": 0},
                                           "/nx/pc": {"re": 9}})
    gateway = rig.gateway(wire.bus(writes=True, maintenance=maintenance, timeout="2s"))
    gateway.wait_online("TV")
    update = "51 02 0001 01 b2 6e78 02 7063 ff a1 627265 00"
    responses = [gateway.act("TV", "exchange", hex=update), gateway.act("TV", "broadcast", hex=update),
                 gateway.request("PUT", "devices/TV/resources/nx/pc", {"re": 0}),
                 gateway.request("PUT", "devices/TV/resources/paid", {"mo": 1})]
    assert [response.status for response in responses] == [200 if maintenance else 403] * 4
    assert len(slave.updates) == 3 * maintenance
    assert gateway.act("TV", "exchange", hex="51 01 0002 02 b2 6e78 02 7063").status == 200


def test_a_uid_cannot_take_the_id_of_a_card_that_is_yet_to_be_found(wire, rig):
    wire.slaves.update({1: Slave(b"pin-0"), 2: Slave(b"SN-0")})
    cards = rig.sim("opp", silent=True)
    gateway = rig.gateway(cards.bus("pin", poll="200ms"), wire.bus(timeout="500ms"))
    gateway.wait_online("0x" + b"pin-0".hex())
    gateway.wait_online("SN-0")
    cards.set(silent=False)
    gateway.wait_online("pin-0")
    assert gateway.get("devices/pin-0")["bus"] == "pin"


def test_words_that_look_like_coap_are_requests_and_complaints_about_our_search_are_not(wire, rig):
    wire.slaves[1] = Slave(b"S1")
    wire.slaves[1].serve = lambda payload: b"ERR"
    broker = rig.broker()
    client = broker.client()
    gateway = rig.gateway(wire.bus(), mqtt=broker)
    gateway.wait_online("S1")
    until(lambda: gateway.bus("link")["errors"].get("stray", 0) >= 2)
    client.wait("busbar/gw/S1/status", "online")
    until(lambda: wire.send(framed(1, b"ALARM")) or time.sleep(0.3) or client.all("busbar/gw/S1/event/request"))
    assert {json.loads(each)["text"] for each in client.all("busbar/gw/S1/event/request")} == {"ALARM"}


def test_a_credit_whose_update_is_not_acknowledged_is_not_said_to_have_failed(wire, rig):
    credit = {"re": 100, "un": 1}

    def serve(code, payload):
        return (CONTENT, cbor(credit)) if code == GET else credit.update(re=86399)
    wire.slaves[1] = Slave(b"S1", {"/nx/pc": serve})
    gateway = rig.gateway(wire.bus(writes=True, maintenance=True))
    gateway.wait_value("S1", "nx.pc.re")
    gateway.wait_online("S1")
    assert "may have been made" in gateway.put("S1", "nx.pc.re", 86400).text
