"""The dashboard, in Chromium. Starting a browser is dear, so each test follows one visit through several steps."""
import csv
import pathlib
import re
import signal

import pytest
from selenium.webdriver.common.keys import Keys

from harness import until
from harness.browser import Browser, SubPathProxy

SOURCE = pathlib.Path(__file__).parents[2]
HOSTILE = '<img src=x onerror="alert(1)"></h3><script>alert(2)</script>'
WIDTH = "return document.documentElement.scrollWidth"
PLOTTED = "return Chart.getChart(document.querySelector(arguments[0]))?.data.datasets[0].data.map(vertex => vertex.y)"
SAVE_TABLE = """return import('./ui/results.js').then(({resultView}) =>
    resultView(arguments[0], {id: 'log', results: []}).pop().click())"""


@pytest.fixture(scope="session")
def chromium():
    browser = Browser()
    yield browser
    browser.quit()


@pytest.fixture
def browser(chromium, rig):
    with chromium.visit(rig.folder):
        yield chromium


def holding(id, register, **keys):
    return {"id": id, "table": "holding", "register": register, **keys}


POINTS = [
    holding("solar_power", 900, name="Solar power", unit="W", role="headline"),
    holding("grid_power", 300, name="Grid power", unit="W", type="s16"),
    holding("float_voltage", 138, name="Float voltage", unit="V", scale=0.1, role="setting", access="write",
            min=12, max=15),
    holding("mode", 1, name="Mode", choices={"1": "eco", "2": "full_power"}, role="setting", access="write"),
    holding("gain", 50, name="Gain", role="setting", access="maintenance", min=0, max=99),
    {"id": "pump", "name": "Pump", "table": "coil", "register": 0, "role": "setting", "access": "write"},
]


def shed(rig, points=POINTS, name="Shed", bus=None, **config):
    """A device whose register n holds n."""
    sim = rig.sim("modbus", tcp=True, registers=3000, paced=False)
    settings = {"poll": "200ms", "timeout": "3s", "writes": True, **(bus or {})}
    device = {"id": "shed", "name": name, "points": points}
    gateway = rig.gateway(sim.bus("wire", devices=[device], **settings), **config)
    gateway.wait_online("shed")
    if points is POINTS:  # energy counters for their powers come a moment later, and redraw the page
        gateway.wait_value("shed", "solar_energy")
    return sim, gateway


def row(point, inner=""):
    return f"[data-point={point}] {inner}"


def test_the_files_need_no_token_and_carry_their_type_policy_and_tag(rig):
    gateway = rig.gateway(http={"token": "the-full-token-0123"})
    gateway.token = None
    types = {"/": "text/html", "/ui/app.js": "text/javascript", "/ui/chart.min.js": "text/javascript",
             "/ui/theme.css": "text/css", "/ui/icon.svg": "image/svg+xml"}
    tags = set()
    for path, type in types.items():
        response = gateway.request("GET", path)
        assert (response.status, response.headers.get_content_type()) == (200, type)
        policy = response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        again = gateway.request("GET", path, headers={"If-None-Match": f'"old", W/{response.headers["ETag"]}'})
        assert (again.status, again.text) == (304, "")
        tags.add(response.headers["ETag"])
    assert len(tags) == len(types)
    assert gateway.request("GET", "/ui/app.js", headers={"If-None-Match": '"old"'}).text == (
        SOURCE / "web/ui/app.js").read_text()
    missing = gateway.request("GET", "/ui/nothing.js")
    assert (missing.status, missing.headers.get_content_type()) == (404, "application/problem+json")


def test_the_source_names_no_protocol():
    protocols = "|".join(folder.name for folder in (SOURCE / "adapters").iterdir() if folder.is_dir())
    assert "modbus" in protocols
    assert [file.name for file in (SOURCE / "web/ui").iterdir()
            if re.search(rf"\b({protocols})\b", file.read_text(), re.IGNORECASE)] == []


def test_values_are_live_and_look_stale_when_the_device_or_the_gateway_is_gone(rig, browser):
    sim, gateway = shed(rig)
    browser.open(gateway.url)
    value = row("solar_power", ".value")
    look = "return getComputedStyle(document.querySelector(arguments[0])).textDecorationLine"
    browser.find(value, "900 W")
    browser.find(".flow .tone-grid[data-flow=in]", "importing")
    sim.ask("put 1 holding 900 3546")
    sim.ask(f"put 1 holding 300 {65536 - 250}")
    browser.find(value, "3.55 kW")
    assert browser.find(".flow .tone-grid[data-flow=out]", "exporting").get_property("textContent").startswith("250 W")
    assert browser.run(look, value) == "none"

    sim.stop()
    browser.find(".device .badge", "Offline")
    browser.find(".troubles", "Bus “wire”: ")
    browser.find(value + "[data-quality=stale]", "3.55 kW")
    browser.find(".flow .tone-grid[data-flow=none]")
    assert browser.run(look, value) == "underline"
    sim.start()
    browser.find(value + "[data-quality=good]", "900 W")
    browser.wait_gone(".troubles")

    gateway.signal(signal.SIGSTOP)  # the connection stays open, and only its silence tells
    browser.find(".banner", "No connection")
    assert browser.run(look, value) == "underline"
    gateway.signal(signal.SIGCONT)
    browser.wait_gone(".banner .notice")

    gateway.stop()
    browser.find(".banner", "No connection")
    sim.ask("put 1 holding 900 77")
    gateway.config["buses"][0]["devices"][0]["name"] = "Barn"
    gateway.start()
    browser.find(value, "77 W")
    assert browser.texts(".device h3") == ["Barn"] and browser.texts(".link") == ["Live"]


