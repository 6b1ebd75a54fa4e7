#include "adapters/opl/types.h"

#include "base/alloc.h"
#include "base/text.h"

/* Nexus types go by number on the wire; their names here are for the configuration. */
const char *const opl_type_names[OPL_TYPE_COUNT + 1] = {
    [OPL_BATTERY] = "nexus.battery",
    [OPL_GENERATION] = "nexus.generation",
    [OPL_CONSUMPTION] = "nexus.consumption",
    [OPL_LOAD_SHEDDING] = "nexus.load_shedding",
    [OPL_MODE] = "nexus.mode",
    [OPL_CREDIT] = "nexus.credit",
    [OCF_SWITCH] = "oic.r.switch.binary",
    [OCF_BRIGHTNESS] = "oic.r.light.brightness",
    [OCF_DIMMING] = "oic.r.light.dimming",
    [OCF_TEMPERATURE] = "oic.r.temperature",
    [OCF_HUMIDITY] = "oic.r.humidity",
    [OCF_BATTERY] = "oic.r.energy.battery",
    [OCF_CONSUMPTION] = "oic.r.energy.consumption",
};

const struct opl_type_info opl_type_infos[OPL_TYPE_COUNT] = {
    [OPL_BATTERY] = {"Battery", 101, "/batt"},
    [OPL_GENERATION] = {"Generation", 102, "/ein"},
    [OPL_CONSUMPTION] = {"Consumption", 103, "/eout"},
    [OPL_LOAD_SHEDDING] = {"Load shedding", 201, "/drlc"},
    [OPL_MODE] = {"Mode", 202, "/mode"},
    [OPL_CREDIT] = {"Credit", 401, "/nx/pc"},
    [OCF_SWITCH] = {"Control"},
    [OCF_BRIGHTNESS] = {"Control"},
    [OCF_DIMMING] = {"Control"},
    [OCF_TEMPERATURE] = {"Climate"},
    [OCF_HUMIDITY] = {"Climate"},
    [OCF_BATTERY] = {"Battery"},
    [OCF_CONSUMPTION] = {"Consumption"},
};

#define HEADLINE .role = ROLE_HEADLINE
#define DETAIL .role = ROLE_DETAIL
#define SETTING .role = ROLE_SETTING, .access = ACCESS_WRITE
#define FAULT MEASURES_PROBLEM, POINT_BOOLEAN, ROLE_DIAGNOSTIC
#define AGE MEASURES_DURATION, .role = ROLE_DIAGNOSTIC, .rare = true
#define MINUTES_LONG MEASURES_DURATION, .unit = "min"
#define PERCENT .unit = "%", .max = 100, .step = 1

