"""Reloading, supervision and the data folder."""
import ctypes
import fcntl
import os
import pathlib
import signal
import socket
import sqlite3
import subprocess

import pytest

from harness import until
from harness.broker import accepts
from harness.devices import controller, counters, counting, solar


def reload(rig, gateway):
    gateway.write_config()
    return rig.run("reload", "--url", gateway.url)


@pytest.mark.threads
def test_a_reload_restarts_only_what_changed(rig):
    broker, second = rig.broker(), rig.broker()
    gateway = rig.gateway(counting(counters(rig)), solar(controller(rig)), mqtt=broker)
    gateway.wait_value("solar", "float_voltage")
    gateway.wait_value("d", "r_1")
    events = gateway.events()

    gateway.config["buses"][1]["writes"] = True
    gateway.config["mqtt"].append({"url": second.url})
    assert reload(rig, gateway).returncode == 0
    gateway.wait_value("solar", "float_voltage")
    assert gateway.put("solar", "float_voltage", 28).status == 200
    second.client().wait("busbar/gw/solar/state/float_voltage", "28.0")

    del gateway.config["buses"][1]
    gateway.write_config()
    gateway.signal(signal.SIGHUP)
    until(lambda: ("removed", {"device": "solar"}) in events)
    until(lambda: not broker.retained("busbar/gw/solar/#"), what=lambda: broker.retained("busbar/gw/solar/#"))

    values = [data["value"] for name, data in list(events) if name == "value" and data["point"] == "r_1"]
    assert values == list(range(values[0], values[0] + len(values)))
    assert gateway.bus("counters")["opens"] == gateway.get("status")["brokers"][0]["connects"] == 1


def test_a_bad_reload_leaves_the_old_configuration_running_and_says_why(rig):
    gateway = rig.gateway(solar(controller(rig)))
    gateway.wait_online("solar")
    good = gateway.config
    taken = rig.enter_context(socket.create_server(("127.0.0.1", rig.free_port()))).getsockname()[1]
    (rig.folder / "junk").write_text("junk")
    for change, reason in [({"buses": [{"id": "solar", "protocol": "pli", "prot": "/dev/x"}]}, 'did you mean "port"'),
                           ({"gateway": {**good["gateway"], "id": "other"}}, "restart"),
                           ({"http": {"listen": f"127.0.0.1:{taken}"}}, "cannot listen"),
                           ({"http": {**good["http"], "cert_file": "../junk", "key_file": "../junk"}}, "PEM")]:
        gateway.config = {**good, "buses": [], **change}
        result = reload(rig, gateway)
        assert result.returncode == 1 and reason in result.stderr and reason in gateway.log
        assert gateway.online("solar") and gateway.bus("solar")["opens"] == 1


def test_a_reload_can_change_the_token_and_the_address(rig):
    gateway = rig.gateway()
    gateway.config["http"]["token"] = "new"
    assert reload(rig, gateway).returncode == 0
    gateway.wait_log("is applied")
    assert gateway.request("GET", "devices").status == 401

    gateway.port = rig.free_port()
    gateway.config["http"] = {"listen": str(gateway.port), "token": "newer"}
    gateway.write_config()
    assert rig.run("reload", "-c", gateway.file).stdout == "sent\n"
    until(lambda: rig.run("status", "-c", gateway.file).returncode == 0)