def test_a_control_shows_the_wait_the_confirmation_or_the_reason_for_failure(rig, browser):
    sim, gateway = shed(rig, bus={"maintenance": True, "timeout": "20s"})
    browser.open(gateway.url + "/#/devices/shed")
    browser.click(".tabs button", "Settings")
    field, outcome = row("float_voltage", "input"), row("float_voltage", ".outcome")
    until(lambda: browser.find(field).get_property("value") == "13.8")

    sim.signal(signal.SIGSTOP)
    browser.enter(field, "14.2")
    browser.find(outcome, "Waiting")
    sim.signal(signal.SIGCONT)
    browser.find(outcome, "Confirmed")
    assert sim.ask("get 1 holding 138") == "142"

    browser.enter(field, "")
    browser.find(outcome, "Type a number")
    browser.enter(field, "99")
    browser.find(outcome, "Failed: " + gateway.put("shed", "float_voltage", 99).json["detail"])
    sim.set(forgetful=True)
    browser.enter(field, "12.5")
    browser.find(outcome, "Failed: " + gateway.put("shed", "float_voltage", 12.5).json["detail"])
    sim.set(forgetful=False)

    sim.ask("put 1 holding 138 130")
    sim.ask("put 1 holding 900 901")
    gateway.wait_value("shed", "float_voltage", 13)
    browser.find(".tiles", "901 W")
    assert browser.find(field).get_property("value") == "12.5"
    browser.press(Keys.ESCAPE)
    until(lambda: browser.find(field).get_property("value") == "13.0")

    browser.find(row("mode", "select")).send_keys("Full")
    browser.click(row("mode", "button"), "Set")
    gateway.wait_value("shed", "mode", "full_power")
    browser.click(row("pump", "[role=switch][aria-checked=false]"))
    browser.find(row("pump", "[role=switch][aria-checked=true]"))
    assert sim.ask("get 1 coil 0") == "1"

    browser.enter(row("gain", "input"), "7")
    browser.find("dialog", "Set Gain to 7?")
    browser.press(Keys.ENTER)  # which is on Cancel
    browser.wait_gone("dialog")
    assert browser.texts(row("gain", ".outcome")) == ["Now 50 · 0 to 99"] and sim.ask("get 1 holding 50") == "50"
    browser.click(row("gain", "button"), "Set")
    browser.click("dialog button", "Set")
    gateway.wait_value("shed", "gain", 7)


def test_behind_a_sub_path_it_asks_once_for_the_token_and_charts_with_gaps(rig, browser):
    broker = rig.broker()
    sim, gateway = shed(rig, mqtt=broker, http={"token": "the-full-token-0123", "read_token": "the-read-token-0123"})
    gateway.wait_value("shed", "solar_power", 900)
    gateway.stop()
    sim.ask("put 1 holding 900 400")
    gateway.start()
    proxy = rig.enter_context(SubPathProxy(gateway))

    browser.resize(360)
    browser.open(proxy.url + "#/devices/shed/float_voltage")
    browser.enter("#token", "wrong ☃")
    browser.find(".login", "The token is wrong")
    assert browser.run(WIDTH) <= 360
    browser.enter("#token", "the-read-token-0123")
    browser.enter("dialog input", "14")
    browser.find("dialog .outcome", "this token only reads")
    assert browser.texts("dialog code")[:3] == [
        proxy.url + "api/v1/devices/shed/points/float_voltage",
        "busbar/gw/shed/state/float_voltage", "busbar/gw/shed/set/float_voltage"]
    browser.click("dialog [aria-label='Copy MQTT topic']")
    browser.click("dialog [aria-label=Close]")
    browser.wait_gone("dialog")
    browser.find("#search").send_keys(Keys.CONTROL, "v")
    browser.find(".nothing", "busbar/gw/shed/state/float_voltage")

    browser.click("[aria-label='Log out']")
    browser.enter("#token", "the-full-token-0123")
    browser.find("h1", "Shed")
    browser.driver.refresh()
    browser.click(".period button", "1h")
    until(lambda: browser.run(PLOTTED, "canvas") == [900, 900, None, 400, 400],
          what=lambda: browser.run(PLOTTED, "canvas"))
    browser.find(".legend", "Lowest 400 WHighest 900 W")
    browser.find("canvas").send_keys(Keys.RIGHT)
    browser.find(".legend", "Solar power 400 W")
    browser.click("button", "CSV")
    assert {"900", "400"} < {line["value"] for line in csv.DictReader(
        browser.downloaded("shed-solar_power.csv").splitlines())}
    browser.click("[aria-label=Earlier]")
    browser.find(".plot", "Nothing was recorded")
    assert proxy.strays == []


