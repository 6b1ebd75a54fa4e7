import json
import pathlib
import re
import shlex
import socket
import ssl
import subprocess
import threading
import urllib.request

import pytest

from harness import until
from harness.certificates import Authority
from harness.devices import controller, solar
from harness.process import OwnProcess


def listed(rig, heading):
    return re.findall(r"^  (\w+) ", rig.run("--help").stdout.partition(heading + ":")[2].split("\n\n")[0], re.M)


def test_every_command_has_help_with_examples(rig):
    commands = listed(rig, "Commands")
    assert {"run", "check", "demo", "sim", "scan", "status", "get", "set", "do", "watch", "trace",
            "health"} < set(commands)
    for command in commands:
        assert f"Examples:\n  busbar {command}" in rig.run(command, "--help").stdout
    assert re.fullmatch(r"busbar \d+\.\d+\.\d+\n", rig.run("--version").stdout)


def test_a_wrong_command_line_says_what_is_wrong(rig):
    for arguments, message in [("staus", 'did you mean "status"'), ("get --jsno", "no option --jsno"),
                               ("run -c", "needs a FILE"),
                               ("set solar x", "usage: busbar set"), ("sim plx", 'no protocol "plx"'),
                               ("sim pli garbage=2", "out of range"), ("scan pli", "name the port"),
                               ("get a/b", "not an ID")]:
        result = rig.run(*arguments.split())
        assert result.returncode == 2 and message in result.stderr, arguments


def test_the_clients_read_and_command_a_running_gateway(rig):
    sim = controller(rig)
    gateway = rig.gateway(solar(sim, writes=True), http={"token": "t"})
    gateway.wait_value("solar", "float_voltage")
    gateway.wait_value("solar", "battery_voltage")

    def run(line):
        return rig.run(*line.split(), env={"BUSBAR_URL": gateway.url, "BUSBAR_TOKEN": "t"})
    assert re.search(r"solar +pli .* true", run("status").stdout)
    assert re.search(r"solar +solar +pli +true", run("get").stdout)
    assert re.search(r"battery_voltage +25.6 +V +good", run("get solar").stdout)
    assert run("get solar battery_voltage").stdout == "25.6 V\n"
    assert json.loads(run("get solar battery_voltage --json").stdout)["value"] == 25.6
    assert run("set solar float_voltage 27.4").stdout == "confirmed: 27.4\n" and sim.ask("eeprom 36") == "137"
    assert "history" in run("do solar").stdout
    assert len(run("do solar history days=2").stdout.strip().splitlines()) == 4
    assert json.loads(run('do solar raw_read {"address":50} --json').stdout)["status"] == "confirmed"
    assert "tx  14 32 00 eb" in until(lambda: (text := run("trace solar").stdout) and "14 32" in text and text)
    assert run("health").returncode == 0

    for line, message in [("set solar float_voltage -3", "out of range"), ("get nobody", "no device"),
                          ("status --token wrong", "token is wrong")]:
        result = run(line)
        assert result.returncode == 1 and message in result.stderr, line

    watch = rig.spawn(rig.program, "watch", "solar", "battery_v*", "-c", gateway.file)
    watch.wait_log("solar  battery_voltage  25.6")
    sim.ask("ram 50 130")
    watch.wait_log("solar  battery_voltage  26")
    assert "float_voltage" not in watch.log
    gateway.stop()
    assert run("health").returncode == 1 and "cannot connect" in run("status").stderr


def test_what_a_scan_prints_is_a_working_configuration(rig):
    sim = controller(rig, baud=2400)
    result = rig.run("scan", "pli", sim.port, "timeout=200ms")
    assert "baud: 2400" in result.stdout and "trying 9600 baud" in result.stderr
    (rig.folder / "found.yaml").write_text(result.stdout)
    assert json.loads(rig.run("check", "-c", "found.yaml", "--json").stdout)["buses"][0]["port"] == sim.port

    missing = rig.run("scan", "pli", rig.folder / "absent")
    assert missing.returncode == 1 and "no such file" in missing.stderr and not missing.stdout


def test_the_man_page_has_every_command(rig):
    page = (pathlib.Path(__file__).parents[2] / "packaging/busbar.1").read_text()
    assert set(re.findall(r"^\.TP\n\.BR? ([a-z]+)\b", page, re.M)) == set(listed(rig, "Commands"))


def start_demo(rig, **env):
    demo = rig.own(OwnProcess([rig.program, "demo", "--listen", f"127.0.0.1:{rig.free_port()}"],
                              rig.folder / "demo.log",
                              {**rig.env, "TMPDIR": str(rig.folder), **env}))
    demo.launch()
    return demo, demo.wait_log(r"API +(\S+)(?s:.*)Configuration")[1]


@pytest.mark.threads
def test_the_demo_runs_every_protocol_and_leaves_nothing_behind(rig):
    demo, url = start_demo(rig)
    protocols = set(listed(rig, "Protocols"))
    until(lambda: {each["protocol"] for each in json.load(urllib.request.urlopen(url))["devices"]
                   if each["online"]} == protocols)
    line = shlex.split(demo.wait_log(r"MQTT +(mosquitto_sub .*)")[1])
    assert subprocess.check_output([*line, "-C", "3", "-R"], text=True, timeout=40).count("busbar/demo/") == 3
    demo.stop()
    assert not list(rig.folder.glob("busbar-demo-*"))
    assert subprocess.run([*line, "-C", "1"], capture_output=True, timeout=40).returncode != 0


def test_without_mosquitto_the_demo_serves_http_and_says_why(rig):
    demo, url = start_demo(rig, PATH=str(rig.folder))
    assert re.search("No MQTT +mosquitto is not installed", demo.log)
    assert json.load(urllib.request.urlopen(url))["devices"]


def test_the_commands_work_through_a_proxy_that_sends_tls_session_tickets(rig):
    gateway, authority, context = rig.gateway(), Authority(rig.folder), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*authority.issue("proxy"))
    listener = rig.enter_context(socket.create_server(("127.0.0.1", rig.free_port())))

    def relay():
        with context.wrap_socket(listener.accept()[0], server_side=True) as near:
            with socket.create_connection(("127.0.0.1", gateway.port)) as far:
                far.sendall(near.recv(9999))
                while piece := far.recv(9999):
                    near.sendall(piece)
    threading.Thread(target=relay, daemon=True).start()
    result = rig.run("health", "--url", f"https://127.0.0.1:{listener.getsockname()[1]}", "--ca-file", authority.cert)
    assert (result.returncode, result.stdout) == (0, "ok\n"), result.stderr
