"""MQTT 3.1.1 at QoS 0 on a bare socket, so that a client library's threads and cost stay out of the figures."""
import contextlib
import socket
import struct
import threading
import time


def packet(kind, body):
    size, length = len(body), b""
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


def text(string):
    return struct.pack(">H", len(string.encode())) + string.encode()


def publication(topic, payload, retain=False):
    return packet(0x30 | retain, text(topic) + payload)


class Connection(contextlib.AbstractContextManager):
    def __init__(self, broker, topic=None):
        self.socket = socket.create_connection(("127.0.0.1", broker.port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")
        self.socket.sendall(packet(0x10, text("MQTT") + b"\x04\x02\0\0" + text("")))
        assert self.socket.recv(4, socket.MSG_WAITALL) == b"\x20\x02\0\0"
        if topic:
            self.socket.sendall(packet(0x82, b"\0\x01" + text(topic) + b"\0"))
            assert self.socket.recv(5, socket.MSG_WAITALL) == b"\x90\x03\0\x01\0"

    def __exit__(self, *_):
        self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()

    def receive(self):
        """The next (topic, payload), as bytes; None once the connection has ended."""
        size = shift = 0
        kind = self.input.read(1)
        while kind and (digit := self.input.read(1)):
            size, shift = size | (digit[0] & 127) << shift, shift + 7
            if digit[0] < 128:
                body = self.input.read(size)
                end = 2 + int.from_bytes(body[:2], "big")
                return (body[2:end], body[end:]) if len(body) == size else None
        return None


class Recorder(Connection):
    """Keeps every message as (monotonic time, topic, payload)."""

    def __init__(self, broker, topic):
        super().__init__(broker, topic)
        self.messages = []
        threading.Thread(target=self.record, daemon=True).start()

    def record(self):
        with contextlib.suppress(OSError):
            while message := self.receive():
                self.messages.append((time.monotonic(), *message))
