#include "adapters/rct/objects.h"

#include "base/alloc.h"

/* Several times what a plant of these inverters can move, and a tenth of the spikes that they report. */
#define MOST_WATTS 100e3F

#define POWER .measures = MEASURES_POWER, .limit = MOST_WATTS
#define VOLTS .measures = MEASURES_VOLTAGE, .precision = 1, .limit = 2000
#define CELL_VOLTS .measures = MEASURES_VOLTAGE, .precision = 3, .limit = 10
#define AMPS .measures = MEASURES_CURRENT, .precision = 2, .limit = 500
#define CELSIUS .measures = MEASURES_TEMPERATURE, .precision = 1, .limit = 200
#define LEVEL .measures = MEASURES_CHARGE_LEVEL, .precision = 1, .limit = 101
#define PERCENT .unit = "%", .precision = 1, .limit = 150
#define CAPACITY .measures = MEASURES_CHARGE, .precision = 1, .limit = 10000
#define LIFETIME_AH .measures = MEASURES_CHARGE, .counter = COUNTER_LIFETIME, .max_rate = 500
#define LIFETIME .measures = MEASURES_ENERGY, .counter = COUNTER_LIFETIME, .max_rate = MOST_WATTS
#define PERIOD(hours) .measures = MEASURES_ENERGY, .jump = MOST_WATTS, .limit = (hours)*MOST_WATTS / 4
#define DAY PERIOD(24)
#define MONTH PERIOD(744)
#define YEAR PERIOD(8784)
#define NET_LIFETIME                                                                                                   \
    .measures = MEASURES_ENERGY, .counter = COUNTER_NET, .max_rate = MOST_WATTS, .limit = 175680 * MOST_WATTS / 4
#define RESETS .counter = COUNTER_RESETTING, .role = ROLE_DETAIL
/* It both falls and resets. As either kind of counter it would book energy that never flowed, so it is neither. */
#define NET_RESETS .counter = COUNTER_NONE, .role = ROLE_DETAIL
#define TEXT .type = POINT_TEXT
#define CHOICE(list) .type = POINT_ENUM, .choices = (list)

#define HEADLINE .role = ROLE_HEADLINE
#define DETAIL .role = ROLE_DETAIL
#define DIAGNOSTIC .role = ROLE_DIAGNOSTIC, .rare = true
#define SETTING .role = ROLE_SETTING, .access = ACCESS_WRITE, .rare = true
#define PERCENT_FROM(least) .unit = "%", .precision = 1, .min = (least), .max = 100, .step = 1
#define WATTS_FROM(least) .measures = MEASURES_POWER, .min = (least), .max = 6000, .step = 10

static const char *const inverter_states[] = {"standby",           "initialising",
                                              "efficiency_test",   "insulation_check",
                                              "island_check",      "power_check",
                                              "balancing_dc_link", "relay_test",
                                              "grid_passive",      "preparing_off_grid",
                                              "off_grid",          "hardware_check",
                                              "feeding_in",        NULL};

static const char *const battery_states[] = {
    "normal",  "balancing",  "balancing_charge", "empty", "calibration_charge", "calibration_discharge",
    "no_link", "connecting", "synchronising",    NULL};

static const char *const battery_types[] = {"lead_acid", "akesol",     "laukner", "rct_lithium", "zach",
                                            "none",      "power_loop", "byd",     NULL};

static const char *const strategies[] = {"follow_soc", "constant", "external", "mid_voltage",
                                         "internal",   "schedule", NULL};

