"""Three gateways, each set to poll the same holding registers every second and give each its own topic at QoS 0.
Each function starts one, and returns it with the filter that matches its values."""
import json
import subprocess

from measuring import BUILD

REGISTERS = 1000
MOST_IN_A_READ = 125
NODE_RED = BUILD / "node-red"
NODE_RED_PACKAGES = ["node-red@4", "node-red-contrib-modbus@5.23.3"]


def port_of(slave):
    return int(slave.port.rsplit(":", 1)[1])


def busbar(rig, slave, broker, **config):
    points = [{"id": f"r{n}", "table": "holding", "register": n, "type": "u16"} for n in range(REGISTERS)]
    bus = slave.bus("plant", poll="1s", devices=[{"id": "plc", "points": points}])
    return rig.gateway(bus, mqtt=broker, **config), "busbar/gw/plc/state/#"


def busbar_without_history(rig, slave, broker):
    return busbar(rig, slave, broker, history={"enabled": False})


def collectd(rig, slave, broker):
    data = "".join(f'<Data "r{n}">\nRegisterBase {n}\nRegisterType Uint16\nRegisterCmd ReadHolding\nType gauge\n'
                   f'Instance "r{n}"\n</Data>\n' for n in range(REGISTERS))
    wanted = "".join(f'Collect "r{n}"\n' for n in range(REGISTERS))
    config = rig.folder / "collectd.conf"
    config.write_text(f"""Hostname "gw"
FQDNLookup false
Interval 1
BaseDir "{rig.folder}"
TypesDB "/usr/share/collectd/types.db"
LoadPlugin modbus
LoadPlugin mqtt
<Plugin modbus>
{data}<Host "plc">
Address "127.0.0.1"
Port "{port_of(slave)}"
Interval 1
<Slave 1>
{wanted}</Slave>
</Host>
</Plugin>
<Plugin mqtt>
<Publish "broker">
Host "127.0.0.1"
Port {broker.port}
QoS 0
Prefix "collectd"
</Publish>
</Plugin>
""")
    return rig.spawn("/usr/sbin/collectd", "-f", "-C", config), "collectd/#"


def node_red_flow(slave, broker):
    split = ("return [msg.payload.map((value, n) => "
             "({topic: 'node-red/plc/r' + (Number(msg.topic) + n), payload: value}))];")
    reads = [{"id": f"read{first}", "type": "modbus-read", "z": "flow", "topic": str(first), "server": "plc",
              "unitid": "1", "dataType": "HoldingRegister", "adr": str(first), "quantity": str(MOST_IN_A_READ),
              "rate": "1", "rateUnit": "s", "wires": [["split"], []]} for first in range(0, REGISTERS, MOST_IN_A_READ)]
    return [{"id": "flow", "type": "tab"},
            {"id": "plc", "type": "modbus-client", "clienttype": "tcp", "tcpType": "DEFAULT", "tcpHost": "127.0.0.1",
             "tcpPort": port_of(slave), "unit_id": 1, "bufferCommands": True, "commandDelay": 1, "clientTimeout": 1000,
             "reconnectOnTimeout": True, "reconnectTimeout": 2000, "parallelUnitIdsAllowed": True},
            {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port, "protocolVersion": 4},
            {"id": "split", "type": "function", "z": "flow", "func": split, "outputs": 1, "wires": [["out"]]},
            {"id": "out", "type": "mqtt out", "z": "flow", "broker": "broker", "qos": "0", "wires": []},
            *reads]


def node_red(rig, slave, broker):
    program = NODE_RED / "node_modules" / "node-red" / "red.js"
    if not program.exists():
        NODE_RED.mkdir(exist_ok=True)
        subprocess.run(["npm", "install", "--prefix", NODE_RED, "--ignore-scripts", "--omit=optional", "--no-audit",
                        "--no-fund", "--no-package-lock", *NODE_RED_PACKAGES], check=True, stdout=subprocess.DEVNULL)
    settings = {"uiHost": "127.0.0.1", "uiPort": rig.free_port(), "credentialSecret": False,
                "telemetry": {"enabled": False, "updateNotification": False},
                "externalModules": {"palette": {"allowInstall": False}},
                "nodesDir": str(NODE_RED / "node_modules" / "node-red-contrib-modbus")}
    (rig.folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    (rig.folder / "flows.json").write_text(json.dumps(node_red_flow(slave, broker)))
    return rig.spawn("node", program, "--no-telemetry", "--userDir", rig.folder, "flows.json"), "node-red/#"
