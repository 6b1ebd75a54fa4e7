/* Device and state classes. Home Assistant drops an entity whose unit does not fit its class, and a unit from a
 * configuration file can be anything; so a class is given only where it is sure to fit. */
#include <string.h>

#include "base/text.h"
#include "mqtt/discovery.h"

#define ENERGY_UNITS " Wh mWh kWh MWh GWh TWh J kJ MJ GJ cal kcal Mcal Gcal "

enum statistics { OF_LEVELS, OF_TOTALS, OF_EITHER };

static const struct sensor_class {
    const char *name;
    const char *units; /* with a space on each side of each; two in a row allow none */
    enum statistics allows;
} sensor_classes[MEASURES_COUNT] = {
    [MEASURES_VOLTAGE] = {"voltage", " V mV μV kV MV "},
    [MEASURES_CURRENT] = {"current", " A mA "},
    [MEASURES_POWER] = {"power", " W mW kW MW GW TW "},
    [MEASURES_APPARENT_POWER] = {"apparent_power", " VA mVA kVA "},
    [MEASURES_REACTIVE_POWER] = {"reactive_power", " var mvar kvar "},
    [MEASURES_POWER_FACTOR] = {"power_factor", " %  "},
    [MEASURES_ENERGY] = {"energy", ENERGY_UNITS, OF_TOTALS},
    [MEASURES_REACTIVE_ENERGY] = {"reactive_energy", " varh kvarh ", OF_TOTALS},
    [MEASURES_STORED_ENERGY] = {"energy_storage", ENERGY_UNITS},
    [MEASURES_CHARGE_LEVEL] = {"battery", " % "},
    [MEASURES_TEMPERATURE] = {"temperature", " °C °F K "},
    [MEASURES_HUMIDITY] = {"humidity", " % "},
    [MEASURES_FREQUENCY] = {"frequency", " Hz mHz kHz MHz GHz "},
    [MEASURES_DURATION] = {"duration", " d h min s ms ", OF_EITHER},
};

static const char *const binary_classes[MEASURES_COUNT] = {
    [MEASURES_PROBLEM] = "problem", [MEASURES_RUNNING] = "running"};

/* A lifetime counter's guard has withheld any false zero, so a fall that gets here is a replaced meter: a new cycle,
 * and not the negative energy that "total" would book. */
static const char *const counter_classes[] = {
    [COUNTER_LIFETIME] = "total_increasing", [COUNTER_RESETTING] = "total_increasing", [COUNTER_NET] = "total"};

static const char *unit_of(const struct point_spec *spec)
{
    return spec->unit && *spec->unit ? spec->unit : NULL;
}

static bool unit_fits(const struct sensor_class *class, const char *unit)
{
    size_t length = unit ? strlen(unit) : 0;
    for (const char *at = class->units; at && at[1]; at = strchr(at + 1, ' '))
        if (strcspn(at + 1, " ") == length && (!unit || text_starts_with(at + 1, unit)))
            return true;
    return false;
}

static const char *class_of(const struct point_spec *spec)
{
    const struct sensor_class *class = &sensor_classes[spec->measures];
    bool counts_a_level = spec->counter != COUNTER_NONE && class->allows == OF_LEVELS;
    return unit_fits(class, unit_of(spec)) && !counts_a_level ? class->name : NULL;
}

/* Settings and bare codes are not worth long-term statistics. */
static const char *state_class_of(const struct point_spec *spec)
{
    if (spec->counter != COUNTER_NONE)
        return counter_classes[spec->counter];
    bool is_quantity = unit_of(spec) || spec->measures != MEASURES_NOTHING;
    bool is_level = sensor_classes[spec->measures].allows != OF_TOTALS;
    return is_quantity && is_level && spec->role != ROLE_SETTING ? "measurement" : NULL;
}

void discovery_classify_number(json_t *entity, const struct point_spec *spec)
{
    json_object_update_new(
        entity, json_pack("{s:s*, s:s*}", "device_class", class_of(spec), "unit_of_measurement", unit_of(spec)));
}

void discovery_classify_sensor(json_t *entity, const struct point_spec *spec)
{
    discovery_classify_number(entity, spec);
    json_object_update_new(entity, json_pack("{s:s*}", "state_class", state_class_of(spec)));
    if (spec->precision != PRECISION_FREE)
        json_object_set_new(entity, "suggested_display_precision", json_integer(spec->precision));
}

void discovery_classify_binary_sensor(json_t *entity, const struct point_spec *spec)
{
    json_object_update_new(entity, json_pack("{s:s*}", "device_class", binary_classes[spec->measures]));
}