static const struct rct_object solar[] = {
    {0xDB11855B, RCT_FAST, {"solar_a_power", "String A power", POWER, DETAIL}},
    {0x0CB5D21B, RCT_FAST, {"solar_b_power", "String B power", POWER, DETAIL}},
    {0xB55BA2CE, RCT_FAST, {"solar_a_voltage", "String A voltage", VOLTS, DETAIL}},
    {0xB0041187, RCT_FAST, {"solar_b_voltage", "String B voltage", VOLTS, DETAIL}},
    {0xFC724A9E, RCT_ENERGY, {"solar_a_energy", "String A energy", LIFETIME, DETAIL}},
    {0x68EEFD3D, RCT_ENERGY, {"solar_b_energy", "String B energy", LIFETIME, DETAIL}},
    {0x2AE703F2, RCT_SLOW, {"solar_a_energy_today", "String A energy today", DAY, RESETS}},
    {0xFBF3CE97, RCT_SLOW, {"solar_b_energy_today", "String B energy today", DAY, RESETS}},
    {0x81AE960B, RCT_SLOW, {"solar_a_energy_month", "String A energy this month", MONTH, RESETS}},
    {0x7AB9B045, RCT_SLOW, {"solar_b_energy_month", "String B energy this month", MONTH, RESETS}},
    {0xAF64D0FE, RCT_SLOW, {"solar_a_energy_year", "String A energy this year", YEAR, RESETS}},
    {0xBD55D796, RCT_SLOW, {"solar_b_energy_year", "String B energy this year", YEAR, RESETS}},
    {0x701A0482,
     RCT_ONCE,
     {"solar_a_enabled", "String A enabled", .type = POINT_BOOLEAN, DIAGNOSTIC},
     .type = RCT_BOOL},
    {0xFED51BD2,
     RCT_ONCE,
     {"solar_b_enabled", "String B enabled", .type = POINT_BOOLEAN, DIAGNOSTIC},
     .type = RCT_BOOL},
    {0x4BC0F974, RCT_ONCE, {"solar_peak_power", "Installed peak power", POWER, DIAGNOSTIC}},
};

static const struct rct_object house[] = {
    {0x1AC87AA0, RCT_FAST, {"load_power", "House power", POWER, HEADLINE}},
    {0x03A39CA2, RCT_FAST, {"load_l1_power", "House power L1", POWER, DETAIL}},
    {0x2788928C, RCT_FAST, {"load_l2_power", "House power L2", POWER, DETAIL}},
    {0xF0B436DD, RCT_FAST, {"load_l3_power", "House power L3", POWER, DETAIL}},
    {0xEFF4B537, RCT_ENERGY, {"load_energy", "House energy", NET_LIFETIME, DETAIL}, RCT_NEVER_ZERO},
    {0x2F3C1D7D, RCT_SLOW, {"load_energy_today", "House energy today", DAY, NET_RESETS}},
    {0xF0BE6429, RCT_SLOW, {"load_energy_month", "House energy this month", MONTH, NET_RESETS}},
    {0xC7D3B479, RCT_SLOW, {"load_energy_year", "House energy this year", YEAR, NET_RESETS}},
};

static const struct rct_object grid[] = {
    {0x91617C58, RCT_FAST, {"grid_power", "Grid power", POWER, HEADLINE}},
    {0x27BE51D9, RCT_FAST, {"grid_l1_power", "Grid power L1", POWER, DETAIL}},
    {0xF5584F90, RCT_FAST, {"grid_l2_power", "Grid power L2", POWER, DETAIL}},
    {0xB221BCFA, RCT_FAST, {"grid_l3_power", "Grid power L3", POWER, DETAIL}},
    {0x62FBE7DC, RCT_ENERGY, {"grid_import_energy", "Grid import", LIFETIME}},
    {0x44D4C533, RCT_ENERGY, {"grid_export_energy", "Grid export", LIFETIME}, RCT_MAGNITUDE},
    {0x867DEF7D, RCT_SLOW, {"grid_import_energy_today", "Grid import today", DAY, RESETS}},
    {0x126ABC86, RCT_SLOW, {"grid_import_energy_month", "Grid import this month", MONTH, RESETS}},
    {0xDE17F021, RCT_SLOW, {"grid_import_energy_year", "Grid import this year", YEAR, RESETS}},
    {0x3C87C4F5, RCT_SLOW, {"grid_export_energy_today", "Grid export today", DAY, RESETS}, RCT_MAGNITUDE},
    {0x65B624AB, RCT_SLOW, {"grid_export_energy_month", "Grid export this month", MONTH, RESETS}, RCT_MAGNITUDE},
    {0x26EFFC2F, RCT_SLOW, {"grid_export_energy_year", "Grid export this year", YEAR, RESETS}, RCT_MAGNITUDE},
    {0x93F976AB, RCT_SLOW, {"grid_l1_voltage", "Grid voltage L1", VOLTS, DETAIL}},
    {0x7A9091EA, RCT_SLOW, {"grid_l2_voltage", "Grid voltage L2", VOLTS, DETAIL}},
    {0x21EE7CBB, RCT_SLOW, {"grid_l3_voltage", "Grid voltage L3", VOLTS, DETAIL}},
    {0x1C4A665F,
     RCT_SLOW,
     {"grid_frequency", "Grid frequency", MEASURES_FREQUENCY, DETAIL, .precision = 2, .limit = 99}},
    {0xF473BC5E, RCT_ONCE, {"export_power_limit", "Permitted export power", POWER, DIAGNOSTIC}},
    {0xFE1AA500, RCT_SLOW, {"export_limit", "Export limit, of peak power", PERCENT_FROM(0), SETTING}, RCT_PERCENT},
};

