import concurrent.futures
import json
import re
import socket
import ssl
import stat
import time

import jsonschema
import pytest

from harness import until
from harness.certificates import Authority
from harness.devices import controller, counters, counting, solar
from harness.gateway import Response

POINT = "devices/solar/points/float_voltage"


class Description:
    """Holds responses against the OpenAPI description that the gateway itself serves."""

    def __init__(self, gateway):
        self.gateway, self.document, self.seen = gateway, gateway.get("openapi.json"), set()

    def request(self, method, path, body=None):
        response = self.gateway.request(method, path, body)
        full = (path if path.startswith("/") else "/api/v1/" + path).partition("?")[0]
        template = next(each for each in self.document["paths"] if re.fullmatch(re.sub(r"{\w+}", "[^/]+", each), full))
        self.seen.add((template, method.lower()))
        responses = self.document["paths"][template][method.lower()]["responses"]
        described = responses.get(str(response.status), self.document["components"]["responses"]["Problem"])
        schema = described["content"][response.headers.get_content_type()]["schema"]
        jsonschema.Draft202012Validator({**schema, "components": self.document["components"]}).validate(
            response.json if "json" in response.headers.get_content_type() else response.text)
        return response

    def unseen(self):
        return {(path, method) for path, item in self.document["paths"].items()
                for method in item if method in ("get", "put", "post")} - self.seen


def test_every_route_answers_as_its_description_says(rig):
    broker = rig.broker()
    gateway = rig.gateway(solar(controller(rig), writes=True), mqtt={"url": broker.url, "telemetry": True})
    gateway.wait_value("solar", "float_voltage")
    api = Description(gateway)
    for status, *request in [
        (200, "GET", "devices"), (200, "GET", "devices/solar"), (200, "GET", POINT), (200, "GET", "buses"),
        (200, "GET", "buses/solar/trace"), (200, "GET", "status"), (200, "GET", "openapi.json"),
        (200, "GET", "/healthz"),
        (200, "GET", POINT + "/history"), (200, "GET", "/metrics"),
        (200, "PUT", POINT, {"value": 27.4, "id": 7}), (200, "POST", "devices/solar/actions/history", {"days": 1}),
        (200, "POST", "reload"),
        (400, "PUT", POINT, b"{"), (400, "PUT", POINT, 27.4), (400, "PUT", POINT, b'{"value": 27, "value": 28}'),
        (400, "POST", "devices/solar/actions/history", [1]), (400, "GET", "buses/solar/trace?after=x"),
        (400, "GET", "devices/a%00b"), (400, "GET", "devices/%ff"), (400, "GET", "devices/%2e%2e"),
        (403, "POST", "devices/solar/actions/raw_write", {"address": 1, "value": 1}),
        (404, "GET", "devices/nobody"), (404, "GET", "devices/solar%2Fpoints"), (404, "GET", "devices/solar/points/x"),
        (404, "GET", "buses/none/trace"), (404, "POST", "devices/solar/actions/none"),
        (404, "GET", "devices/solar/resources"), (404, "GET", "devices/solar/resources/batt"),
        (404, "PUT", "devices/solar/resources/batt", {}), (404, "POST", "devices/solar/resources/batt", {}),
        (405, "PUT", "devices/solar/points/battery_voltage", {"value": 1}),
        (413, "PUT", POINT, {"value": "x" * 70000}),
        (422, "PUT", POINT, {"value": "27.4"}), (422, "PUT", POINT, {"value": 99}),
        (422, "PUT", POINT, {"value": None}),
        (422, "PUT", POINT, {"value": 27.45}), (422, "POST", "devices/solar/actions/history", {"days": 1.5}),
    ]:
        assert api.request(*request).status == status, request
    assert api.unseen() == {("/api/v1/events", "get")}
    assert gateway.request("GET", POINT).text.count('"value":27.4,') == 1

    wrong_method = gateway.request("DELETE", POINT)
    assert (wrong_method.status, wrong_method.headers["Allow"]) == (405, "GET, PUT")
    assert gateway.request("GET", "nothing").json["status"] == 404


def test_writes_are_off_until_the_bus_allows_them(rig):
    gateway = rig.gateway(solar(controller(rig)))
    gateway.wait_value("solar", "float_voltage")
    refusal = gateway.put("solar", "float_voltage", 28)
    assert refusal.status == 403 and '"writes: true"' in refusal.json["detail"]
    assert gateway.point("solar", "float_voltage")["writable"] is False


@pytest.mark.threads
def test_a_slow_device_holds_up_no_other_request(rig):
    sim = controller(rig)
    gateway = rig.gateway(solar(sim, timeout="1500ms"))
    gateway.wait_value("solar", "battery_voltage")
    sim.set(silent=True)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        slow, answered_meanwhile = pool.submit(gateway.act, "solar", "raw_read", address=50), 0
        while not slow.done():
            answered_meanwhile += gateway.request("GET", "devices").status == 200
            time.sleep(0.05)
    assert slow.result().status in (503, 504) and answered_meanwhile > 3


@pytest.mark.threads
def test_the_event_stream_gives_a_snapshot_and_then_every_change_in_order(rig):
    gateway = rig.gateway(counting(counters(rig)))
    gateway.wait_value("d", "r_1")
    events = gateway.events()
    until(lambda: len(events) > 200)
    assert events[0][0] == "snapshot" and events[0][1]["devices"][0]["points"]["r_1"]["quality"] == "good"
    values = [data["value"] for name, data in list(events) if name == "value" and data["point"] == "r_1"]
    assert values == list(range(values[0], values[0] + len(values)))
    gateway.stop()  # with the stream still open


def open_stream(gateway):
    connection = gateway.connect()
    connection.request("GET", "/api/v1/events")
    return connection.getresponse()


