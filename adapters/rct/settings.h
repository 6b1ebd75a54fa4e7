/* The keys of an RCT bus. */
#pragma once

#include "adapters/rct/objects.h"
#include "bus/adapter.h"

#define RCT_USUAL_SPACING MS(70)

struct rct_device_settings {
    const char *id;
    int64_t address;
};

struct rct_point_settings {
    const char *id, *name, *unit;
    int64_t object, precision;
    double scale;
    enum rct_type type;
    enum rct_tier tier;
    enum measures measures;
    enum counter counter;
};

struct rct_settings {
    struct option_list devices, points;
    usec energy_poll, slow_poll, spacing, bootloader_wait;
    int64_t max_battery_power;
    bool periodic, extension;
};

extern const struct option_table rct_options;

void rct_check_bus(struct bus_settings *settings, struct option_check *check);
