import contextlib
import select
import socket
import threading
import time


class Link(threading.Thread):
    """A TCP relay on loopback that can swallow bytes, hold them up, or carry them slowly."""

    def __init__(self, rig, target_port):
        super().__init__(daemon=True)
        self.port, self.target = rig.free_port(), ("127.0.0.1", target_port)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.peers, self.closing, self.holding = {}, False, False
        self.swallowing, self.bytes_per_second, self.swallowed, self.carried = False, None, 0, 0
        rig.callback(self.close)
        self.start()

    def run(self):
        while not self.closing:
            for ready in select.select([] if self.holding else [self.listener, *self.peers], [], [], 0.05)[0]:
                if ready is self.listener:
                    self.accept()
                elif ready in self.peers:
                    self.relay(ready)

    def accept(self):
        near = self.listener.accept()[0]
        try:
            far = socket.create_connection(self.target)
            self.peers.update({near: far, far: near})
        except OSError:
            near.close()

    def relay(self, source):
        with contextlib.suppress(OSError):
            if data := source.recv(4096):
                if self.swallowing:
                    self.swallowed += len(data)
                else:
                    time.sleep(len(data) / self.bytes_per_second if self.bytes_per_second else 0)
                    self.peers[source].sendall(data)
                    self.carried += len(data)
                return
        other = self.peers.pop(source)
        del self.peers[other]
        source.close()
        other.close()

    def close(self):
        self.closing = True
        self.join()
        for each in [self.listener, *self.peers]:
            each.close()
