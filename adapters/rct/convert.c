/* From the inverter's units, signs and codes to those of points. */
#include <math.h>
#include <time.h>

#include "adapters/rct/objects.h"

static int64_t zone_offset(int64_t seconds)
{
    struct tm fields;
    return localtime_r(&(time_t){(time_t)seconds}, &fields) ? fields.tm_gmtoff : 0;
}

/* Not mktime, which loads the time zone afresh at each call. The second look mends a guess that fell on the other
 * side of a change to or from summer time. */
int64_t rct_time_to_wall(uint32_t local)
{
    return (local - zone_offset(local - zone_offset(local))) * 1000;
}

uint32_t rct_time_from_wall(int64_t wall)
{
    return (uint32_t)(wall / 1000 + zone_offset(wall / 1000));
}

static enum rct_battery_state battery_flags(uint32_t word)
{
    enum { CHARGE = 8, BALANCING_CHARGE = 256, EMPTY = 512, DISCHARGE = 1024, BALANCING = 2048 };

    /* Batteries in ordinary use report both calibration bits at once. */
    if ((word & (CHARGE | DISCHARGE)) == CHARGE)
        return RCT_BATTERY_CALIBRATION_CHARGE;
    if ((word & (CHARGE | DISCHARGE)) == DISCHARGE)
        return RCT_BATTERY_CALIBRATION_DISCHARGE;
    if (word & BALANCING_CHARGE)
        return RCT_BATTERY_BALANCING_CHARGE;
    if (word & BALANCING)
        return RCT_BATTERY_BALANCING;
    return word & EMPTY ? RCT_BATTERY_EMPTY : RCT_BATTERY_NORMAL;
}

/* The low three bits are the state of the link. -1 for one that has no name. */
static int battery_state(uint32_t word)
{
    static const int links[8] = {0,  RCT_BATTERY_NO_LINK,       -1, RCT_BATTERY_CONNECTING,
                                 -1, RCT_BATTERY_SYNCHRONISING, -1, -1};
    return word & 7 ? links[word & 7] : (int)battery_flags(word);
}

static double convert(enum rct_conversion conversion, double raw)
{
    switch (conversion) {
    case RCT_PERCENT:
        return raw * 100;
    case RCT_THOUSANDS:
        return raw / 1000;
    case RCT_MAGNITUDE:
        return fabs(raw);
    case RCT_NEVER_ZERO:
        return fabs(raw) < 0.5 ? NAN : raw;
    case RCT_LOCAL_TIME:
        return raw == 0 ? NAN : (double)rct_time_to_wall((uint32_t)raw);
    case RCT_INVERTER_STATE: /* 0 and 2 are both standby */
        return raw < 2 ? raw : raw == 2 ? 0 : raw - 1;
    case RCT_BATTERY_STATE:
        return battery_state((uint32_t)(int32_t)raw);
    case RCT_BATTERY_FLAGS:
        return battery_flags((uint32_t)(int32_t)raw);
    default:
        return raw;
    }
}

bool rct_convert(const struct rct_object *object, double raw, double *value)
{
    *value = convert(object->conversion, raw);
    return !isnan(*value);
}

double rct_unconvert(const struct rct_object *object, double value)
{
    switch (object->conversion) {
    case RCT_PERCENT:
        return value / 100;
    case RCT_THOUSANDS:
        return value * 1000;
    case RCT_MAGNITUDE:
        return -value;
    default:
        return value;
    }
}