def test_hostile_names_stay_text_on_every_page_and_a_phone_needs_no_sideways_scroll(rig, browser):
    points = [holding("solar_power", 900, name=HOSTILE, group=HOSTILE, unit="<b>", role="headline"),
              holding("load_power", 1), holding("__proto__", 2, choices={"2": HOSTILE}),
              holding("r", 3, count=2000, group="Many")]
    sim, gateway = shed(rig, points, HOSTILE, bus={"poll": "1s"}, history={"enabled": False})
    browser.resize(360)
    for page, selector in [("", ".device h3"), ("diagnostics", ".members"), ("devices/shed/solar_power", "dialog h2"),
                           ("devices/shed", "h1")]:
        browser.open(f"{gateway.url}/#/{page}")
        browser.find(selector, HOSTILE)
        assert browser.run("return document.querySelectorAll('body script, img[src=x]').length") == 0
        assert browser.run(WIDTH) <= 360
    browser.find(row("__proto__"), HOSTILE)
    browser.find(".plot", "History is off")

    assert len(browser.texts(".row")) < 50
    browser.click(".more", "Show 200 more")
    browser.find(row("r_230"))
    browser.enter("#search", "many R_1999")
    browser.find(row("r_1999"), "2,001")
    assert len(browser.texts(".row")) == 1

    browser.run(SAVE_TABLE, [{"cell": "=1+1", "number": -5}, {"cell": '@a,"b"', "number": None}])
    assert list(csv.reader(browser.downloaded("log.csv").splitlines())) == [
        ["Cell", "Number"], ["'=1+1", "-5"], ["'@a,\"b\"", ""]]


def test_actions_give_tables_and_ask_before_a_risk_and_diagnostics_name_the_cure(rig, browser):
    sim, broker = rig.sim("pli", turnaround="1ms", paced=False), rig.broker(start=False)
    gateway = rig.gateway(sim.bus("solar", poll="500ms", writes=True), mqtt={"url": broker.url, "telemetry": True})
    gateway.wait_value("solar", "days_since_exercise")
    gateway.wait_value("solar", "load_on", True)
    browser.open(gateway.url + "/#/devices/solar")
    browser.click(".tabs button", "Actions")
    browser.enter("[data-action=history] input", "3")
    browser.find("[data-action=history] th", "(Ah)")
    assert len(browser.texts("[data-action=history] tbody tr")) == 3
    browser.find("[data-action=raw_write]", "maintenance: true")

    browser.click("[data-action=load] button")
    browser.find("[data-action=load] .outcome", "is needed")
    browser.find("[data-action=load] select").send_keys("No")
    browser.click("[data-action=load] button")
    browser.find("dialog", "on solar?")
    assert gateway.value("solar", "load_on") is True
    browser.click("dialog button", "Run")
    gateway.wait_value("solar", "load_on", False)

    browser.click("nav a", "Diagnostics")
    browser.find(".frames .tx", "14 32 00 eb")  # reads the battery's voltage
    browser.find("[data-broker]", gateway.get("status")["brokers"][0]["fault"][1:])
    until(lambda: re.search(r"Backlog[\d,]+ readings", browser.texts("[data-broker]")[0]))
    sim.set(silent=True)
    browser.find("[data-bus=solar] [data-reason=timeout]", "Check the device’s power")


def test_lights_and_events_are_live_and_the_keyboard_reaches_them(rig, browser):
    sim = rig.sim("opp")
    gateway = rig.gateway(sim.bus("pinball", poll="50ms", timeout="5s", writes=True, devices=[
        {"inputs": [{"number": 9, "name": "Spinner", "mode": "falling"}]}]))
    gateway.wait_value("pinball-0", "input_8", False)
    browser.open(gateway.url)
    browser.find(".strip .lamp")
    browser.tab_to("[data-device=pinball-0]")
    browser.press(Keys.ENTER)
    browser.find(".lights " + row("input_8", ".lamp:not(.on)"))
    sim.ask("close 0 8")
    browser.find(".lights " + row("input_8", ".lamp.on"))

    browser.find(row("lamp_24", "a")).send_keys(Keys.ENTER)
    browser.find("dialog", "api/v1/devices/pinball-0/points/lamp_24")
    browser.press(Keys.ESCAPE)
    browser.wait_gone("dialog")
    browser.tab_to(row("lamp_25", "[role=switch]"))
    browser.press(Keys.SPACE)
    browser.find(row("lamp_25", ".lamp.on"))
    gateway.wait_value("pinball-0", "lamp_25", True)

    browser.click(".tabs button", "Events")
    sim.ask("close 0 9")
    browser.find(".events li", "Spinner")

    def brightness():
        return int(re.search(r"\d+", browser.run("return getComputedStyle(document.body).backgroundColor"))[0])
    assert brightness() > 200
    browser.prefer("dark")
    until(lambda: brightness() < 50)
    browser.click("[aria-label^='Switch between']")
    browser.driver.refresh()
    browser.find("h1")
    assert brightness() > 200
