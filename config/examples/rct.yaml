# An RCT Power inverter on the house network, published to Home Assistant's broker. See docs/rct.md.
mqtt:
  - url: mqtt://127.0.0.1:1883

buses:
  - id: inverter
    protocol: rct
    port: tcp://inverter.example   # port 8899 unless you give another
    poll: 10s                      # powers and states; counters every 6 polls, the rest every 18
    writes: false                  # true permits the settings and the battery override

    # Any other object, by its ID and type.
    points:
      - {id: plant_soc, name: Plant state of charge, object: 0xD3085D80, type: f32, scale: 100, measures: charge_level}

    # A plant, reached through its leader. `busbar scan rct tcp://inverter.example` prints this list.
    # devices:
    #   - {id: inverter}
    #   - {id: inverter-2, address: 0x01020304}
