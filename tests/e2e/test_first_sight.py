"""What Home Assistant enables when it first sees a device of each protocol."""
from harness import until
from test_home_assistant import listen

ENERGY = {"solar_energy", "battery_charge_energy", "battery_discharge_energy"}
CHANNELS = ["battery_voltage", "charge_current", "discharge_current", "load_voltage", "load_current"]
EXPECTED = {
    "solar": ENERGY | {"load_energy", "battery_voltage", "battery_soc", "battery_power", "solar_power", "load_power",
                       "charge_current", "load_current", "charge_state", "load_on", "alarm"},
    "pv": ENERGY | {"grid_import_energy", "grid_export_energy", "solar_power", "load_power", "grid_power",
                    "battery_power", "battery_soc", "problem",
                    "override_mode", "override_power", "override_duration", "override_end"},
    "payload": {"battery_charge_energy", "battery_discharge_energy", "load_energy", "battery_power", "load_power",
                "battery_voltage", "solar_current", "load_current", "internal_temperature", "external_temperature",
                "mode", "problem", "alert"},
}


def test_a_new_device_shows_about_a_dozen_entities(rig):
    broker = rig.broker()
    ha = listen(rig, broker)
    rig.gateway(rig.sim("pli", turnaround="1ms", paced=False).bus("solar", writes=True),
                rig.sim("rct", tcp=True, latency="0").bus("pv", writes=True, spacing="0"),
                rig.sim("nsspcm").bus("payload", writes=True, modes={"charging": 1, "discharging": 2},
                                      channels={name: {"scale": 0.001} for name in CHANNELS}), mqtt=broker)

    def enabled():
        return {device: {entity.config["unique_id"].split("/")[-1] for entity in ha.entities(f"busbar/gw/{device}")
                         if entity.enabled} for device in EXPECTED}
    until(lambda: enabled() == EXPECTED, what=enabled)
