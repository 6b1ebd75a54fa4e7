"""A bus of each protocol: what its simulator holds, and a command whose performances can be counted.

A measurement moves among a few values of its own, so that a flipped bit or another register's reply is none of them.
Every other point must keep the value that it has on a quiet line."""
import itertools
import json
import re
import struct


class Subject:
    protocol = None
    tcp, switches, settings = False, {}, {}
    witnesses = {}  # for each device, the point whose fresh reading shows that it is back
    pools = {}  # (device, point): the values that the simulator is given, by `put` or by a command
    moving = ()  # the keys of `pools` that `put` takes
    unjudged = r"(?!)"  # points that follow the simulated weather, or that the gateway adds up
    slips = 0  # allowed in a short run, where the protocol's check lets some damage through

    def __init__(self, rig, seed):
        self.sim = rig.sim(self.protocol, tcp=self.tcp, seed=seed, **self.switches)
        self.bus = self.sim.bus(self.protocol, **{"writes": True, "timeout": "300ms", **self.settings})
        self.turn, self.now = 0, {}
        self.stir()

    def stir(self):
        """Moves each measurement on to its next value."""
        self.turn += 1
        for key in self.moving:
            self.now[key] = self.pools[key][self.turn % len(self.pools[key])]
            self.put(key[1], self.now[key])

    def judges(self, device, point):
        return (device, point) in self.pools or not re.fullmatch(self.unjudged, point)

    def put(self, point, value):
        raise NotImplementedError

    def command(self, number):
        """The device, "set" or "action", the target, and the body."""
        raise NotImplementedError

    def performed(self):
        """How many commands the simulator has carried out."""
        raise NotImplementedError


def pli_pools():
    volts, charge, load = (25.6, 26.2, 26.8), (10.0, 10.6, 12.0), (2.5, 2.8, 3.8)
    net = [out - into for out, into in itertools.product(load, charge)]
    pools = {"battery_voltage": volts, "charge_current_internal": charge, "load_current_internal": load,
             "battery_soc": (85, 86, 89), "charge_current": charge, "load_current": load, "battery_current": net}
    for point, currents in ("solar_power", charge), ("load_power", load), ("battery_power", net):
        pools[point] = [round(amps * each, 1) for amps, each in itertools.product(currents, volts)]
    return {("pli", point): values for point, values in pools.items()}


class Pli(Subject):
    SCREEN = 102
    REGISTERS = {"battery_voltage": (50, 0.2), "charge_current_internal": (213, 0.2),
                 "load_current_internal": (217, 0.1), "battery_soc": (181, 1)}  # address and step, on a 24 V PL40

    protocol, switches, settings = "pli", {"turnaround": "5ms"}, {"poll": "300ms"}
    witnesses, pools, moving = {"pli": "battery_voltage"}, pli_pools(), [("pli", point) for point in REGISTERS]
    unjudged, slips = r".*_energy", 3
    pushes = 0

    def put(self, point, value):
        address, step = self.REGISTERS[point]
        self.sim.ask(f"ram {address} {round(value / step)}")

    def command(self, number):
        return "pli", "action", "short_push", {}

    def performed(self):
        """Each push moves the display on by one screen."""
        if screens := int(self.sim.ask(f"ram {self.SCREEN}")):
            self.sim.ask(f"ram {self.SCREEN} 0")
        self.pushes += screens
        return self.pushes


class Rct(Subject):
    OBJECTS = {"load_power": 0x1AC87AA0, "grid_power": 0x91617C58, "battery_power": 0x400F015B,
               "inverter_power": 0xDB2D69AE, "solar_a_power": 0xDB11855B, "solar_b_power": 0x0CB5D21B,
               "battery_voltage": 0x65EED11B, "solar_a_voltage": 0xB55BA2CE, "solar_b_voltage": 0xB0041187,
               "load_l1_power": 0x03A39CA2, "load_l2_power": 0x2788928C, "load_l3_power": 0xF0B436DD}

    protocol, tcp, switches, settings = "rct", True, {"latency": "1ms"}, {"poll": "2s", "spacing": "5ms"}
    witnesses, moving = {"rct": "grid_power"}, [("rct", point) for point in OBJECTS]
    pools = {("rct", "soc_forced_target"): (50, 61, 72),
             **{key: (300 + 40 * n, 311 + 40 * n, 322 + 40 * n) for n, key in enumerate(moving)}}
    unjudged = r".*_(power|voltage|current|frequency|temperature|soc|ah|calibration|energy(_today|_month|_year)?)"
    writes = 0

    def put(self, point, value):
        self.sim.ask(f"put {self.OBJECTS[point]:08X} {struct.pack('>f', value).hex()}")

    def command(self, number):
        return "rct", "set", "soc_forced_target", {"value": self.pools["rct", "soc_forced_target"][number % 3]}

    def performed(self):
        self.writes += len(self.sim.ask("writes").split())
        return self.writes


