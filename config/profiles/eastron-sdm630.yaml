# Eastron SDM630 three-phase energy meter, Modbus version. Not tried on a real meter.
#
# Source: Eastron's "SDM630Modbus Smart Meter Modbus Protocol Implementation", V1.8, sections 1.1 and 1.2. Every
# reading is a float with its high word first, and a request may ask for 80 registers. The meter counts in kWh,
# which becomes Wh here. On three-wire and two-wire systems it reports zero for what it cannot measure.
maker: Eastron
model: SDM630
max_registers: 80
max_gap: 20
points:
  - {id: grid_power, name: Power, table: input, register: 0x0034, type: f32, precision: 1, unit: W, role: headline}
  - {id: grid_import_energy, name: Grid import, table: input, register: 0x0048,
     type: f32, scale: 1000, precision: 0, unit: Wh, counter: lifetime, role: headline}
  - {id: grid_export_energy, name: Grid export, table: input, register: 0x004A,
     type: f32, scale: 1000, precision: 0, unit: Wh, counter: lifetime, role: headline}
  - {id: grid_frequency, name: Frequency, table: input, register: 0x0046, type: f32, precision: 2, unit: Hz, limit: 100}
  - {id: power_factor, name: Power factor, table: input, register: 0x003E,
     type: f32, precision: 2, measures: power_factor, role: detail}
  - {id: apparent_power, name: Apparent power, table: input, register: 0x0038,
     type: f32, precision: 1, unit: VA, role: detail}
  - {id: reactive_power, name: Reactive power, table: input, register: 0x003C,
     type: f32, precision: 1, unit: var, role: detail}
  - {id: reactive_import_energy, name: Imported reactive energy, table: input, register: 0x004C,
     type: f32, scale: 1000, precision: 0, measures: reactive_energy, counter: lifetime, role: detail}
  - {id: reactive_export_energy, name: Exported reactive energy, table: input, register: 0x004E,
     type: f32, scale: 1000, precision: 0, measures: reactive_energy, counter: lifetime, role: detail}
  - {id: neutral_current, name: Neutral current, table: input, register: 0x00E0,
     type: f32, precision: 2, unit: A, poll: 10s, role: detail}

  # One point for each phase: grid_voltage_1, grid_voltage_2 and so on.
  - {id: grid_voltage, name: Voltage of phase, table: input, register: 0x0000,
     type: f32, count: 3, precision: 1, unit: V, limit: 600, group: Phases}
  - {id: grid_current, name: Current of phase, table: input, register: 0x0006,
     type: f32, count: 3, precision: 2, unit: A, group: Phases}
  - {id: grid_power, name: Power of phase, table: input, register: 0x000C,
     type: f32, count: 3, precision: 1, unit: W, group: Phases}
  - {id: power_factor, name: Power factor of phase, table: input, register: 0x001E,
     type: f32, count: 3, precision: 2, measures: power_factor, role: detail, group: Phases}
  - {id: line_voltage, name: Voltage to the next phase from phase, table: input, register: 0x00C8,
     type: f32, count: 3, precision: 1, unit: V, poll: 10s, role: detail, group: Phases}
  - {id: grid_import_energy, name: Imported energy of phase, table: input, register: 0x015A,
     type: f32, count: 3, scale: 1000, precision: 0, unit: Wh, counter: lifetime, poll: 30s, role: detail, group: Phases}
  - {id: grid_export_energy, name: Exported energy of phase, table: input, register: 0x0160,
     type: f32, count: 3, scale: 1000, precision: 0, unit: Wh, counter: lifetime, poll: 30s, role: detail, group: Phases}
