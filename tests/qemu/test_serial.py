import binascii
import re
import time

# The 16550's line control register: 8 data bits and stick parity, and two bits that may be added to that.
MARK, SPACE, BREAK, DIVISOR = 0x2B, 0x3B, 0x40, 0x80


def get_uid(address):
    head = bytes([0xF0 | address, 0x81, 0x02])
    return head + binascii.crc_hqx(head, 0xFFFF).to_bytes(2, "big")


def on_the_wire(trace):
    """Each "break", and each byte with the line control that was in force when it was written."""
    sent, control = [], 0
    for register, value in re.findall(r"serial_write write addr 0x0([03]) val 0x(\w+)", trace):
        value = int(value, 16)
        if register == "3":
            sent += ["break"] if value & ~control & BREAK else []
            control = value
        elif not control & DIVISOR:
            sent.append((value, control))
    return sent


def test_a_frame_starts_with_a_break_and_only_its_address_has_mark_parity(guest):
    guest.monitor("trace-event-set-state", name="serial_write", enable=True)  # of every UART, the console too
    guest.start_gateway({"id": "link", "protocol": "opl", "port": "/dev/ttyS1"})
    heard = b""
    while not heard.endswith(get_uid(14)):
        piece = guest.uart.recv(256)
        assert piece
        heard += piece
    guest.monitor("trace-event-set-state", name="serial_write", enable=False)

    assert get_uid(1) == bytes.fromhex("f1 81 02 10 15")
    expected = []
    for frame in map(get_uid, range(1, 15)):
        expected += ["break", (0x55, SPACE), (frame[0], MARK), *((byte, SPACE) for byte in frame[1:])]
    assert on_the_wire(guest.trace.read_text()) == expected

    # libserialport has its own descriptor, beside the one that holds the lock.
    assert guest.shell("ls -l /proc/$!/fd | grep -c ttyS1") == "2"

    # The emulated line cannot bring a 9th bit in, but a break and a data FF show that the kernel is marking.
    assert {"inpck", "parmrk", "-ignpar", "-ignbrk"} <= set(guest.shell("stty -a -F /dev/ttyS1").split())
    guest.monitor("chardev-send-break", id="uart")
    guest.wait(lambda: guest.bus("link")["bytes_in"] == 3)
    guest.uart.sendall(b"\xff")
    guest.wait(lambda: guest.bus("link")["bytes_in"] == 5)


def test_ports_without_stick_parity_are_named_as_such(guest):
    # A virtual console keeps its one speed and no parity; the emulated FTDI chip refuses without its driver saying so.
    guest.plug("refuser", "null")
    guest.start_gateway({"id": "console", "protocol": "opl", "port": "/dev/tty2", "baud": 38400},
                        {"id": "usb", "protocol": "opl", "port": "/dev/ttyUSB0"})
    for bus in ("console", "usb"):
        assert "stick parity" in guest.wait(lambda: guest.bus(bus).get("fault"))
    guest.unplug("refuser")


def test_unplugging_a_usb_adapter_takes_its_bus_offline_without_spinning(guest):
    host, port = guest.rig.sim("pli", tcp=True).port.removeprefix("tcp://").split(":")

    def online():
        return [device["online"] for device in guest.get("devices").get("devices", [])]

    def cpu_seconds():
        return sum(map(int, guest.shell("cut -d ' ' -f 14,15 /proc/$!/stat").split())) / 100

    guest.plug("first", f"socket,host={host},port={port}")
    guest.shell("ln -s /dev/ttyUSB0 /tmp/by-id")
    guest.start_gateway({"id": "solar", "protocol": "pli", "port": "/tmp/by-id", "timeout": "5s"})
    guest.wait(lambda: online() == [True])
    assert guest.shell("ls -l /proc/$!/fd | grep -c ttyUSB0") == "2"

    guest.unplug("first")
    guest.wait(lambda: online() == [False] and "plug the adapter in" in (guest.bus("solar")["fault"] or ""))
    before = cpu_seconds()
    time.sleep(4)
    assert cpu_seconds() - before < 0.5

    guest.plug("second", f"socket,host={host},port={port}")
    guest.wait(lambda: online() == [True] and not guest.bus("solar")["fault"])
    guest.unplug("second")