/* Nexus energies cover a window of the device's choosing, which may slide, so they are not counters. */
static const struct opl_property properties[] = {
    {OPL_BATTERY, {"vb", "Battery voltage", MEASURES_VOLTAGE, HEADLINE, .precision = 3}, 0.001},
    {OPL_BATTERY, {"cp", "State of charge", MEASURES_CHARGE_LEVEL, HEADLINE, .limit = 100}},
    {OPL_BATTERY, {"th", "Low battery threshold", SETTING, PERCENT}},
    {OPL_BATTERY, {"ca", "Battery capacity", MEASURES_CHARGE, DETAIL, .precision = 3}, 0.001},
    {OPL_BATTERY, {"cg", "Charging", MEASURES_RUNNING, POINT_BOOLEAN}},
    {OPL_BATTERY, {"ds", "Discharging", MEASURES_RUNNING, POINT_BOOLEAN}},
    {OPL_BATTERY, {"lb", "Battery low", MEASURES_PROBLEM, POINT_BOOLEAN}},
    {OPL_BATTERY, {"ft", "Battery fault", FAULT}},
    {OPL_BATTERY, {"ss", "Battery sample age", AGE}},

    {OPL_GENERATION, {"vi", "Input voltage", MEASURES_VOLTAGE, .precision = 3}, 0.001},
    {OPL_GENERATION, {"ai", "Input current", MEASURES_CURRENT, .precision = 2}, 0.01},
    {OPL_GENERATION, {"pi", "Input power", MEASURES_POWER, HEADLINE, .precision = 1}, 0.1},
    {OPL_GENERATION, {"eg", "Energy generated", .precision = 1, .unit = "Wh"}, 0.1},
    {OPL_GENERATION, {"egs", "Generation window start", MINUTES_LONG, DETAIL}},
    {OPL_GENERATION, {"egp", "Generation window", MINUTES_LONG, DETAIL}},
    {OPL_GENERATION, {"st", "Source type", DETAIL}},
    {OPL_GENERATION, {"ft", "Input fault", FAULT}},
    {OPL_GENERATION, {"ss", "Input sample age", AGE}},

    {OPL_CONSUMPTION, {"vo", "Load voltage", MEASURES_VOLTAGE, .precision = 3}, 0.001},
    {OPL_CONSUMPTION, {"ao", "Load current", MEASURES_CURRENT, .precision = 2}, 0.01},
    {OPL_CONSUMPTION, {"po", "Load power", MEASURES_POWER, HEADLINE, .precision = 1}, 0.1},
    {OPL_CONSUMPTION, {"eo", "Energy consumed", .precision = 1, .unit = "Wh"}, 0.1},
    {OPL_CONSUMPTION, {"eos", "Consumption window start", MINUTES_LONG, DETAIL}},
    {OPL_CONSUMPTION, {"eop", "Consumption window", MINUTES_LONG, DETAIL}},
    {OPL_CONSUMPTION, {"lt", "Load type", DETAIL}},
    {OPL_CONSUMPTION, {"ft", "Load fault", FAULT}},
    {OPL_CONSUMPTION, {"ss", "Load sample age", AGE}},

    {OPL_LOAD_SHEDDING, {"cr", "Shedding criticality", SETTING, .min = 1, .max = 10, .step = 1}},
    {OPL_LOAD_SHEDDING, {"ts", "Shedding start", MINUTES_LONG, SETTING, .max = UINT16_MAX, .step = 1}},
    {OPL_LOAD_SHEDDING, {"du", "Shedding duration", MINUTES_LONG, SETTING, .max = UINT16_MAX, .step = 1}},
    {OPL_LOAD_SHEDDING, {"ov", "Shedding overridden", .type = POINT_BOOLEAN}},
    {OPL_LOAD_SHEDDING, {"op", "Override allowed", .type = POINT_BOOLEAN, DETAIL}},

    {OPL_MODE, {"mo", "Mode", .access = ACCESS_WRITE, .step = 1}, .rule = RULE_MODE},
    {OPL_MODE, {"mp", "Mode parameter", SETTING, .rare = true, .min = INT32_MIN, .max = INT32_MAX, .step = 1}},

    /* Setting the credit can erase what a customer has paid for. */
    {OPL_CREDIT,
     {"re", "Credit remaining", HEADLINE, .access = ACCESS_MAINTENANCE, .max = OPL_CREDIT_UNLOCKED, .step = 1},
     .rule = RULE_CREDIT},
    {OPL_CREDIT, {"unlocked", "Unlocked", .type = POINT_BOOLEAN}},
    {OPL_CREDIT, {"un", "Credit unit", DETAIL}},
    {OPL_CREDIT, {"mo", "Credit mode", DETAIL}},

    {OCF_SWITCH, {"value", "Switch", .type = POINT_BOOLEAN, HEADLINE, .access = ACCESS_WRITE}, .rule = RULE_SWITCH},
    {OCF_BRIGHTNESS, {"brightness", "Brightness", HEADLINE, .access = ACCESS_WRITE, PERCENT}, .rule = RULE_DIMMER},
    {OCF_DIMMING, {"dimmingSetting", "Brightness", HEADLINE, .access = ACCESS_WRITE, PERCENT}, .rule = RULE_DIMMER},
    {OCF_DIMMING, {"step", "Dimming step", DETAIL}},

    {OCF_TEMPERATURE,
     {"temperature", "Temperature", MEASURES_TEMPERATURE, HEADLINE, .precision = PRECISION_FREE},
     .rule = RULE_TEMPERATURE},
    {OCF_TEMPERATURE, {"units", "Temperature unit", .type = POINT_TEXT, DETAIL}},
    {OCF_HUMIDITY, {"humidity", "Humidity", MEASURES_HUMIDITY, HEADLINE, .precision = PRECISION_FREE, .limit = 100}},
    {OCF_HUMIDITY, {"desiredHumidity", "Desired humidity", MEASURES_HUMIDITY, .access = ACCESS_WRITE, PERCENT}},

    {OCF_BATTERY, {"charge", "State of charge", MEASURES_CHARGE_LEVEL, HEADLINE, .limit = 100}},
    {OCF_BATTERY, {"capacity", "Battery capacity", MEASURES_CHARGE, DETAIL, .precision = PRECISION_FREE}},
    {OCF_BATTERY, {"charging", "Charging", MEASURES_RUNNING, POINT_BOOLEAN}},
    {OCF_BATTERY, {"discharging", "Discharging", MEASURES_RUNNING, POINT_BOOLEAN}},
    {OCF_BATTERY, {"lowbattery", "Battery low", MEASURES_PROBLEM, POINT_BOOLEAN}},
    {OCF_BATTERY, {"defect", "Battery fault", FAULT}},
    {OCF_BATTERY, {"batterythreshold", "Low battery threshold", SETTING, PERCENT}},

    {OCF_CONSUMPTION, {"power", "Power", MEASURES_POWER, HEADLINE, .precision = PRECISION_FREE}},
    {OCF_CONSUMPTION, {"energy", "Energy", MEASURES_ENERGY, .counter = COUNTER_RESETTING, .precision = PRECISION_FREE}},
};

bool opl_words_include(const json_t *words, const char *word)
{
    bool included = text_equal(json_string_value(words), word);
    for (size_t i = 0; !included && i < json_array_size(words); i++)
        included = text_equal(json_string_value(json_array_get(words, i)), word);
    return included;
}

opl_types opl_types_declared(const json_t *description)
{
    const json_t *names = json_object_get(description, "rt");
    json_int_t rtr = json_integer_value(json_object_get(description, "rtr"));
    opl_types types = 0;
    for (unsigned type = 0; type < OPL_TYPE_COUNT; type++)
        if ((rtr && rtr == opl_type_infos[type].rtr) || opl_words_include(names, opl_type_names[type]))
            types |= 1U << type;
    return types;
}

opl_types opl_types_at(const char *path)
{
    for (unsigned type = 0; type < OPL_TYPE_COUNT; type++)
        if (text_equal(path, opl_type_infos[type].path))
            return 1U << type;
    return 0;
}

const struct opl_property *opl_property_find(opl_types types, const char *key)
{
    for (size_t i = 0; i < COUNT_OF(properties); i++)
        if (types & 1U << properties[i].type && text_equal(key, properties[i].point.id))
            return &properties[i];
    return NULL;
}
