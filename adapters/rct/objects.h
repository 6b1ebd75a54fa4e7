/* The objects of an RCT inverter that become points, and those that the driver uses by name. All of it is const. */
#pragma once

#include "adapters/rct/payload.h"
#include "core/point.h"

#define RCT_NAME 0xEBC62737U
#define RCT_SERIAL 0x7924ABD9U
#define RCT_VERSION 0xDDD1C2D0U
#define RCT_CLOCK 0xD166D94DU
#define RCT_BATTERY_TYPE 0x682CDDA1U
#define RCT_BATTERY_STATUS 0x70A2AF4FU
#define RCT_TOWERS 0x663F1452U
#define RCT_TOWER_2_SERIAL 0xEB7BCB93U
#define RCT_STRATEGY 0xF168B748U
#define RCT_SETPOINT 0xBD008E29U
#define RCT_GRID_CHARGING 0x36A9E9A6U
#define RCT_SOC_MIN 0xCE266F0FU
#define RCT_SOC_MAX 0x97997C93U
#define RCT_PUSH_PERIOD 0x9C8FE559U
#define RCT_PLANT_MEMBER 0xC0A7074FU
#define RCT_EVENT_LOG 0x6F3876BCU
#define RCT_WIFI_PASSWORD 0x14C0E627U

enum { RCT_STRATEGY_EXTERNAL = 2, RCT_STRATEGY_INTERNAL = 4, RCT_BATTERY_NONE = 5 };

enum rct_tier { RCT_FAST, RCT_ENERGY, RCT_SLOW, RCT_ONCE, RCT_TIERS };

/* From what the inverter says to what the point holds. */
enum rct_conversion {
    RCT_AS_IS,
    RCT_PERCENT,    /* it says 0 to 1 */
    RCT_THOUSANDS,  /* it says ohms for kilohms */
    RCT_MAGNITUDE,  /* it counts exported energy below zero */
    RCT_NEVER_ZERO, /* a lifetime total that may fall, so that only its zero is known to be false */
    RCT_LOCAL_TIME,
    RCT_INVERTER_STATE,
    RCT_BATTERY_STATE,
    RCT_BATTERY_FLAGS,
};

/* The choices of a point with RCT_BATTERY_STATE or RCT_BATTERY_FLAGS. */
enum rct_battery_state {
    RCT_BATTERY_NORMAL,
    RCT_BATTERY_BALANCING,
    RCT_BATTERY_BALANCING_CHARGE,
    RCT_BATTERY_EMPTY,
    RCT_BATTERY_CALIBRATION_CHARGE,
    RCT_BATTERY_CALIBRATION_DISCHARGE,
    RCT_BATTERY_NO_LINK,
    RCT_BATTERY_CONNECTING,
    RCT_BATTERY_SYNCHRONISING,
};

/* Only those whose point is writable can be written: this table is the allow-list. */
struct rct_object {
    uint32_t id;
    enum rct_tier tier;
    struct point_spec point; /* with no ID, it is read but not published */
    enum rct_conversion conversion;
    enum rct_type type;
};

struct rct_group {
    const char *heading;
    unsigned towers; /* of the battery, that an inverter needs for these to mean anything */
    const struct rct_object *objects;
    size_t count;
};

enum { RCT_MOST_PARTS = 4 };

/* Objects that are read together, since a point is made of them all. */
struct rct_compound {
    enum { RCT_SUM, RCT_FAULT_WORDS } kind;
    uint32_t parts[RCT_MOST_PARTS];
    struct point_spec point;
};

extern const struct rct_group rct_groups[];       /* ends with a NULL heading */
extern const struct rct_compound rct_compounds[]; /* ends with a NULL point ID */
extern const struct point_spec rct_problem_point;

const struct rct_object *rct_object_find(uint32_t id); /* NULL if it is not in the groups */

/* False if `raw` stands for no value. */
bool rct_convert(const struct rct_object *object, double raw, double *value);

/* The other way, for numbers and plain choices. */
double rct_unconvert(const struct rct_object *object, double value);

/* Between the inverter's clock and milliseconds UTC, taking the inverter to be in the gateway's time zone. */
int64_t rct_time_to_wall(uint32_t local);
uint32_t rct_time_from_wall(int64_t wall);
