"""A Linux guest under QEMU, for what a pty cannot show: libserialport, parity, breaks and hot plugging."""
import json
import os
import shlex
import socket

import pytest

from harness.rig import Rig
from harness.waiting import until

SLOW = 120  # seconds; there is no hardware acceleration


def connect(path):
    def attempt():
        made = socket.socket(socket.AF_UNIX)
        return made if made.connect_ex(str(path)) == 0 else made.close()
    made = until(attempt, SLOW)
    made.settimeout(SLOW)
    return made


class Guest:
    """`uart` is the far end of its /dev/ttyS1, and `trace` the file of QEMU's trace events."""

    def __init__(self, rig):
        self.rig, self.trace, images = rig, rig.folder / "trace", os.environ["GUEST"]
        sockets = [word for name in ("console", "uart", "monitor")
                   for word in ("-chardev", f"socket,id={name},path={rig.folder / name},server=on")]
        rig.spawn("qemu-system-x86_64", "-accel", "tcg", "-m", 256, "-nodefaults", "-nic", "none", "-display", "none",
                  "-no-reboot", "-kernel", f"{images}/vmlinuz", "-initrd", f"{images}/initrd", "-D", self.trace,
                  "-append", "console=ttyS0 loglevel=0 panic=-1", *sockets, "-serial", "chardev:console",
                  "-serial", "chardev:uart", "-mon", "monitor,mode=control", "-device", "qemu-xhci")
        console, self.uart, monitor = (rig.enter_context(connect(rig.folder / name))
                                       for name in ("console", "uart", "monitor"))
        self.console, self.qmp = (rig.enter_context(each.makefile("rw", errors="replace"))
                                  for each in (console, monitor))
        self.monitor("qmp_capabilities")
        self.read_until("booted")

    def monitor(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.qmp, flush=True)
        reply = next(reply for reply in map(json.loads, self.qmp) if "return" in reply or "error" in reply)
        assert "return" in reply, reply

    def read_until(self, marker):
        text = ""
        while not text.endswith(marker + "\n"):
            line = self.console.readline()
            assert line, f"the guest has stopped:\n{text}"
            text += line
        return text[:-len(marker) - 1].strip()

    def type(self, line):
        print(line, file=self.console, flush=True)

    def shell(self, line):
        self.type(f"{line}; echo finished")
        return self.read_until("finished")

    def plug(self, name, backend):
        """An FTDI adapter, as /dev/ttyUSB0. `backend` is its far end, as QEMU's -chardev takes it."""
        self.monitor("human-monitor-command", **{"command-line": f"chardev-add {backend},id={name}"})
        self.monitor("device_add", driver="usb-serial", id=name, chardev=name, **{"always-plugged": True})
        self.wait(lambda: self.shell("ls /dev/ttyUSB0 2>/dev/null"))

    def unplug(self, name):
        self.monitor("device_del", id=name)
        self.wait(lambda: not self.shell("ls /dev/ttyUSB0 2>/dev/null"))

    def start_gateway(self, *buses):
        """Writes nothing to the console."""
        config = json.dumps({"gateway": {"id": "guest", "data_dir": "/tmp/data"}, "buses": buses})
        self.type(f"echo {shlex.quote(config)} >/tmp/busbar.json")
        self.type("busbar run -c /tmp/busbar.json </dev/null >/tmp/log 2>&1 &")

    def stop_gateway(self):
        return self.shell("kill $!; wait $!; echo $?; rm -rf /tmp/data /tmp/log")

    def get(self, path):
        """{} until the gateway listens."""
        return json.loads(self.shell(f"wget -qO- http://127.0.0.1:8080/api/v1/{path} 2>/dev/null") or "{}")

    def bus(self, id):
        return next((bus for bus in self.get("buses").get("buses", []) if bus["id"] == id), {})

    def wait(self, condition):
        return until(condition, SLOW, lambda: self.shell("cat /tmp/log"))


@pytest.fixture(scope="session")
def booted(tmp_path_factory):
    with Rig(os.environ["BUSBAR"], tmp_path_factory.mktemp("guest")) as rig:
        yield Guest(rig)


@pytest.fixture
def guest(booted):
    """The test starts a gateway, which must end cleanly."""
    yield booted
    assert booted.stop_gateway() == "0"
