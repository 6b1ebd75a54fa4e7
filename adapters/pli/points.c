#include "adapters/pli/points.h"

#include <string.h>

#include "base/alloc.h"

static const char *const charge_states[] = {"boost", "equalise", "absorption", "float", NULL};

#define VOLTAGE(heading) MEASURES_VOLTAGE, .precision = 1, .group = (heading)
#define CURRENT(heading) MEASURES_CURRENT, .precision = 1, .group = (heading)
#define POWER(heading) MEASURES_POWER, .precision = 1, .group = (heading)
#define AMP_HOURS                                                                                                      \
    MEASURES_CHARGE, .role = ROLE_DETAIL, .counter = COUNTER_RESETTING, .group = "Today", .limit = 20000, .jump = 100
#define OUTPUT(kind) kind, POINT_BOOLEAN, .group = "Outputs"
#define DIAGNOSTIC .role = ROLE_DIAGNOSTIC, .rare = true, .group = "Controller"
#define DEGREES MEASURES_TEMPERATURE, .precision = 1, .group = "Battery"

#define SETTING(heading, least, most)                                                                                  \
    .role = ROLE_SETTING, .access = ACCESS_WRITE, .rare = true, .group = (heading), .min = (least), .max = (most)
#define IN_VOLTS MEASURES_VOLTAGE, .precision = 1
#define IN_HOURS .unit = "h", .precision = 1

