# EPEver (EPsolar) Tracer MPPT charge controllers. They talk at 115200 baud: set that on the bus. Not tried on a
# real controller.
#
# Source: EPsolar's "LS-B Series Protocol, ModBus Register Address List" V1.1 as transcribed in registers.py of
# github.com/kasbert/epsolar-tracer, checked against the traffic of a Tracer 2215BN that is recorded there. The list
# gives the state of charge in hundredths; the recording shows whole per cent. Two-register values have their low
# word first. The charging voltages depend on one another and on the battery, so they are only read.
maker: EPEver
model: Tracer
order: cdab
max_gap: 0
points:
  - {id: solar_power, name: Solar power, table: input, register: 0x3102,
     type: u32, scale: 0.01, precision: 1, unit: W, role: headline, group: Solar}
  - {id: solar_voltage, name: Solar voltage, table: input, register: 0x3100, scale: 0.01, unit: V, group: Solar}
  - {id: solar_current, name: Solar current, table: input, register: 0x3101, scale: 0.01, unit: A, group: Solar}
  - {id: solar_energy, name: Solar energy, table: input, register: 0x3312,
     type: u32, scale: 10, unit: Wh, counter: lifetime, max_rate: 20000, poll: 10s, group: Solar}
  - {id: solar_energy_today, name: Solar energy today, table: input, register: 0x330C,
     type: u32, scale: 10, unit: Wh, counter: resetting, poll: 10s, group: Solar}
  - {id: night, name: Night, table: discrete, register: 0x200C, poll: 10s, role: detail, group: Solar}

  - {id: battery_voltage, name: Battery voltage, table: input, register: 0x3104,
     scale: 0.01, unit: V, role: headline, group: Battery}
  - {id: battery_soc, name: State of charge, table: input, register: 0x311A,
     measures: charge_level, limit: 100, role: headline, group: Battery}
  - {id: charge_state, name: Charge state, table: input, register: 0x3201,
     mask: 0x000C, choices: {0: idle, 1: float, 2: boost, 3: equalise}, role: headline, group: Battery}
  - {id: charge_current, name: Charge current, table: input, register: 0x3105, scale: 0.01, unit: A, group: Battery}
  - {id: charge_power, name: Charge power, table: input, register: 0x3106,
     type: u32, scale: 0.01, precision: 1, unit: W, role: detail, group: Battery}
  - {id: battery_current, name: Battery discharge current, table: input, register: 0x331B,
     type: s32, scale: -0.01, unit: A, role: detail, group: Battery}
  - {id: battery_temperature, name: Battery temperature, table: input, register: 0x3110,
     type: s16, scale: 0.01, precision: 1, unit: °C, group: Battery}
  - {id: system_voltage, name: System voltage, table: input, register: 0x311D,
     scale: 0.01, precision: 0, unit: V, poll: 1min, role: diagnostic, rare: true, group: Battery}

  # The switch works while the controller's load mode is manual.
  - {id: load_switch, name: Load, table: coil, register: 0x0002, access: write, group: Load}
  - {id: load_power, name: Load power, table: input, register: 0x310E,
     type: u32, scale: 0.01, precision: 1, unit: W, group: Load}
  - {id: load_current, name: Load current, table: input, register: 0x310D,
     scale: 0.01, unit: A, role: detail, group: Load}
  - {id: load_voltage, name: Load voltage, table: input, register: 0x310C,
     scale: 0.01, unit: V, role: detail, group: Load}
  - {id: load_energy, name: Load energy, table: input, register: 0x330A,
     type: u32, scale: 10, unit: Wh, counter: lifetime, max_rate: 20000, poll: 10s, group: Load}
  - {id: load_energy_today, name: Load energy today, table: input, register: 0x3304,
     type: u32, scale: 10, unit: Wh, counter: resetting, poll: 10s, role: detail, group: Load}

  - {id: temperature, name: Controller temperature, table: input, register: 0x3111,
     type: s16, scale: 0.01, precision: 1, unit: °C, role: diagnostic}
  - {id: battery_status, name: Battery status, table: input, register: 0x3200,
     mask: 0x000F, role: diagnostic,
     choices: {0: normal, 1: over_voltage, 2: under_voltage, 3: disconnected, 4: fault}}
  - {id: charger_fault, name: Charger fault, table: input, register: 0x3201,
     bit: 1, measures: problem, role: diagnostic}
  - {id: solar_short_circuit, name: Solar short circuit, table: input, register: 0x3201,
     bit: 4, measures: problem, role: diagnostic, rare: true}
  - {id: load_short_circuit, name: Load short circuit, table: input, register: 0x3201,
     bit: 8, measures: problem, role: diagnostic, rare: true}
  - {id: load_overcurrent, name: Load overcurrent, table: input, register: 0x3201,
     bit: 9, measures: problem, role: diagnostic, rare: true}
  - {id: solar_overcurrent, name: Solar overcurrent, table: input, register: 0x3201,
     bit: 10, measures: problem, role: diagnostic, rare: true}
  - {id: overheated, name: Overheated, table: discrete, register: 0x2000,
     poll: 10s, measures: problem, role: diagnostic, rare: true}

  - {id: battery_type, name: Battery type, table: holding, register: 0x9000,
     choices: {0: user, 1: sealed, 2: gel, 3: flooded}, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: battery_capacity, name: Battery capacity, table: holding, register: 0x9001,
     unit: Ah, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: equalise_voltage, name: Equalise voltage, table: holding, register: 0x9006,
     scale: 0.01, unit: V, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: boost_voltage, name: Boost voltage, table: holding, register: 0x9007,
     scale: 0.01, unit: V, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: float_voltage, name: Float voltage, table: holding, register: 0x9008,
     scale: 0.01, unit: V, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: load_reconnect_voltage, name: Load reconnect voltage, table: holding, register: 0x900A,
     scale: 0.01, unit: V, poll: 1min, role: setting, rare: true, group: Battery}
  - {id: load_disconnect_voltage, name: Load disconnect voltage, table: holding, register: 0x900D,
     scale: 0.01, unit: V, poll: 1min, role: setting, rare: true, group: Battery}
