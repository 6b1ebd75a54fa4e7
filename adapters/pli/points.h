/* The points of a PL controller, and where each comes from. Constant. */
#pragma once

#include "adapters/pli/memory.h"
#include "core/point.h"

/* How often a point is read. The line gives under ten reads a second. */
enum pli_pace { PACE_LIVE, PACE_STATE, PACE_DAY, PACE_SETTING, PACE_COUNT };

enum pli_form {
    /* One byte, or the bits of it in `mask`. */
    FORM_WHOLE,
    FORM_INVERTED,
    FORM_VOLTS, /* tenths of a volt for each 12 V of the system */
    FORM_TENTHS,
    FORM_TIME_OF_DAY,
    FORM_DUTY,
    FORM_TEMPERATURE,
    FORM_CAPACITY,
    FORM_SYSTEM_VOLTS,
    FORM_CURRENT_LIMIT,

    /* Of the charge or the load, whose internal current is at `ram`. */
    FORM_INTERNAL_CURRENT,
    FORM_EXTERNAL_CURRENT,
    FORM_CURRENT,
    FORM_POWER,
    FORM_AMP_HOURS,

    FORM_COUNTER, /* two bytes */
    FORM_BATTERY_CURRENT,
    FORM_BATTERY_POWER,
};

/* What must be so for a point to exist. */
enum pli_trait {
    HAS_CHARGE_SHUNT = 1 << 0,
    HAS_LOAD_SHUNT = 1 << 1,
    STARTS_BY_VOLTAGE = 1 << 2, /* the generator does */
    STARTS_BY_SOC = 1 << 3,
    HAS_DEGREES = 1 << 4,
    HAS_NO_DEGREES = 1 << 5,
};

struct pli_point {
    enum pli_pace pace;
    uint8_t ram;
    enum pli_form form;
    uint8_t mask; /* 0 for all */
    unsigned needs;
    struct point_spec spec; /* the range and jump of FORM_VOLTS are a 12 V system's */
};

extern const struct pli_point pli_points[];
extern const size_t pli_point_count;

const struct pli_point *pli_point_find(const char *id); /* NULL if there is none */
