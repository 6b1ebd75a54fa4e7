# Eastron SDM120 single-phase energy meter, Modbus version. Not tried on a real meter.
#
# Source: the register table in SDM.h of the SDM_Energy_Meter library (github.com/reaper7/SDM_Energy_Meter), which
# follows Eastron's SDM120 protocol document. Every reading is a float with its high word first. The meter counts
# in kWh, which becomes Wh here. Power is positive when it flows from the supply to the load.
maker: Eastron
model: SDM120
max_registers: 80
points:
  - {id: grid_power, name: Power, table: input, register: 0x000C, type: f32, precision: 1, unit: W, role: headline}
  - {id: grid_voltage, name: Voltage, table: input, register: 0x0000,
     type: f32, precision: 1, unit: V, limit: 600, role: headline}
  - {id: grid_current, name: Current, table: input, register: 0x0006, type: f32, precision: 2, unit: A}
  - {id: grid_frequency, name: Frequency, table: input, register: 0x0046, type: f32, precision: 2, unit: Hz, limit: 100}
  - {id: power_factor, name: Power factor, table: input, register: 0x001E,
     type: f32, precision: 2, measures: power_factor}
  - {id: grid_import_energy, name: Grid import, table: input, register: 0x0048,
     type: f32, scale: 1000, precision: 0, unit: Wh, counter: lifetime, role: headline}
  - {id: grid_export_energy, name: Grid export, table: input, register: 0x004A,
     type: f32, scale: 1000, precision: 0, unit: Wh, counter: lifetime}
  - {id: apparent_power, name: Apparent power, table: input, register: 0x0012,
     type: f32, precision: 1, unit: VA, role: detail}
  - {id: reactive_power, name: Reactive power, table: input, register: 0x0018,
     type: f32, precision: 1, unit: var, role: detail}
  - {id: reactive_import_energy, name: Imported reactive energy, table: input, register: 0x004C,
     type: f32, scale: 1000, precision: 0, measures: reactive_energy, counter: lifetime, role: detail}
  - {id: reactive_export_energy, name: Exported reactive energy, table: input, register: 0x004E,
     type: f32, scale: 1000, precision: 0, measures: reactive_energy, counter: lifetime, role: detail}
