"""OpenPAYGO Link against the simulator, which keeps the reference firmware's timers."""
import json

import pytest

from harness.waiting import holds, until

APPLIANCES = ["LAMP01", "BATT01", "FRIDGE01"]


def slaves(sim):
    return json.loads(sim.ask("slaves"))


def addresses(sim):
    return {name: slave["address"] for name, slave in slaves(sim).items()}


def wait_all_online(gateway, count):
    def online():
        return [device["id"] for device in gateway.get("devices")["devices"] if device["online"]]
    until(lambda: len(online()) == count, 90, lambda: f"{online()}\n{gateway.log}")


def facts(gateway, device, point, *keys):
    found = gateway.point(device, point)
    return [found.get(key) for key in keys]


@pytest.mark.threads
def test_appliances_appear_under_their_uids_and_take_commands(rig):
    sim, broker = rig.sim("opl", echo=True), rig.broker()
    client = broker.client()
    gateway = rig.gateway(sim.bus("link", writes=True, poll="1s", timeout="500ms"), mqtt=broker)
    wait_all_online(gateway, 3)

    # Listed at /oic/res, found by probing, and listed at /nx/res.
    for device, paths in zip(APPLIANCES, [["/sw", "/dim", "/eout"], ["/batt", "/ein"],
                                          ["/nx/pc", "/eout", "/mode", "/temp"]]):
        assert [link["href"] for link in gateway.get(f"devices/{device}/resources")] == paths
    assert gateway.get("devices/LAMP01")["name"] == "Porch lamp"
    assert facts(gateway, "BATT01", "batt.cp", "uri", "unit", "writable") == ["opl://BATT01/batt#cp", "%", False]
    assert facts(gateway, "BATT01", "address", "rare") == [True]
    assert facts(gateway, "BATT01", "batt.ca", "value", "unit") == [24, "Ah"]
    assert facts(gateway, "FRIDGE01", "nx.pc.re", "unit", "writable") == ["h", False]
    assert facts(gateway, "LAMP01", "sw.value", "measures") == ["light"]
    assert facts(gateway, "LAMP01", "dim.dimmingSetting", "measures", "part_of") == ["brightness", "sw.value"]

    # The lamp takes only PUT, and the battery only POST.
    assert gateway.put("LAMP01", "dim.dimmingSetting", 50).json["status"] == "confirmed"
    gateway.wait_value("LAMP01", "eout.po", 3)
    assert client.command("busbar/gw/BATT01/set/batt.th", "30")["status"] == "confirmed"
    assert gateway.request("POST", "devices/LAMP01/resources/sw", {"value": False}).json == {"value": False}
    assert gateway.request("PUT", "devices/BATT01/resources/batt", {"th": 35}).json["th"] == 35
    assert client.command("busbar/gw/BATT01/action/resource_get", {"path": "/batt"})["value"]["ca"] == 24000
    client.wait("busbar/gw/LAMP01/state/sw.value", "false")

    for method, path, body, status in [("GET", "BATT01/resources/nothing", None, 404),
                                       ("PUT", "BATT01/resources/ein", {"vi": 1}, 405),
                                       ("PUT", "BATT01/resources/batt", {"ca": 1}, 400),
                                       ("PUT", "BATT01/resources/batt", {"th": 101}, 422),
                                       ("PUT", "FRIDGE01/resources/nx/pc", {"re": 1}, 403),
                                       ("PUT", "FRIDGE01/points/mode.mo", {"value": 3}, 422)]:
        assert gateway.request(method, f"devices/{path}", body).status == status, path
    assert [slaves(sim)[name]["updates"] for name in APPLIANCES] == [2, 2, 0]

    assert gateway.act("LAMP01", "broadcast", text="All").json["status"] == "sent"
    until(lambda: [slave["broadcasts"] for slave in slaves(sim).values()] == [1, 1, 1])
    assert not {"noise", "garbled"} & set(gateway.bus("link")["errors"])


def test_a_slave_keeps_its_identity_when_it_returns_to_another_address(rig):
    sim = rig.sim("opl", tcp=True, lamps=0, fridges=0, beta=True)
    gateway = rig.gateway(sim.bus("link", poll="500ms"))
    gateway.wait_online("BATT01")
    first = gateway.value("BATT01", "address")
    assert gateway.request("PUT", "devices/BATT01/resources/batt", {"th": 1}).status == 403

    sim.ask("pull BATT01")
    gateway.wait_online("BATT01", False)
    assert facts(gateway, "BATT01", "batt.cp", "quality") == ["stale"]
    assert gateway.request("GET", "devices/BATT01/resources/batt").status == 503
    sim.ask("push BATT01")
    gateway.wait_online("BATT01")
    assert gateway.value("BATT01", "address") == addresses(sim)["BATT01"] != first
    assert facts(gateway, "BATT01", "batt.cp", "quality", "uri") == ["good", "opl://BATT01/batt#cp"]
    assert [device["id"] for device in gateway.get("devices")["devices"]] == ["BATT01"]