static const struct rct_object battery[] = {
    {0x959930BF, RCT_FAST, {"battery_soc", "State of charge", LEVEL, HEADLINE}, RCT_PERCENT},
    {0x400F015B, RCT_FAST, {"battery_power", "Battery power", POWER, HEADLINE}},
    {0x65EED11B, RCT_FAST, {"battery_voltage", "Battery voltage", VOLTS, DETAIL}},
    {0x21961B58, RCT_FAST, {"battery_current", "Battery current", AMPS, DETAIL}},
    {RCT_BATTERY_STATUS,
     RCT_FAST,
     {"battery_status", "Battery status", CHOICE(battery_states), DETAIL},
     RCT_BATTERY_STATE,
     RCT_I32},
    {0x0DE3D20D,
     RCT_FAST,
     {"battery_activity", "Battery activity", CHOICE(battery_states), DETAIL},
     RCT_BATTERY_FLAGS,
     RCT_I32},
    {0x5570401B, RCT_ENERGY, {"battery_charge_energy", "Battery charged", LIFETIME}},
    {0xA9033880, RCT_ENERGY, {"battery_discharge_energy", "Battery discharged", LIFETIME}},
    {0x06A9FFA2, RCT_SLOW, {"battery_charge_ah", "Battery charged, in Ah", LIFETIME_AH, DETAIL}},
    {0x2BC1E72B, RCT_SLOW, {"battery_discharge_ah", "Battery discharged, in Ah", LIFETIME_AH, DETAIL}},
    {0x902AFAFB, RCT_SLOW, {"battery_temperature", "Battery temperature", CELSIUS, DETAIL}},
    {0x8B9FF008, RCT_SLOW, {"battery_soc_target", "Target state of charge", PERCENT, DETAIL}, RCT_PERCENT},
    {0x381B8BF9, RCT_SLOW, {"battery_health", "Battery health", PERCENT, DIAGNOSTIC}, RCT_PERCENT},
    {0xB57B59BD, RCT_SLOW, {"battery_capacity", "Battery capacity", CAPACITY, DIAGNOSTIC}},
    {0xC0DF2978, RCT_SLOW, {"battery_cycles", "Battery cycles", .limit = 1e5F, DIAGNOSTIC}, .type = RCT_I32},
    {0x4CB7C0DC, RCT_SLOW, {"battery_min_cell_voltage", "Lowest cell voltage", CELL_VOLTS, DIAGNOSTIC}},
    {0x2AACCAA7, RCT_SLOW, {"battery_max_cell_voltage", "Highest cell voltage", CELL_VOLTS, DIAGNOSTIC}},
    {0x1E5FCA70, RCT_SLOW, {"battery_max_charge_current", "Permitted charge current", AMPS, DIAGNOSTIC}},
    {0xDF0A735C, RCT_SLOW, {"battery_max_discharge_current", "Permitted discharge current", AMPS, DIAGNOSTIC}},
    {0xB6623608,
     RCT_SLOW,
     {"battery_next_calibration", "Next calibration", MEASURES_TIME, DIAGNOSTIC},
     RCT_LOCAL_TIME,
     RCT_U32},
    {0x16A1F844, RCT_ONCE, {"battery_serial", "Battery serial number", TEXT, DIAGNOSTIC}, .type = RCT_STRING},
    {0x9D785E8C, RCT_ONCE, {"battery_firmware", "Battery firmware", DIAGNOSTIC}, .type = RCT_U32},
};

static const struct rct_object second_tower[] = {
    {0x8B4BE168, RCT_FAST, {"battery_2_soc", "Tower 2 state of charge", LEVEL}, RCT_PERCENT},
    {0xFCA1CBB5, RCT_FAST, {"battery_2_voltage", "Tower 2 voltage", VOLTS, DETAIL}},
    {0x79D7D617, RCT_FAST, {"battery_2_current", "Tower 2 current", AMPS, DETAIL}},
    {0xC66665E8, RCT_SLOW, {"battery_2_temperature", "Tower 2 temperature", CELSIUS, DETAIL}},
    {0x1781CD31, RCT_SLOW, {"battery_2_health", "Tower 2 health", PERCENT, DIAGNOSTIC}, RCT_PERCENT},
    {0xBD95C46C, RCT_SLOW, {"battery_2_capacity", "Tower 2 capacity", CAPACITY, DIAGNOSTIC}},
};

