"""The driver against servers that we did not write, and the simulator against such a client."""
import json
import pathlib
import re
import struct
import subprocess
import sys

import pytest

from harness import until

SERVE = pathlib.Path(__file__).parent / "modbus_peers" / "serve.py"


def words(layout, *values):
    packed = struct.pack(layout, *values)
    return list(struct.unpack(f">{len(packed) // 2}H", packed))


# ID, keys, what the registers hold at first, what that means, a value to write, and what they must then hold.
VALUES = [
    ("u16", {"scale": 0.1}, [256], 25.6, 13.8, [138]),
    ("s16", {"type": "s16", "offset": -40}, words(">h", -2), -42, -50, words(">h", -10)),
    ("u32", {"type": "u32"}, words(">I", 4000000000), 4000000000, 70000, words(">I", 70000)),
    ("s32", {"type": "s32", "order": "cdab"}, words(">i", -70000)[::-1], -70000, -3, words(">i", -3)[::-1]),
    ("s64", {"type": "s64", "order": "dcba"}, words("<q", -2**40), -2**40, 2**50, words("<q", 2**50)),
    ("u64", {"type": "u64"}, words(">Q", 2**48 + 5), 2**48 + 5, 7, words(">Q", 7)),
    ("f32", {"type": "f32"}, words(">f", 12.8), 12.8, 123456.5, words(">f", 123456.5)),
    ("f64", {"type": "f64", "order": "badc"}, words("<d", 2.5e-7)[::-1], 2.5e-7, -1.25, words("<d", -1.25)[::-1]),
    ("text", {"type": "string", "length": 3}, words("6s", b"<b>\"x"), "<b>\"x", "añb", words("6s", "añb".encode())),
    ("mode", {"mask": 0xF0, "choices": {"1": "idle", "10": "run"}}, [0xF01F], "idle", "run", [0xF0AF]),
    ("flag", {"bit": 9}, [0x0201], True, False, [0x0001]),
]


def start_peer(rig, library, framing, tcp, image):
    where = rig.free_port() if tcp else rig.folder / "line"
    rig.spawn(sys.executable, SERVE, library, framing, where, json.dumps(image)).wait_log("ready")
    return f"tcp://127.0.0.1:{where}" if tcp else str(where)


def raw(gateway, table, register, count):
    return gateway.act("peer", "read_registers", table=table, register=register, count=count).json["value"]["values"]


@pytest.mark.parametrize("library, framing, tcp", [
    ("libmodbus", "rtu", False), ("libmodbus", "tcp", True),
    ("pymodbus", "rtu", False), ("pymodbus", "tcp", True), ("pymodbus", "rtu", True)])
def test_every_type_and_function_works_with_another_library(rig, library, framing, tcp):
    holding, points = [], []
    for id, keys, held, *_ in VALUES:
        points.append({"id": id, "table": "holding", "register": len(holding), "access": "write", **keys})
        holding += held
    points += [{"id": "coil", "table": "coil", "register": 0, "count": 10, "access": "write"},
               {"id": "input", "table": "discrete", "register": 1, "count": 9},
               {"id": "sensor", "table": "input", "register": 0, "count": 2, "unavailable": 0xFFFF},
               {"id": "absent", "table": "input", "register": 3}]
    coils, inputs = [1, 0, 0, 1, 1, 0, 1, 0, 0, 1], [0, 1, 1, 0, 0, 0, 0, 0, 0, 1]
    image = {"holding": holding, "coil": coils, "discrete": inputs, "input": [77, 0xFFFF]}
    gateway = rig.gateway({"id": "bus", "protocol": "modbus", "port": start_peer(rig, library, framing, tcp, image),
                           "framing": framing, "poll": "300ms", "timeout": "3s", "writes": True, "maintenance": True,
                           "devices": [{"id": "peer", "points": points}]})

    for id, _, _, value, *_ in VALUES:
        gateway.wait_value("peer", id, value)
    gateway.wait_value("peer", "sensor_1", 77)
    assert [gateway.wait_value("peer", f"coil_{n}") for n in range(1, 11)] == coils
    assert [gateway.wait_value("peer", f"input_{n}") for n in range(1, 10)] == inputs[1:]
    gateway.wait_log("absent: reading input 3: exception 2, the device has no such register")
    assert [gateway.point("peer", id)["quality"] for id in ("sensor_2", "absent")] == ["unknown"] * 2

    for id, *_, value, _ in VALUES:
        result = gateway.put("peer", id, value).json
        assert (result["status"], result["value"]) == ("confirmed", pytest.approx(value, rel=1e-6))
    assert raw(gateway, "holding", 0, len(holding)) == [word for *_, written in VALUES for word in written]
    assert gateway.put("peer", "coil_2", True).json["status"] == "confirmed"
    assert gateway.act("peer", "write_registers", table="coil", register=2, values=[1, 0, 0, 1, 0, 1, 1]).status == 200
    assert raw(gateway, "coil", 0, 10) == [1, 1, 1, 0, 0, 1, 0, 1, 1, 1]
    refusal = gateway.act("peer", "write_registers", register=500, values=[1])
    assert refusal.status == 502 and "no such register" in refusal.text


@pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])
def test_the_simulator_serves_mbpoll(rig, tcp):
    sim = rig.sim("modbus", tcp=tcp, registers=200, paced=False)
    line = ["-m", "tcp", "-p", sim.port.rsplit(":")[-1], "127.0.0.1"] if tcp else ["-b", "9600", "-P", "none", sim.port]

    def mbpoll(options, *values):
        command = ["mbpoll", "-0", "-1", "-o", "10", *options.split(), *line, *map(str, values)]
        done = subprocess.run(command, capture_output=True, text=True)
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)] or done.stderr

    assert mbpoll("-t 4 -r 50 -c 125") == list(range(50, 175))
    assert mbpoll("-t 3 -r 7 -c 2") == [7, 8]
    assert mbpoll("-t 1 -r 1 -c 11") == [1, 0] * 5 + [1]
    writes = {"-t 4 -r 1": [500], "-t 4 -r 2": [600, 700], "-t 0 -r 0": [1], "-t 0 -r 1": [0] * 9}
    for options, values in writes.items():
        assert not mbpoll(options, *values)
    assert mbpoll("-t 4 -r 0 -c 5") == [0, 500, 600, 700, 4]
    assert mbpoll("-t 0 -r 0 -c 12") == [1] + [0] * 10 + [1]
    assert "Illegal data address" in mbpoll("-t 4 -r 200")

    sim.set(registers=0)
    assert 49.9 < mbpoll("-t 3:float -B -r 70")[0] < 50.1
    assert mbpoll("-a 3 -t 3 -r 0x311D") == [1200]
    sim.set(registers=3, change="read")
    first = mbpoll("-t 4 -r 0 -c 3")
    assert mbpoll("-t 4 -r 0 -c 3") == [value + 1 for value in first]
    sim.set(change="second")
    first = mbpoll("-t 4 -r 0")
    until(lambda: mbpoll("-t 4 -r 0") > first)