def test_streams_are_limited_and_those_that_leave_make_room(rig):
    gateway = rig.gateway()
    streams = [open_stream(gateway) for _ in range(33)]
    assert [stream.status for stream in streams] == [200] * 32 + [503]
    assert gateway.request("GET", "status").status == 200
    for stream in streams:
        stream.close()
    until(lambda: open_stream(gateway).status == 200)


def test_a_client_that_trickles_its_request_is_dropped(rig):
    gateway = rig.gateway()
    with socket.create_connection(("127.0.0.1", gateway.port)) as client, pytest.raises(ConnectionError):
        client.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
        for _ in range(80):
            client.sendall(b"a")
            time.sleep(0.5)


def test_a_huge_body_is_refused_before_it_is_sent(rig):
    connection = rig.gateway().connect()
    connection.putrequest("PUT", "/api/v1/" + POINT)
    connection.putheader("Content-Length", str(10 ** 10))
    connection.endheaders()
    assert connection.getresponse().status == 413


def test_without_a_token_foreign_hosts_and_origins_are_refused(rig):
    gateway = rig.gateway(http={"hosts": ["shed.example"]})
    for status, headers in [
        (200, {"Host": "localhost:1"}), (200, {"Host": "[::1]:8080"}), (200, {"Origin": gateway.url}),
        (200, {"Host": "shed.example", "Origin": "https://shed.example"}),
        (403, {"Host": "elsewhere.example"}), (403, {"Host": "127.0.0.1.elsewhere.example"}),
        (403, {"Origin": "http://elsewhere.example"}), (403, {"Origin": "null"}),
        (403, {"Origin": "http://127.0.0.1:1"}),
    ]:
        assert gateway.request("GET", "devices", headers=headers).status == status, headers
        assert gateway.request("POST", "reload", headers=headers).status == status, headers


def test_a_token_guards_all_but_health_and_a_read_token_only_reads(rig):
    gateway = rig.gateway(solar(controller(rig), writes=True),
                          http={"token": "full-secret", "read_token": "look-secret"})
    gateway.wait_value("solar", "float_voltage")
    assert gateway.put("solar", "float_voltage", 28).status == 200
    shown = "".join(gateway.request("GET", path).text for path in ("status", "buses", "devices/solar", "/metrics"))

    gateway.token = "look-secret"
    assert gateway.request("GET", POINT).status == 200
    assert gateway.put("solar", "float_voltage", 27).status == gateway.request("POST", "reload").status == 403
    for gateway.token in (None, "full-secre", "full-secretfull-secret"):
        for path in ("devices", "events", "openapi.json", "/metrics", "nothing", "devices?token=full-secret"):
            response = gateway.request("GET", path)
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer"), path
        assert gateway.request("GET", "/healthz").status == 200
    assert "secret" not in shown + gateway.log


def test_listening_beyond_loopback_makes_a_token_and_keeps_it(rig):
    gateway = rig.gateway(start=False)
    gateway.config["http"]["listen"] = f"0.0.0.0:{gateway.port}"
    gateway.start()
    assert gateway.request("GET", "devices").status == 401
    file = gateway.data / "token"
    gateway.token = file.read_text().strip()
    assert len(gateway.token) >= 32 and stat.S_IMODE(file.stat().st_mode) == 0o600
    gateway.stop()
    gateway.start()
    assert gateway.request("GET", "devices").status == 200 and gateway.token not in gateway.log
    assert rig.run("status", "-c", gateway.file).returncode == 0


def test_only_listed_origins_get_cors(rig):
    gateway = rig.gateway(http={"token": "t", "origins": ["https://panel.example"]})
    listed = gateway.request("GET", "devices", headers={"Origin": "https://panel.example"})
    assert listed.headers["Access-Control-Allow-Origin"] == "https://panel.example"
    other = gateway.request("GET", "devices", headers={"Origin": "https://other.example"})
    assert "Access-Control-Allow-Origin" not in other.headers
    gateway.token = None
    preflight = gateway.request("OPTIONS", POINT, headers={"Origin": "https://panel.example"})
    assert preflight.status == 204 and "PUT" in preflight.headers["Access-Control-Allow-Methods"]
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_https_takes_tls_1_2_and_up_and_a_reload_picks_up_a_renewed_certificate(rig):
    authority = Authority(rig.folder)
    cert, key = authority.issue("gw")
    gateway = rig.gateway(http={"cert_file": cert, "key_file": key})

    def serial_number(version):
        context = ssl.create_default_context(cafile=authority.cert)
        context.set_ciphers("DEFAULT:@SECLEVEL=0")
        context.minimum_version = context.maximum_version = version
        connection = gateway.connect()
        connection.sock = context.wrap_socket(socket.create_connection(("127.0.0.1", gateway.port)),
                                              server_hostname="127.0.0.1")
        serial = connection.sock.getpeercert()["serialNumber"]
        connection.request("GET", "/healthz")
        assert Response(connection.getresponse()).status == 200
        return serial

    first = serial_number(ssl.TLSVersion.TLSv1_2)
    with pytest.raises((ssl.SSLError, ConnectionError)):
        serial_number(ssl.TLSVersion.TLSv1_1)
    url = f"https://127.0.0.1:{gateway.port}"
    assert json.loads(rig.run("health", "--url", url, "--ca-file", authority.cert, "--json").stdout) == {"status": "ok"}
    assert "TLS" in rig.run("health", "--url", url).stderr
    assert rig.run("health", "-c", gateway.file).returncode == 0

    authority.issue("gw")
    assert rig.run("reload", "--url", url, "--ca-file", authority.cert).returncode == 0
    gateway.wait_log("is applied")
    assert serial_number(ssl.TLSVersion.TLSv1_3) != first
