"""A slave that holds replies back until the worst moment."""
import contextlib
import socket
import struct
import threading

from pymodbus.utilities import computeCRC


class Laggard(contextlib.AbstractContextManager):
    """Holding register n holds n. While `hold` is above zero, a request uses one up and is not answered; what is owed
    is sent, in order, when the next request comes, ahead of that one's own reply. With `lose`, it is never sent."""

    def __init__(self, framing):
        self.framing, self.hold, self.lose, self.answered = framing, 0, False, 0
        self.owed = []  # outlives a connection, as it does behind a serial server
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.listen, daemon=True).start()

    def __exit__(self, *_):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def reply_to(self, request):
        address, function, first, count = struct.unpack(">BBHH", request[:6] if self.framing == "rtu" else request[6:])
        body = struct.pack(f">BBB{count}H", address, function, 2 * count, *range(first, first + count))
        if self.framing == "rtu":
            return body + struct.pack(">H", computeCRC(body))
        return request[:4] + struct.pack(">H", len(body)) + body

    def listen(self):
        with contextlib.suppress(OSError):
            while True:
                with self.listener.accept()[0] as client, contextlib.suppress(ConnectionError):
                    while request := client.recv(8 if self.framing == "rtu" else 12, socket.MSG_WAITALL):
                        if self.hold:
                            self.hold -= 1
                            self.owed += [] if self.lose else [self.reply_to(request)]
                        else:
                            client.sendall(b"".join(self.owed) + self.reply_to(request))
                            self.answered, self.owed = self.answered + 1, []
