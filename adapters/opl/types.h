/* The resource types that the gateway knows, from Nexus Channel Core and from OCF, and what their properties mean. */
#pragma once

#include "core/point.h"

/* In the order of opl_type_names. */
enum opl_type {
    OPL_BATTERY,
    OPL_GENERATION,
    OPL_CONSUMPTION,
    OPL_LOAD_SHEDDING,
    OPL_MODE,
    OPL_CREDIT,
    OCF_SWITCH,
    OCF_BRIGHTNESS,
    OCF_DIMMING,
    OCF_TEMPERATURE,
    OCF_HUMIDITY,
    OCF_BATTERY,
    OCF_CONSUMPTION,
    OPL_TYPE_COUNT
};

/* A resource may be of several types at once: one bit for each. */
typedef unsigned opl_types;

struct opl_type_info {
    const char *title;
    int rtr;          /* Nexus's number for it, or 0 */
    const char *path; /* where Nexus suggests that it be, or NULL */
};

/* How the rest of the resource bears on a property. */
enum opl_rule {
    RULE_NONE,
    RULE_SWITCH,      /* is a light's if the device can also be dimmed */
    RULE_DIMMER,      /* is shown as a percentage of `range` */
    RULE_TEMPERATURE, /* is in `units`, and is a set point within `range` if the resource is an actuator */
    RULE_MODE,        /* is one of `sm` */
    RULE_CREDIT,      /* is in the unit `un`, runs down, and has a value that means "unlocked" */
};

struct opl_property {
    enum opl_type type;
    struct point_spec point; /* its ID is the property's key */
    double scale;            /* the worth of one on the wire; 0 means 1 */
    enum opl_rule rule;
};

#define OPL_CREDIT_UNLOCKED 4294967295.0

extern const char *const opl_type_names[OPL_TYPE_COUNT + 1];
extern const struct opl_type_info opl_type_infos[OPL_TYPE_COUNT];

/* The types that a link or a representation declares by `rt` or `rtr`. */
opl_types opl_types_declared(const json_t *description);
opl_types opl_types_at(const char *path);

/* Whether `words`, a string or an array of them, has this one. */
bool opl_words_include(const json_t *words, const char *word);

const struct opl_property *opl_property_find(opl_types types, const char *key); /* NULL if it is not known */