def test_no_address_is_given_twice_over_a_restart(rig):
    sim = rig.sim("opl", fridges=0)
    gateway = rig.gateway(sim.bus("link"))
    wait_all_online(gateway, 2)
    before = addresses(sim)
    gateway.stop()

    found = rig.run("scan", "opl", sim.port).stdout
    assert all(f"address {address}: {name}" in found for name, address in before.items()), found

    sim.ask("cut LAMP01")  # it holds its address, and cannot say so
    sim.set(fridges=1)
    gateway.start()
    gateway.wait_online("BATT01")
    gateway.wait_online("FRIDGE01")
    assert gateway.online("LAMP01") is False
    sim.ask("mend LAMP01")
    gateway.wait_online("LAMP01")
    after = addresses(sim)
    assert before.items() <= after.items() and len(set(after.values())) == 3


def test_a_gateway_with_no_memory_adopts_slaves_that_hold_addresses(rig):
    sim = rig.sim("opl", lamps=0, fridges=0, nameless=True)
    gateway = rig.gateway(sim.bus("link"))
    wait_all_online(gateway, 1)
    before = addresses(sim)["BATT01"]
    gateway.stop()

    sim.set(nameless=False, lamps=1)
    gateway = rig.gateway(sim.bus("link"))
    gateway.wait_value(f"link-{before}", "batt.th", 20)
    gateway.wait_online("LAMP01")
    assert addresses(sim)["BATT01"] == before != addresses(sim)["LAMP01"]


def test_thirteen_power_up_together_and_the_fastest_polling_lets_a_fourteenth_in(rig):
    sim = rig.sim("opl", lamps=0, fridges=0, batteries=13)
    gateway = rig.gateway(sim.bus("link", poll="1ms"))
    wait_all_online(gateway, 13)
    sim.set(lamps=1)
    gateway.wait_online("LAMP01")
    assert sorted(addresses(sim).values()) == list(range(1, 15))
    sim.set(fridges=1)
    gateway.wait_log("all 14 addresses are taken")


def test_a_slave_with_no_coap_stays_online_and_is_heard(rig):
    sim, broker = rig.sim("opl", lamps=0, batteries=0, fridges=0, plain=1), rig.broker()
    client = broker.client()
    gateway = rig.gateway(sim.bus("link", writes=True), mqtt=broker)
    gateway.wait_online("PLAIN01")
    assert gateway.get("devices/PLAIN01/resources") == []
    assert gateway.act("PLAIN01", "exchange", text="OpenPAYGO").json["value"] == {"hex": "4c696e6b", "text": "Link"}
    for _ in range(3):
        assert gateway.act("PLAIN01", "exchange", hex="00ff").status == 504
    holds(lambda: gateway.online("PLAIN01"), 0.5)

    def answered():
        sim.ask("say PLAIN01 4869")
        heard = len(client.all("busbar/gw/PLAIN01/event/request"))
        until(lambda: len(client.all("busbar/gw/PLAIN01/event/request")) > heard)
        return slaves(sim)["PLAIN01"]["answer"] == b"OK".hex()
    until(answered)  # a busy machine may miss the slave's three ticks
    event = json.loads(client.last("busbar/gw/PLAIN01/event/request"))
    assert (event["event_type"], event["text"]) == ("raw", "Hi")


def test_a_slave_that_signals_is_found_by_a_scan_and_left_alone(rig):
    sim = rig.sim("opl", lamps=0, fridges=0, beta=True, baud=9600)
    found = rig.run("scan", "opl", sim.port).stdout
    assert "baud: 9600" in found and "waiting for an address" in found, found
    assert addresses(sim) == {"BATT01": 0}


def test_a_bad_line_gives_no_wrong_value_and_no_repeated_update(rig):
    sim = rig.sim("opl", lamps=0, fridges=0, seed=7)
    gateway = rig.gateway(sim.bus("link", poll="50ms", timeout="120ms", writes=True))
    gateway.wait_online("BATT01")
    sim.set(garbage=0.2, corrupt=0.1, drop=0.1, double=0.1, late=0.05)
    sent = 0
    for threshold in range(30, 55):
        response = gateway.put("BATT01", "batt.th", threshold)
        sent += response.status != 503
        assert response.status in (200, 502, 503, 504), response
        if response.status == 200:
            assert slaves(sim)["BATT01"]["settings"]["/batt"]["th"] == threshold
        assert gateway.value("BATT01", "batt.ca") in (24, None)
        gateway.wait_online("BATT01")
    assert 0 < slaves(sim)["BATT01"]["updates"] <= sent
    assert gateway.bus("link")["errors"]["garbled"] > 0

    sim.set(garbage=0, corrupt=0, drop=0, double=0, late=0)
    address = addresses(sim)["BATT01"]
    sim.ask("unplug")
    gateway.wait_online("BATT01", False)
    sim.ask("plug")
    gateway.wait_value("BATT01", "batt.ca", 24)
    gateway.wait_value("BATT01", "address", address)


def test_mistakes_in_the_configuration_are_explained(rig):
    for settings, complaint in [({"parity": "even"}, "uses the parity bit"),
                                ({"resources": [{"path": "fan"}]}, "not a resource's path"),
                                ({"resources": [{"path": "/a", "type": "oic.r.switch"}]}, "oic.r.switch.binary"),
                                ({"coap": False, "resources": [{"path": "/a"}]}, "read by CoAP")]:
        gateway = rig.gateway({"id": "link", "protocol": "opl", "port": str(rig.folder / "none"), **settings},
                              start=False)
        gateway.write_config()
        result = rig.run("check", "-c", gateway.file)
        assert result.returncode == 2 and complaint in result.stderr, result.stderr
