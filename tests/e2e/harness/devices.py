"""Quick devices for tests of everything but their protocols."""


def controller(rig, tcp=False, **switches):
    """A PL controller that answers at once. It reads 25.6 V, from RAM 50, and floats at 27.6 V."""
    return rig.sim("pli", tcp=tcp, **{"turnaround": "1ms", "paced": False, **switches})


def solar(sim, **settings):
    return sim.bus("solar", **{"poll": "100ms", "timeout": "400ms", **settings})


def counters(rig, count=4):
    """Modbus registers that each rise by one at every read, so a missing reading shows."""
    return rig.sim("modbus", tcp=True, registers=count, change="read", paced=False)


def counting(sim, count=4, poll="20ms"):
    """Device `d`, with points r_1, r_2 and so on."""
    points = [{"id": "r", "table": "holding", "register": 0, "count": count}]
    return sim.bus("counters", poll=poll, timeout="10s", devices=[{"id": "d", "points": points}])