static const struct rct_object battery_settings[] = {
    {RCT_SOC_MIN, RCT_SLOW, {"soc_min", "Discharge floor", PERCENT_FROM(5), SETTING}, RCT_PERCENT},
    {RCT_SOC_MAX, RCT_SLOW, {"soc_max", "Charge ceiling", PERCENT_FROM(0), SETTING}, RCT_PERCENT},
    {0x8EBF9574, RCT_SLOW, {"soc_min_off_grid", "Discharge floor off grid", PERCENT_FROM(0), SETTING}, RCT_PERCENT},
    {0xD1DFC969, RCT_SLOW, {"soc_forced_target", "Forced target", PERCENT_FROM(0), SETTING}, RCT_PERCENT},
    {0xBD3A23C3,
     RCT_SLOW,
     {"maintenance_charge_soc", "Maintenance charge below", PERCENT_FROM(0), SETTING},
     RCT_PERCENT},
    {0x1D2994EA, RCT_SLOW, {"maintenance_charge_power", "Maintenance charge power", WATTS_FROM(0), SETTING}},
    {0x54829753, RCT_SLOW, {"battery_export_limit", "Battery-to-grid limit", WATTS_FROM(0), SETTING}},
    {RCT_STRATEGY, RCT_SLOW, {"soc_strategy", "Charging strategy", CHOICE(strategies), SETTING}, .type = RCT_ENUM},
    {RCT_SETPOINT, RCT_SLOW, {"battery_setpoint", "External battery setpoint", WATTS_FROM(-6000), SETTING}},
    {RCT_GRID_CHARGING,
     RCT_SLOW,
     {"grid_charging", "Charging from the grid", .type = POINT_BOOLEAN, SETTING},
     .type = RCT_BOOL},
};

/* A generator behind the S0 meter, or the other inverters of a plant. */
static const struct rct_object external[] = {
    {0xE96F1844, RCT_FAST, {"external_power", "External power", POWER, DETAIL}},
    {0xA59C8428, RCT_ENERGY, {"external_energy", "External energy", LIFETIME, DETAIL}},
    {0xB9A026F9, RCT_SLOW, {"external_energy_today", "External energy today", DAY, RESETS}},
    {0x031A6110, RCT_SLOW, {"external_energy_month", "External energy this month", MONTH, RESETS}},
    {0x917E3622, RCT_SLOW, {"external_energy_year", "External energy this year", YEAR, RESETS}},
};

