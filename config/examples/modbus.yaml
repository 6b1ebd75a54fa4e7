# Modbus: an RS-485 line with a meter and a tank sensor, and a controller on the network. See docs/modbus.md.
# To try the first bus without hardware: busbar sim modbus --port /tmp/meters, and name that path as its port.
gateway: {id: shed, data_dir: /var/lib/busbar}
mqtt:
  - url: mqtt://127.0.0.1:1883
buses:
  - id: meters
    protocol: modbus
    port: /dev/ttyUSB0
    baud: 9600
    writes: true
    devices:
      - {id: mains, address: 1, profile: eastron-sdm120}
      - id: tank
        address: 2
        points:
          - {id: level, name: Level, table: holding, register: 0, scale: 0.1, unit: "%", role: headline}
          - {id: full_level, name: Stop filling at, table: holding, register: 1, scale: 0.1, unit: "%",
             role: setting, access: write, min: 20, max: 100}
          - {id: pump, name: Pump, table: coil, register: 0, access: write}

  - id: plant
    protocol: modbus
    port: tcp://plc.example:502 # add "framing: rtu" if this is a plain serial server
    devices:
      - id: boiler
        order: cdab
        points:
          - {id: flow_temperature, table: input, register: 0, type: s16, scale: 0.1, unit: °C, unavailable: 0x8000}
          - {id: heat, table: input, register: 2, type: u32, unit: kWh, counter: lifetime}
          - {id: mode, table: input, register: 4, mask: 0x000F, choices: {0: idle, 1: heating, 2: hot_water}}
          - {id: lockout, table: input, register: 4, bit: 15, measures: problem}
          - {id: serial, table: holding, register: 100, type: string, length: 8, poll: 1h, role: diagnostic}
          - {id: input, name: Input, table: discrete, register: 0, count: 8}
