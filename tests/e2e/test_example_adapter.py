"""The worked example of docs/adding-a-protocol.md, in a build that differs from ours by its line in the table."""
import json
import pathlib
import subprocess

import pytest

from harness import until

ROOT = pathlib.Path(__file__).parents[2]


@pytest.fixture
def program(program):
    return program + "-with-example"


def test_a_new_protocol_appears_everywhere_with_no_other_change(rig):
    sim, broker = rig.sim("tank"), rig.broker()
    gateway, client = rig.gateway(sim.bus("cistern", writes=True, poll="100ms"), mqtt=broker), broker.client()
    client.wait("busbar/gw/cistern/state/level", "62.5")
    assert gateway.point("cistern", "level")["uri"] == "tank://cistern/0"
    assert 'device="cistern",point="level"' in gateway.request("GET", "/metrics").text
    until(lambda: any(each["value"] == 62.5 for each in gateway.get("devices/cistern/points/level/history")["samples"]))
    discovery = until(lambda: [json.loads(each.payload) for each in client.messages
                               if each.topic.startswith("homeassistant/") and "cistern/set/pump" in each.payload])
    assert {"sensor", "switch"} <= {each["platform"] for each in discovery[-1]["components"].values()}

    gateway.wait_online("cistern")
    assert client.command("busbar/gw/cistern/set/pump", "true")["status"] == "confirmed"
    assert bytes.fromhex("7e 02 01 00 01 40") in sim.heard()
    sim.set(level=100)
    assert "full tank" in gateway.put("cistern", "pump", True).json["detail"]
    gateway.wait_value("cistern", "level", 100)


def test_the_rest_of_the_gateway_names_no_protocol():
    names = "|".join(folder.name for folder in (ROOT / "adapters").iterdir() if folder.is_dir())
    found = subprocess.run(["grep", "-rnE", f'#include "adapters/({names})/|"({names})"|({names})_adapter', "gateway",
                            "web"],
                           cwd=ROOT, capture_output=True, text=True)
    assert (found.returncode, found.stdout) == (1, "")