def test_the_supervisor_hears_of_readiness_and_an_absent_device_does_not_stop_the_watchdog(rig):
    supervisor = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    supervisor.bind(str(rig.folder / "notify"))
    supervisor.settimeout(40)
    gateway = rig.gateway({"id": "solar", "protocol": "pli", "port": "./absent"}, mqtt=rig.broker(start=False),
                          env={"NOTIFY_SOCKET": str(rig.folder / "notify"), "WATCHDOG_USEC": "600000"})
    assert [supervisor.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
    assert gateway.request("GET", "/healthz").status == 200
    gateway.stop()
    until(lambda: supervisor.recv(99) == b"STOPPING=1")


def test_a_stuck_thread_fails_the_health_check(rig):
    gateway = rig.gateway(solar(controller(rig)))
    gateway.wait_online("solar")
    tasks = pathlib.Path(f"/proc/{gateway.process.pid}/task").iterdir()
    thread = next(int(task.name) for task in tasks if (task / "comm").read_text() == "solar\n")
    ptrace, seize, interrupt, detach = ctypes.CDLL(None).ptrace, 0x4206, 0x4207, 17
    assert ptrace(seize, thread, None, None) == ptrace(interrupt, thread, None, None) == 0
    try:
        assert "stuck" in until(lambda: gateway.request("GET", "/healthz").json.get("detail"), 90)
    finally:
        ptrace(detach, thread, None, None)
    until(lambda: gateway.request("GET", "/healthz").status == 200)


def test_a_log_that_nobody_reads_holds_nothing_up(rig):
    gateway = rig.gateway(solar(controller(rig)), start=False)
    gateway.write_config()
    reader, writer = os.pipe()
    os.write(writer, b"." * fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096))
    gateway.launch(stderr=writer, stdout=subprocess.DEVNULL)
    until(lambda: accepts(gateway.port))
    gateway.wait_value("solar", "battery_voltage")
    assert gateway.act("solar", "raw_read", address=50).status == 200
    gateway.stop()
    os.close(reader)
    os.close(writer)


def test_a_gateway_with_no_id_makes_one_and_keeps_it(rig):
    first, second = rig.gateway(gateway={"id": None}), rig.gateway(gateway={"id": None})
    name = first.get("status")["id"]
    first.stop()
    first.start()
    assert first.get("status")["id"] == name != second.get("status")["id"]


def test_two_gateways_cannot_share_a_data_folder_or_a_port(rig):
    first = rig.gateway()
    for section, message in [({"gateway": {"data_dir": str(first.data)}}, "another gateway is using"),
                             ({"http": first.config["http"]}, "cannot listen")]:
        second = rig.gateway(start=False, **section)
        second.write_config()
        result = rig.run("run", "-c", second.file)
        assert result.returncode == 1 and message in result.stderr


def state_fault(gateway):
    return next(store["fault"] for store in gateway.get("status")["stores"] if store["id"] == "state")


def test_a_damaged_state_file_is_set_aside_and_a_newer_one_is_left_alone(rig):
    gateway = rig.gateway(solar(controller(rig)))
    gateway.stop()
    file = gateway.data / "state.db"
    file.write_bytes(b"not a database" * 100)
    gateway.start()
    assert state_fault(gateway) is None and "set aside" in gateway.log
    assert [each.read_bytes()[:14] for each in gateway.data.glob("state.db.corrupt-*[0-9]")] == [b"not a database"]
    gateway.stop()

    database = sqlite3.connect(file)
    assert database.execute("PRAGMA user_version").fetchone() == (1,)
    database.execute("PRAGMA user_version = 99")
    database.close()
    before = file.read_bytes()
    gateway.start()
    gateway.wait_value("solar", "battery_voltage", 25.6)
    assert "format 99" in state_fault(gateway)
    gateway.stop()
    assert file.read_bytes() == before


def test_live_service_goes_on_with_no_usable_data_folder(rig):
    (rig.folder / "file").touch()
    gateway = rig.gateway(solar(controller(rig)), gateway={"data_dir": str(rig.folder / "file/data")})
    gateway.wait_value("solar", "battery_voltage", 25.6)
    assert "data_dir" in state_fault(gateway) and gateway.request("GET", "/healthz").status == 200


def test_a_reload_to_another_programs_address_on_the_same_port_is_refused(rig):
    gateway = rig.gateway()
    rig.enter_context(socket.create_server(("127.0.0.2", gateway.port)))
    gateway.config["http"]["listen"] = f"127.0.0.2:{gateway.port}"
    assert gateway.reload().status == 422
