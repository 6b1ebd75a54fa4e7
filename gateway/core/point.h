/* A point: one value of a device, with what is needed to show it anywhere. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/scalar.h"

struct device;
struct point;

enum point_type { POINT_NUMBER, POINT_BOOLEAN, POINT_ENUM, POINT_TEXT };

/* The comments give the unit that a point gets unless it names its own. */
enum measures {
    MEASURES_NOTHING,
    MEASURES_VOLTAGE,        /* V */
    MEASURES_CURRENT,        /* A */
    MEASURES_POWER,          /* W */
    MEASURES_APPARENT_POWER, /* VA */
    MEASURES_REACTIVE_POWER, /* var */
    MEASURES_POWER_FACTOR,
    MEASURES_ENERGY,          /* Wh that have flowed */
    MEASURES_REACTIVE_ENERGY, /* varh */
    MEASURES_STORED_ENERGY,   /* Wh of content or capacity */
    MEASURES_CHARGE,          /* Ah */
    MEASURES_CHARGE_LEVEL,    /* % of a battery */
    MEASURES_TEMPERATURE,     /* °C */
    MEASURES_HUMIDITY,        /* % */
    MEASURES_FREQUENCY,       /* Hz */
    MEASURES_DURATION,        /* s */
    MEASURES_TIME,            /* a moment, in milliseconds since 1970 */
    MEASURES_PROBLEM,         /* a boolean: true is bad */
    MEASURES_RUNNING,         /* a boolean */
    MEASURES_LIGHT,           /* a boolean: a lamp is lit */
    MEASURES_BRIGHTNESS,      /* % of the lamp named by `part_of` */
    MEASURES_COLOUR,          /* text, #rrggbb, of the lamp named by `part_of` */
    MEASURES_COUNT
};

/* How prominent a point is. Keep a device's headline and normal points to about a dozen. */
enum role {
    ROLE_NORMAL,
    ROLE_HEADLINE,   /* one of the few on the device's card */
    ROLE_DETAIL,     /* of rare interest: there for whoever looks */
    ROLE_SETTING,    /* configures the device */
    ROLE_DIAGNOSTIC, /* about the device's own health */
};

/* What the bus must permit before a point is set or an action runs. */
enum access { ACCESS_READ, ACCESS_WRITE, ACCESS_MAINTENANCE };

enum counter {
    COUNTER_NONE,
    COUNTER_LIFETIME,  /* never falls; guarded against false zeros and leaps */
    COUNTER_RESETTING, /* starts again from zero, each day for one; a fall needs a second reading */
    COUNTER_NET,       /* a running total that may fall, or be negative */
};

enum quality { QUALITY_UNKNOWN, QUALITY_STALE, QUALITY_GOOD };

/* Fields that are left zero mean "none", "number", "whole" and "read-only". */
struct point_spec {
    const char *id, *name;
    enum measures measures : 8;
    enum point_type type : 8;
    enum role role : 8;
    enum access access : 8;
    enum counter counter : 8;
    int8_t precision; /* decimals, or PRECISION_FREE */
    bool rare;        /* a setting or diagnostic that few people need */
    const char *unit;
    const char *group;          /* a heading to list it under, such as "Battery" */
    const char *uri;            /* its source, such as pli://solar/ram/50 */
    const char *part_of;        /* the ID of the light whose brightness or colour this is */
    const char *const *choices; /* of an enum; ends with NULL */
    double min, max, step;      /* what may be written to a number */

    /* Plausibility; see core/guard.h. */
    float limit;    /* no true reading is larger than this, of either sign */
    float jump;     /* a larger change needs a second reading: for protocols with a weak check or none */
    float max_rate; /* the most that a lifetime counter rises, or a net one moves, in an hour */

    const void *binding; /* the driver's own; not copied */
};

/* Counted, immutable text. */
struct blob {
    _Atomic unsigned references;
    unsigned size;
    char text[];
};

struct reading {
    double number; /* also a boolean's 0 or 1, and the place of an enum's choice */
    struct blob *text;
    int64_t time; /* when it was last read; 0 if never */
    enum quality quality;
    uint32_t version; /* rises with each change */
};

enum verdict {
    VERDICT_TAKEN,
    VERDICT_READ_AGAIN, /* held back until a second reading agrees; reading at once is worth it */
    VERDICT_WITHHELD,   /* held back; carry on at the usual pace */
};

enum { POINT_TEXT_SIZE = 256, POINT_MISSES = 3 };

/* For the device's driver. Each stamps the point with the time, and enters the feed only on a change. A number
 * is rounded to the point's precision, and costs no allocation. */
enum verdict point_set_number(struct point *point, double number);
void point_set_boolean(struct point *point, bool value);
void point_set_choice(struct point *point, int place); /* one that is not in the list makes it unknown */
void point_set_text(struct point *point, const void *bytes, size_t count); /* cleaned, and cut to 255 bytes */
void point_set_unknown(struct point *point);                               /* the device says that there is no value */
void point_missed(struct point *point); /* a read failed; POINT_MISSES in a row make it unknown */

/* The last that was published of a counter with this ID and unit, in this run or an earlier one; or 0. */
double point_trusted_level(const struct point *point);

/* For anyone. The spec never changes, and lasts as long as the point. */
const struct point_spec *point_spec(const struct point *point);
struct device *point_device(const struct point *point);
struct reading point_read(struct point *point);         /* release it if the point is text */
bool point_number(struct point *point, double *number); /* false unless the quality is good */
bool point_is_writable(const struct point *point);      /* by its nature and by its bus's settings */
struct point *point_hold(struct point *point);
void point_release(struct point *point);
struct reading reading_hold(struct reading reading);
void reading_release(struct reading *reading);

/* The bare value, as MQTT carries it: 25.6, true, float, or None. May point into `scratch`. */
const char *reading_text(const struct point_spec *spec, const struct reading *reading, char scratch[NUMBER_TEXT_SIZE]);
json_t *reading_json(const struct point_spec *spec, const struct reading *reading);
void reading_add_json(struct buffer *out, const struct point_spec *spec, const struct reading *reading);

/* The JSON value that a bare value means for this type. What does not fit the type stays a string. */
json_t *value_from_text(enum point_type type, const char *text);

/* The words of the public contract, in the order of their enums; each list ends with NULL. */
extern const char *const point_type_names[],
    *const measures_names[], *const role_names[], *const access_names[], *const counter_names[], *const quality_names[];
