# A remote site: live state to a broker on the box, and the record to the operator over a metered link.
gateway: {id: village-07}

mqtt:
  - url: mqtt://127.0.0.1
  - id: fleet
    url: ["mqtts://a.fleet.example.com", "mqtts://b.fleet.example.com"]
    # ca_file: /etc/busbar/fleet-ca.crt
    # cert_file: /etc/busbar/village-07.crt
    # key_file: /etc/busbar/village-07.key
    keepalive: 5min
    state: false
    telemetry: true
    outbox:
      flush: 1min
      snapshot: 1h
      points:
        - {match: "*/battery_voltage", deadband: 0.2, min_interval: 1min}
        - {match: "*/*_power", deadband: 20, min_interval: 1min}
        - {match: "*/battery_soc", min_interval: 1min}
        - {match: "*/*_energy", min_interval: 15min}
        - {match: "*/charge_state"}
        - {match: "*/problem"}

buses:
  - {id: solar, protocol: pli, port: /dev/ttyUSB0}
