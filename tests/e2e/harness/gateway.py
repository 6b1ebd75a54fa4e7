import contextlib
import http.client
import json
import threading

from .broker import accepts
from .process import OwnProcess
from .waiting import PATIENCE, until


class Response:
    def __init__(self, raw):
        self.status, self.headers, self.text = raw.status, raw.headers, raw.read().decode()

    @property
    def json(self):
        return json.loads(self.text)

    def __repr__(self):
        return f"<{self.status} {self.text[:500]}>"


class Gateway(OwnProcess):
    """`busbar run`, as gateway `gw`. To change its configuration, edit `config` and start it again."""

    def __init__(self, program, port, folder, config, env):
        folder.mkdir()
        self.port, self.url = port, f"http://127.0.0.1:{port}"
        self.file, self.data = folder / "busbar.json", folder / "data"
        self.config = {**config, "gateway": {"id": "gw", "data_dir": str(self.data), **config.get("gateway", {})},
                       "http": {"listen": f"127.0.0.1:{port}", **config.get("http", {})}}
        self.token = self.config["http"].get("token")
        super().__init__([program, "run", "-c", self.file], folder / "log", env)

    def write_config(self):
        self.file.write_text(json.dumps(self.config, indent=1, ensure_ascii=False))

    def reload(self):
        """Applies `config` as it now stands, and returns the response."""
        self.write_config()
        return self.request("POST", "reload")

    def start(self):
        self.write_config()
        starts = self.log.count(": ready")
        self.launch()
        until(lambda: not self.running or (self.log.count(": ready") > starts and accepts(self.port)),
              what=lambda: self.log)
        assert self.running, self.log

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=3 * PATIENCE)

    def headers(self, more=None):
        return {**({"Authorization": f"Bearer {self.token}"} if self.token else {}), **(more or {})}

    def request(self, method, path, body=None, headers=None):
        """A path with no leading slash is under /api/v1. A body that is not bytes is sent as JSON."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, path if path.startswith("/") else "/api/v1/" + path, data, self.headers(headers))
            return Response(connection.getresponse())

    def get(self, path):
        response = self.request("GET", path)
        assert response.status == 200, response
        return response.json

    def put(self, device, point, value):
        return self.request("PUT", f"devices/{device}/points/{point}", {"value": value})

    def act(self, device, action, /, **arguments):
        return self.request("POST", f"devices/{device}/actions/{action}", arguments)

    def point(self, device, point):
        """{} if there is none."""
        response = self.request("GET", f"devices/{device}/points/{point}")
        return response.json if response.status == 200 else {}

    def value(self, device, point):
        """None unless the point's quality is good."""
        found = self.point(device, point)
        return found["value"] if found.get("quality") == "good" else None

    def wait_value(self, device, point, value=None, timeout=PATIENCE):
        """Waits for this value, or for any; and returns it."""
        def reached():
            now = self.value(device, point)
            return now is not None and value in (None, now) and [now]
        return until(reached, timeout, lambda: f"not {value!r}: {self.point(device, point)}\n{self.log}")[0]

    def online(self, device):
        """None if there is no such device."""
        return next((each["online"] for each in self.get("devices")["devices"] if each["id"] == device), None)

    def wait_online(self, device, online=True, timeout=PATIENCE):
        until(lambda: self.online(device) is online, timeout, lambda: f"{device} online is not {online}\n{self.log}")

    def bus(self, id):
        return next(bus for bus in self.get("buses")["buses"] if bus["id"] == id)

    def events(self):
        """A list that fills with the (name, data) of Server-Sent Events. The snapshot is there on return."""
        connection, received = self.connect(), []
        connection.request("GET", "/api/v1/events", headers=self.headers())
        stream = connection.getresponse()
        assert stream.status == 200

        def read():
            with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
                for line in stream:
                    key, _, text = line.decode().partition(": ")
                    if key == "event":
                        name = text.strip()
                    elif key == "data" and text.endswith("\n"):
                        received.append((name, json.loads(text)))
        threading.Thread(target=read, daemon=True).start()
        until(lambda: received)
        return received
