"""Headless Chromium, and a reverse proxy to put before a gateway."""
import contextlib
import http.client
import http.server
import os
import threading

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from .waiting import until

FLAGS = [
    "--headless=new", "--disable-gpu", "--disable-dev-shm-usage", "--force-prefers-reduced-motion", "--lang=en-US",
    # It talks to loopback and to nothing else.
    "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-extensions",
    "--no-first-run", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

VISIBLE = "return [...document.querySelectorAll(arguments[0])].filter(each => each.checkVisibility())"


class Browser:
    """Elements are named by CSS selectors. Only those that can be seen count, and each method waits for its own."""

    def __init__(self):
        options = webdriver.ChromeOptions()
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)
        self.downloads = None

    def quit(self):
        self.driver.quit()

    @contextlib.contextmanager
    def visit(self, downloads):
        """One test's use. It fails if a script threw or broke the page's policy."""
        self.downloads = downloads
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(downloads)})
        self.resize(1200)
        self.prefer("light")
        yield self
        self.run("try { localStorage.clear() } catch {}")
        self.driver.get("about:blank")
        assert [entry for entry in self.driver.get_log("browser") if entry["source"] != "network"] == []

    def resize(self, width):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                                    {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False})

    def prefer(self, scheme):
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia",
                                    {"features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def open(self, url):
        self.driver.get(url)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        return self.run(VISIBLE + ".map(each => each.textContent.trim())", selector)

    def describe(self):
        return self.driver.find_element(By.TAG_NAME, "body").text[:3000]

    def find(self, selector, text=""):
        script = VISIBLE + ".find(each => each.textContent.includes(arguments[1]))"
        return until(lambda: self.run(script, selector, text),
                     what=lambda: f"no {selector} with {text!r} in:\n{self.describe()}")

    def wait_gone(self, selector):
        until(lambda: not self.texts(selector), what=lambda: f"{selector} is still in:\n{self.describe()}")

    def click(self, selector, text=""):
        def clicked():
            with contextlib.suppress(StaleElementReferenceException):
                element = self.find(selector, text)
                self.run("arguments[0].scrollIntoView({block: 'center'})", element)  # from under the fixed bars
                element.click()
                return True
        until(clicked)

    def enter(self, selector, text):
        """Types over what a field holds, and presses Enter."""
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text or Keys.DELETE, Keys.ENTER)

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def tab_to(self, selector):
        until(lambda: self.press(Keys.TAB) or self.run("return document.activeElement.matches(arguments[0])", selector),
              what=f"the Tab key does not reach {selector}")

    def downloaded(self, name):
        path = self.downloads / name
        return until(lambda: path.exists() and path.read_text(), what=f"{name} was not downloaded")


class SubPathProxy(http.server.ThreadingHTTPServer):
    """Serves a gateway under /site/shed/. `strays` collects the requests for anything else."""
    PREFIX = "/site/shed"

    def __init__(self, gateway):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.gateway, self.strays = gateway, []
        self.url = f"http://127.0.0.1:{self.server_port}{self.PREFIX}/"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Forwarder(http.server.BaseHTTPRequestHandler):
    def forward(self):
        if not self.path.startswith(SubPathProxy.PREFIX + "/"):
            self.server.strays.append(self.path)
            return self.send_error(404)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with contextlib.suppress(OSError, http.client.HTTPException), \
                contextlib.closing(self.server.gateway.connect()) as connection:
            connection.request(self.command, self.path.removeprefix(SubPathProxy.PREFIX), body, dict(self.headers))
            response = connection.getresponse()
            self.send_response_only(response.status)
            for name, value in response.getheaders():
                if name not in ("Transfer-Encoding", "Connection"):
                    self.send_header(name, value)
            self.end_headers()
            while piece := response.read1():
                self.wfile.write(piece)

    do_GET = do_PUT = do_POST = forward

    def log_message(self, *_):
        pass
