/* The simulated site's Modbus devices, as images of their registers. For the simulator's thread. */
#pragma once

#include "adapters/modbus/codec.h"
#include "sim/site.h"

enum modbus_plant_address { PLANT_SDM120 = 1, PLANT_TANK, PLANT_TRACER, PLANT_SDM630, PLANT_LAST = PLANT_SDM630 };

/* A megabyte, of which the system backs only the pages that are touched. */
struct modbus_image {
    struct modbus_cell {
        uint16_t value;
        bool exists;
    } cells[MODBUS_TABLES][MODBUS_TABLE_SIZE];
};

/* The first gives a zeroed image its settings; the second brings its readings up to date. */
void modbus_plant_install(struct modbus_image *image, int address);
void modbus_plant_update(struct modbus_image *image, int address, const struct site *site);

bool modbus_plant_past(const char *point, const struct site *site, double *value);