class Opl(Subject):
    protocol, switches, settings = "opl", {"fridges": 0, "hour": 0}, {"poll": "1s"}  # at night the panel gives nothing
    witnesses, pools = {"BATT01": "batt.ca", "LAMP01": "sw.value"}, {("BATT01", "batt.th"): (20, 7, 13)}
    unjudged = r"address|batt\.(vb|cp)|eout\.(vo|ao)"

    def command(self, number):
        return "BATT01", "set", "batt.th", {"value": self.pools["BATT01", "batt.th"][number % 3]}

    def performed(self):
        return sum(slave["updates"] for slave in json.loads(self.sim.ask("slaves")).values())


class Opp(Subject):
    protocol, settings = "opp", {"poll": "50ms", "timeout": "100ms", "devices": [{"coils": [{"number": 3}]}]}
    witnesses, pools = {"opp-0": "input_8", "opp-1": "input_9"}, {("opp-0", "input_8"): (False, True)}
    moving, slips = list(pools), 1

    def __init__(self, rig, seed):
        super().__init__(rig, seed)
        for card, switch in (0, 10), (0, 13), (0, 21), (1, 9), (1, 14), (1, 35), (1, 70):
            self.sim.ask(f"close {card} {switch}")

    def put(self, point, value):
        self.sim.ask(f"{'close' if value else 'open'} 0 8")

    def command(self, number):
        return "opp-0", "action", "pulse", {"coil": 3}

    def performed(self):
        """Of any coil, so that a kick which goes astray counts too."""
        return sum(coil["firings"] for card in (0, 1) for coil in json.loads(self.sim.ask(f"show {card}"))["coils"])


class Nsspcm(Subject):
    protocol, switches, settings = "nsspcm", {"steady": True, "ping_every": "3s"}, {"poll": "100ms"}
    witnesses, slips = {"nsspcm": "battery_voltage"}, 1

    def command(self, number):
        return "nsspcm", "action", "reset_output", {}

    def performed(self):
        return json.loads(self.sim.ask("show"))["resets"]


class Modbus(Subject):
    """RTU, with two reads whose replies look alike: only their timing tells them apart."""
    REGISTERS = {"near_1": 0, "near_3": 2, "far_1": 200, "far_2": 201}
    POINTS = [{"id": "near", "table": "holding", "register": 0, "count": 4},
              {"id": "far", "table": "holding", "register": 200, "count": 4},
              {"id": "limit", "table": "holding", "register": 400, "access": "write"}]

    protocol, switches = "modbus", {"registers": 401}
    settings = {"poll": "300ms", "devices": [{"id": "modbus", "address": 1, "points": POINTS}]}
    witnesses, moving = {"modbus": "far_1"}, [("modbus", point) for point in REGISTERS]
    pools = {("modbus", "limit"): (400, 777, 1234),
             **{key: (1000 * n, 1000 * n + 111, 1000 * n + 222) for n, key in enumerate(moving, 2)}}

    def put(self, point, value):
        self.sim.ask(f"put 1 holding {self.REGISTERS[point]} {value}")

    def command(self, number):
        return "modbus", "set", "limit", {"value": self.pools["modbus", "limit"][number % 3]}

    def performed(self):
        return int(re.search(r"writes=(\d+)", self.sim.ask("counts"))[1])


SUBJECTS = Pli, Rct, Opl, Opp, Nsspcm, Modbus
