# An NSSPCM power module on an RS-485 adapter. See docs/nsspcm.md.
buses:
  - id: payload
    protocol: nsspcm
    port: /dev/ttyUSB2
    writes: false                  # true permits reset_output

    # The specification gives neither of these. `busbar scan nsspcm /dev/ttyUSB2` finds them.
    crc: {polynomial: 0x07, start: 0x00, reflected: false, final_xor: 0x00}
    byte_order: high_first

    # Nor does it give any scaling: these figures only show the form. A channel left out is published in counts.
    channels:
      battery_voltage: {scale: 0.005}
      internal_temperature: {scale: 0.05, offset: -50}
      external_temperature:
        curve: {400: 60, 1200: 25, 2600: 0, 3500: -20}   # counts: °C

    # Several modules on one line:
    # devices:
    #   - {id: payload-a, address: 0xA1}
    #   - {id: payload-b, address: 0xA2, channels: {battery_voltage: {scale: 0.0049}}}
