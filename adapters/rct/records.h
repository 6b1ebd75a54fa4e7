/* The objects of an RCT inverter that hold tables: its logged series and its battery cells. All of it is const. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { RCT_STEPS = 4, RCT_SERIES = 22, RCT_MOST_TOWERS = 2, RCT_MODULES = 7 };

struct rct_series {
    const char *name;
    uint32_t objects[RCT_STEPS]; /* in the order of rct_step_names; 0 where it is not kept */
    const char *unit;            /* NULL for energy, whose unit depends on the step */
    double scale;                /* 0 for none */
    bool magnitude;              /* the inverter counts it below zero */
};

struct rct_module {
    uint32_t serial, cells, resistances, extremes;
};

extern const char *const rct_step_names[]; /* ends with NULL */
extern const struct rct_series rct_series[RCT_SERIES];
extern const struct rct_module rct_modules[RCT_MOST_TOWERS][RCT_MODULES];