/* Within a pace they are read in this order. */
const struct pli_point pli_points[] = {
    {PACE_LIVE, RAM_BATV, FORM_VOLTS,
     .spec = {"battery_voltage", "Battery voltage", VOLTAGE("Battery"), .role = ROLE_HEADLINE, .jump = 1}},
    {PACE_LIVE, RAM_CINT, FORM_CURRENT, .spec = {"charge_current", "Charge current", CURRENT("Charge")}},
    {PACE_LIVE, RAM_LINT, FORM_CURRENT, .spec = {"load_current", "Load current", CURRENT("Load")}},
    {PACE_LIVE, RAM_CINT, FORM_POWER, .spec = {"solar_power", "Solar power", POWER("Charge"), .role = ROLE_HEADLINE}},
    {PACE_LIVE, RAM_LINT, FORM_POWER, .spec = {"load_power", "Load power", POWER("Load"), .role = ROLE_HEADLINE}},
    {PACE_LIVE, RAM_BATV, FORM_BATTERY_POWER, .spec = {"battery_power", "Battery power", POWER("Battery")}},
    {PACE_LIVE, RAM_CINT, FORM_BATTERY_CURRENT,
     .spec = {"battery_current", "Battery current", CURRENT("Battery"), .role = ROLE_DETAIL}},
    {PACE_LIVE, RAM_CINT, FORM_INTERNAL_CURRENT,
     .spec = {"charge_current_internal", "Internal charge current", CURRENT("Charge"), .role = ROLE_DETAIL}},
    {PACE_LIVE, RAM_CINT, FORM_EXTERNAL_CURRENT, .needs = HAS_CHARGE_SHUNT,
     .spec = {"charge_current_external", "External charge current", CURRENT("Charge"), .role = ROLE_DETAIL}},
    {PACE_LIVE, RAM_LINT, FORM_INTERNAL_CURRENT,
     .spec = {"load_current_internal", "Internal load current", CURRENT("Load"), .role = ROLE_DETAIL}},
    {PACE_LIVE, RAM_LINT, FORM_EXTERNAL_CURRENT, .needs = HAS_LOAD_SHUNT,
     .spec = {"load_current_external", "External load current", CURRENT("Load"), .role = ROLE_DETAIL}},

    {PACE_STATE, RAM_DSOC,
     .spec = {"battery_soc", "State of charge", MEASURES_CHARGE_LEVEL, .role = ROLE_HEADLINE, .group = "Battery",
              .jump = 10}},
    {PACE_STATE, RAM_RSTATE, .mask = 0x03,
     .spec = {"charge_state", "Charge state", .type = POINT_ENUM, .role = ROLE_HEADLINE, .group = "Charge",
              .choices = charge_states}},
    {PACE_STATE, RAM_CONOUT, FORM_INVERTED, CONOUT_LOAD_OFF,
     .spec = {"load_on", "Load", OUTPUT(MEASURES_NOTHING), .access = ACCESS_WRITE}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x02,
     .spec = {"generator_on", "Generator", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x04,
     .spec = {"event_on", "Event output", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x08,
     .spec = {"second_battery_on", "Second battery output", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x10, .spec = {"alarm", "Alarm", OUTPUT(MEASURES_PROBLEM)}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x20,
     .spec = {"shunt_on", "Shunt regulation", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x40,
     .spec = {"charge_on", "Charge switch", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},
    {PACE_STATE, RAM_CONOUT, .mask = 0x80,
     .spec = {"pwm_on", "PWM active", OUTPUT(MEASURES_RUNNING), .role = ROLE_DETAIL}},

    {PACE_DAY, RAM_CINT, FORM_AMP_HOURS, .spec = {"charge_today", "Charge today", AMP_HOURS}},
    {PACE_DAY, RAM_LINT, FORM_AMP_HOURS, .spec = {"load_today", "Load today", AMP_HOURS}},
    {PACE_DAY, RAM_CEAH, FORM_COUNTER, .needs = HAS_CHARGE_SHUNT,
     .spec = {"charge_today_external", "External charge today", AMP_HOURS}},
    {PACE_DAY, RAM_LEAH, FORM_COUNTER, .needs = HAS_LOAD_SHUNT,
     .spec = {"load_today_external", "External load today", AMP_HOURS}},
    {PACE_DAY, RAM_DVMAX, FORM_VOLTS,
     .spec = {"battery_voltage_max", "Highest voltage today", VOLTAGE("Today"), .role = ROLE_DETAIL}},
    {PACE_DAY, RAM_DVMIN, FORM_VOLTS,
     .spec = {"battery_voltage_min", "Lowest voltage today", VOLTAGE("Today"), .role = ROLE_DETAIL}},
    {PACE_DAY, RAM_DFLTIM, FORM_TIME_OF_DAY,
     .spec = {"float_time", "Hour of reaching float", IN_HOURS, .role = ROLE_DETAIL, .group = "Today"}},
    {PACE_DAY, RAM_DUTYCYC, FORM_DUTY,
     .spec = {"duty_cycle", "Duty cycle", .unit = "%", .role = ROLE_DETAIL, .group = "Charge"}},
    {PACE_DAY, RAM_VEXT, .spec = {"external_voltage", "External voltage", MEASURES_VOLTAGE, DIAGNOSTIC}},
    {PACE_DAY, RAM_BATTEMP, FORM_TEMPERATURE, .needs = HAS_DEGREES,
     .spec = {"battery_temperature", "Battery temperature", DEGREES}},
    {PACE_DAY, RAM_DTEMP, FORM_TEMPERATURE, .needs = HAS_DEGREES,
     .spec = {"external_temperature", "External temperature", DEGREES, .role = ROLE_DETAIL}},
    {PACE_DAY, RAM_BATTEMP, .needs = HAS_NO_DEGREES,
     .spec = {"battery_temperature_raw", "Battery temperature, raw", DIAGNOSTIC}},
    {PACE_DAY, RAM_DTEMP, .needs = HAS_NO_DEGREES,
     .spec = {"external_temperature_raw", "External temperature, raw", DIAGNOSTIC}},
    {PACE_DAY, RAM_HOUR, FORM_TIME_OF_DAY,
     .spec = {"clock", "Time of day (TIME)", IN_HOURS, SETTING("System", 0, 23.9)}},

    {PACE_SETTING, RAM_FLTV, FORM_VOLTS,
     .spec = {"float_voltage", "Float voltage", IN_VOLTS, SETTING("Regulation", 13, 15)}},
    {PACE_SETTING, RAM_BMAX, FORM_VOLTS,
     .spec = {"boost_voltage", "Boost voltage", IN_VOLTS, SETTING("Regulation", 13.5, 16.5)}},
    {PACE_SETTING, RAM_ABSV, FORM_VOLTS,
     .spec = {"absorption_voltage", "Absorption voltage", IN_VOLTS, SETTING("Regulation", 13.5, 15.5)}},
    {PACE_SETTING, RAM_EMAX, FORM_VOLTS,
     .spec = {"equalise_voltage", "Equalise voltage", IN_VOLTS, SETTING("Regulation", 14, 17)}},
    {PACE_SETTING, RAM_ATIM, FORM_TENTHS,
     .spec = {"absorption_time", "Absorption time (ATIM)", IN_HOURS, SETTING("Regulation", 0, 4)}},
    {PACE_SETTING, RAM_ETIM, FORM_TENTHS,
     .spec = {"equalise_time", "Equalise time (ETIM)", IN_HOURS, SETTING("Regulation", 0, 2)}},
    {PACE_SETTING, RAM_EFRQ,
     .spec = {"equalise_interval", "Days between equalisations (EFRQ)", .unit = "d", SETTING("Regulation", 20, 150)}},
    {PACE_SETTING, RAM_BFRQ,
     .spec = {"boost_interval", "Days between boosts (BFRQ)", .unit = "d", SETTING("Regulation", 1, 20)}},
    {PACE_SETTING, RAM_BRTN, FORM_VOLTS,
     .spec = {"boost_return_voltage", "Boost return voltage (BRTN)", IN_VOLTS, SETTING("Regulation", 11, 13)}},
    {PACE_SETTING, RAM_HYST, FORM_VOLTS,
     .spec = {"hysteresis", "Hysteresis (HYST)", IN_VOLTS, SETTING("Regulation", 0.1, 1)}},
    {PACE_SETTING, RAM_CHRG, FORM_CURRENT_LIMIT,
     .spec = {"charge_current_limit", "Charge current limit (CHRG)", MEASURES_CURRENT, SETTING("Regulation", 1, 20)}},
    {PACE_SETTING, RAM_GMOD, .mask = HIGH_NIBBLE,
     .spec = {"temperature_compensation", "Temperature compensation (TCMP)", SETTING("Regulation", 0, 8)}},

    {PACE_SETTING, RAM_LOFF, FORM_VOLTS,
     .spec = {"load_disconnect_voltage", "Load disconnect voltage (LOFF)", IN_VOLTS,
              SETTING("Load control", 10, 12.5)}},
    {PACE_SETTING, RAM_LON, FORM_VOLTS,
     .spec = {"load_reconnect_voltage", "Load reconnect voltage (LON)", IN_VOLTS, SETTING("Load control", 10, 16)}},
    {PACE_SETTING, RAM_LDEL,
     .spec = {"load_delay", "Load delay (LDEL)", .unit = "min", SETTING("Load control", 1, 15)}},

    {PACE_SETTING, RAM_GMOD, .mask = LOW_NIBBLE,
     .spec = {"generator_mode", "Generator mode (GMOD)", SETTING("Generator", 0, 6)}},
    {PACE_SETTING, RAM_GON, FORM_VOLTS, .needs = STARTS_BY_VOLTAGE,
     .spec = {"generator_start_voltage", "Generator start voltage (GON)", IN_VOLTS, SETTING("Generator", 10, 12.5)}},
    {PACE_SETTING, RAM_GON, .needs = STARTS_BY_SOC,
     .spec = {"generator_start_soc", "Generator start charge (GON)", .unit = "%", SETTING("Generator", 0, 99)}},
    {PACE_SETTING, RAM_GOFF, FORM_VOLTS,
     .spec = {"generator_stop_voltage", "Generator stop voltage (GOFF)", IN_VOLTS, SETTING("Generator", 11, 16.5)}},
    {PACE_SETTING, RAM_GDEL, .needs = STARTS_BY_VOLTAGE,
     .spec = {"generator_delay", "Generator delay (GDEL)", .unit = "min", SETTING("Generator", 1, 15)}},
    {PACE_SETTING, RAM_GDEL, .needs = STARTS_BY_SOC,
     .spec = {"generator_overcharge", "Generator overcharge (GDEL)", .unit = "%", SETTING("Generator", 0, 125)}},
    {PACE_SETTING, RAM_GEXD,
     .spec = {"generator_exercise_interval", "Days between generator exercises (GEXD)", .unit = "d",
              SETTING("Generator", 2, 60)}},
    {PACE_SETTING, RAM_GRUN, FORM_TENTHS,
     .spec = {"generator_exercise_time", "Generator exercise time (GRUN)", IN_HOURS, SETTING("Generator", 0, 4)}},

    {PACE_SETTING, RAM_VOLT, FORM_SYSTEM_VOLTS, LOW_NIBBLE,
     .spec = {"system_voltage", "System voltage (VOLT)", MEASURES_VOLTAGE, .role = ROLE_SETTING,
              .access = ACCESS_MAINTENANCE, .rare = true, .group = "System", .min = 12, .max = 48}},
    {PACE_SETTING, RAM_VOLT, .mask = HIGH_NIBBLE, .spec = {"program", "Program (PROG)", SETTING("System", 0, 4)}},
    {PACE_SETTING, RAM_BCAP, FORM_CAPACITY,
     .spec = {"battery_capacity", "Battery capacity (BCAP)", MEASURES_CHARGE, SETTING("System", 20, 20000)}},
    {PACE_SETTING, RAM_ALRM, FORM_VOLTS,
     .spec = {"alarm_voltage", "Alarm voltage (ALRM)", IN_VOLTS, SETTING("System", 10, 18)}},
    {PACE_SETTING, RAM_BAT2, FORM_VOLTS,
     .spec = {"second_battery_voltage", "Second battery voltage (BAT2)", IN_VOLTS, SETTING("System", 13, 16)}},
    {PACE_SETTING, RAM_LGSET, .mask = LOW_NIBBLE,
     .spec = {"load_terminal_use", "Use of the load terminal (LSET)", SETTING("System", 0, 11)}},
    {PACE_SETTING, RAM_LGSET, .mask = HIGH_NIBBLE,
     .spec = {"g_terminal_use", "Use of the G terminal (GSET)", SETTING("System", 0, 11)}},
    {PACE_SETTING, RAM_PWME, .mask = HIGH_NIBBLE,
     .spec = {"b_terminal_use", "Use of the B- input (BSET)", SETTING("System", 0, 2)}},
    {PACE_SETTING, RAM_PWME, .mask = LOW_NIBBLE, .spec = {"pwm_mode", "Use of PWM (PWM)", SETTING("System", 0, 3)}},

    {PACE_SETTING, RAM_SSTOP, .mask = LOW_NIBBLE,
     .spec = {"event_start", "Event start condition (STRT)", SETTING("Event", 0, 15)}},
    {PACE_SETTING, RAM_ESET1, .spec = {"event_start_value", "Event start value", SETTING("Event", 0, 255)}},
    {PACE_SETTING, RAM_SSTOP, .mask = HIGH_NIBBLE,
     .spec = {"event_stop", "Event stop condition (STOP)", SETTING("Event", 0, 15)}},
    {PACE_SETTING, RAM_ESET2, .spec = {"event_stop_value", "Event stop value", SETTING("Event", 0, 255)}},
    {PACE_SETTING, RAM_ETMOD, .mask = LOW_NIBBLE,
     .spec = {"event_mode", "Event condition (EMOD)", SETTING("Event", 0, 15)}},
    {PACE_SETTING, RAM_ETMOD, .mask = HIGH_NIBBLE,
     .spec = {"event_extra_mode", "Event extra condition (TMOD)", SETTING("Event", 0, 15)}},
    {PACE_SETTING, RAM_ESET3, .spec = {"event_extra_value", "Event extra value", SETTING("Event", 0, 255)}},

    {PACE_SETTING, RAM_BSTDAY, .spec = {"days_since_boost", "Days since boost", .unit = "d", DIAGNOSTIC}},
    {PACE_SETTING, RAM_EQCNT, .spec = {"days_since_equalise", "Days since equalisation", .unit = "d", DIAGNOSTIC}},
    {PACE_SETTING, RAM_GENEXD,
     .spec = {"days_since_exercise", "Days since generator exercise", .unit = "d", DIAGNOSTIC}},
};

const size_t pli_point_count = COUNT_OF(pli_points);

const struct pli_point *pli_point_find(const char *id)
{
    for (size_t i = 0; i < pli_point_count; i++)
        if (strcmp(pli_points[i].spec.id, id) == 0)
            return &pli_points[i];
    return NULL;
}