static const struct rct_object inverter[] = {
    {0x5F33284E, RCT_FAST, {"inverter_state", "State", CHOICE(inverter_states), DETAIL}, RCT_INVERTER_STATE, RCT_ENUM},
    {0x37F9D5CA, RCT_FAST, .type = RCT_U32},
    {0x234B4736, RCT_FAST, .type = RCT_U32},
    {0x3B7FCD47, RCT_FAST, .type = RCT_U32},
    {0x7F813D73, RCT_FAST, .type = RCT_U32},
    {0xDB2D69AE, RCT_FAST, {"inverter_power", "AC power", POWER, DETAIL}},
    {0x71E10B51, RCT_FAST, {"inverter_l1_power", "AC power L1", POWER, DETAIL}},
    {0x6E1C5B78, RCT_FAST, {"inverter_l2_power", "AC power L2", POWER, DETAIL}},
    {0xB9928C51, RCT_FAST, {"inverter_l3_power", "AC power L3", POWER, DETAIL}},
    {0x3623D82A, RCT_FAST, {"island_flags", "Island flags", DIAGNOSTIC}, .type = RCT_U16},
    {0xCF053085, RCT_SLOW, {"inverter_l1_voltage", "AC voltage L1", VOLTS, DETAIL}},
    {0x54B4684E, RCT_SLOW, {"inverter_l2_voltage", "AC voltage L2", VOLTS, DETAIL}},
    {0x2545E22D, RCT_SLOW, {"inverter_l3_voltage", "AC voltage L3", VOLTS, DETAIL}},
    {0x89EE3EB5, RCT_SLOW, {"inverter_l1_current", "AC current L1", AMPS, DETAIL}},
    {0x650C1ED7, RCT_SLOW, {"inverter_l2_current", "AC current L2", AMPS, DETAIL}},
    {0x92BC682B, RCT_SLOW, {"inverter_l3_current", "AC current L3", AMPS, DETAIL}},
    {0xB1EF67CE, RCT_SLOW, {"inverter_energy", "AC energy", NET_LIFETIME, DETAIL}, RCT_NEVER_ZERO},
    {0xBD55905F, RCT_SLOW, {"inverter_energy_today", "AC energy today", DAY, NET_RESETS}},
    {0x10970E9D, RCT_SLOW, {"inverter_energy_month", "AC energy this month", MONTH, NET_RESETS}},
    {0xC0CC81B6, RCT_SLOW, {"inverter_energy_year", "AC energy this year", YEAR, NET_RESETS}},
    {0xC24E85D0, RCT_SLOW, {"core_temperature", "Core temperature", CELSIUS, DIAGNOSTIC}},
    {0xF79D41D9, RCT_SLOW, {"heat_sink_1_temperature", "Heat sink 1 temperature", CELSIUS, DIAGNOSTIC}},
    {0x4F735D10, RCT_SLOW, {"heat_sink_2_temperature", "Heat sink 2 temperature", CELSIUS, DIAGNOSTIC}},
    {0xC717D1FB, RCT_SLOW, {"insulation_resistance", "Insulation resistance", .unit = "kΩ", DIAGNOSTIC}, RCT_THOUSANDS},
    {0x46892579, RCT_SLOW, {"flash_writes", "Flash write cycles", DIAGNOSTIC}, .type = RCT_U32},
    {RCT_NAME, RCT_ONCE, {"inverter_name", "Name", TEXT, DIAGNOSTIC}, .type = RCT_STRING},
    {RCT_SERIAL, RCT_ONCE, {"inverter_serial", "Serial number", TEXT, DIAGNOSTIC}, .type = RCT_STRING},
    {RCT_VERSION, RCT_ONCE, {"inverter_firmware", "Firmware", TEXT, DIAGNOSTIC}, .type = RCT_STRING},
    {RCT_BATTERY_TYPE, RCT_ONCE, {"battery_type", "Battery type", CHOICE(battery_types), DIAGNOSTIC}, .type = RCT_ENUM},
    {RCT_TOWERS, RCT_ONCE, {"battery_towers", "Battery towers", DIAGNOSTIC}, .type = RCT_U8},
    {RCT_TOWER_2_SERIAL, RCT_ONCE, .type = RCT_STRING},
    {RCT_PUSH_PERIOD,
     RCT_ONCE,
     {"push_period", "Interval of periodic reads", MEASURES_DURATION, DIAGNOSTIC},
     .type = RCT_U32},
};

const struct rct_group rct_groups[] = {
    {"Solar", 0, solar, COUNT_OF(solar)},
    {"House", 0, house, COUNT_OF(house)},
    {"Grid", 0, grid, COUNT_OF(grid)},
    {"Battery", 1, battery, COUNT_OF(battery)},
    {"Second battery tower", 2, second_tower, COUNT_OF(second_tower)},
    {"Battery settings", 1, battery_settings, COUNT_OF(battery_settings)},
    {"External source", 0, external, COUNT_OF(external)},
    {"Inverter", 0, inverter, COUNT_OF(inverter)},
    {NULL},
};

const struct rct_compound rct_compounds[] = {
    {RCT_SUM, {0xDB11855B, 0x0CB5D21B}, {"solar_power", "Solar power", POWER, HEADLINE}},
    {RCT_SUM, {0xFC724A9E, 0x68EEFD3D}, {"solar_energy", "Solar energy", LIFETIME}},
    {RCT_SUM, {0x2AE703F2, 0xFBF3CE97}, {"solar_energy_today", "Solar energy today", DAY, RESETS}},
    {RCT_FAULT_WORDS, {0x37F9D5CA, 0x234B4736, 0x3B7FCD47, 0x7F813D73}, {"faults", "Faults", TEXT, DIAGNOSTIC}},
    {0},
};

const struct point_spec rct_problem_point = {"problem", "Problem", MEASURES_PROBLEM, POINT_BOOLEAN};

const struct rct_object *rct_object_find(uint32_t id)
{
    for (const struct rct_group *group = rct_groups; group->heading; group++)
        for (size_t i = 0; i < group->count; i++)
            if (group->objects[i].id == id)
                return &group->objects[i];
    return NULL;
}
