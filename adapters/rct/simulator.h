/* A simulated RCT Power Storage inverter, with any others of its plant. Beyond `rct_simulator` this is the inside of
 * it, for the simulator's thread. */
#pragma once

#include "adapters/rct/codec.h"
#include "adapters/rct/objects.h"
#include "sim/simulator.h"

extern const struct simulator rct_simulator;

#define RCT_SIM_FIRST_MEMBER 0x01020304U /* the others follow it */

/* What a plant measures. The flows come first: each is a power that is never negative, and has its counters. */
enum quantity {
    SOLAR_A,
    SOLAR_B,
    LOAD,
    IMPORT,
    EXPORT,
    CHARGE,
    DISCHARGE,
    OUTPUT,
    FLOWS,
    SOLAR = FLOWS,
    GRID,
    BATTERY,
    AC,
    SOC,
    BATTERY_VOLTS,
    BATTERY_AMPS,
    STRING_VOLTS,
    GRID_VOLTS,
    HERTZ,
    WARMTH,
    CONSTANT,
    QUANTITIES
};

/* What its settings have the battery do. */
struct orders {
    bool has_battery, external, grid_charging;
    double setpoint, soc_min, soc_max;
};

struct plant {
    struct site site;
    double soc_offset; /* what overrides have added to the site's usual charge */
    double now[QUANTITIES];
    double today[FLOWS], since_start[FLOWS]; /* Wh */
};

/* sim_plant.c: the physics */

void rct_plant_start(struct plant *plant, struct site site);
void rct_plant_advance(struct plant *plant, struct site site, const struct orders *orders);
bool rct_plant_value(const struct plant *plant, const char *point, double *value); /* in the point's own unit */
bool rct_plant_past(const char *point, const struct site *site, double *value);

/* sim_objects.c: the objects */

enum { PIN_SIZE = 256, MOST_PINS = 256, MOST_UNITS = 4 };

/* An object that was written, or that a test has given a value. */
struct pin {
    uint32_t address, object;
    enum { PIN_FREE, PIN_LASTING, PIN_ONCE, PIN_MUTE } kind;
    size_t size;
    uint8_t bytes[PIN_SIZE];
};

struct objects {
    struct sim *sim;
    const int64_t *towers, *members; /* switches */
    struct plant plants[MOST_UNITS];
    struct pin pins[MOST_PINS];
    size_t pin_count, next_member;
};

void rct_sim_start(struct objects *objects);
bool rct_sim_has_unit(const struct objects *objects, uint32_t address);
bool rct_sim_pin(struct objects *objects, const struct pin *pin); /* false if there is no room */
double rct_sim_number(struct objects *objects, uint32_t address, uint32_t object);

/* Both are false for an object that gives no answer. */
bool rct_sim_read(struct objects *objects, uint32_t address, uint32_t object, struct writer *payload);
bool rct_sim_read_log(struct objects *objects, const struct rct_frame *request, struct writer *payload);
