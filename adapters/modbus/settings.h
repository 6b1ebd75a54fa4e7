/* The configuration of a Modbus bus, its devices and their points; and of a profile, which is the part of a
 * device's configuration that holds for every device of its model. Constant once loaded. */
#pragma once

#include "adapters/modbus/codec.h"
#include "adapters/modbus/values.h"
#include "base/text.h"

enum { MODBUS_MOST_POINTS = 65536 }; /* on a device, and in a profile */

/* One entry under `points:`. With `count` it stands for a run of like points, which then share it. */
struct modbus_row {
    const char *id, *name, *unit, *group;
    int64_t first, count;
    struct modbus_format format;
    int64_t precision;
    double min, max, limit, max_rate;
    usec poll;
    enum modbus_table table;
    enum modbus_order order;
    enum measures measures;
    enum role role;
    enum counter counter;
    enum access access;
    bool rare, write_only;
};

struct modbus_profile {
    const char *maker, *model;
    enum modbus_order order;
    bool write_multiple;
    int64_t max_registers, max_gap;
    usec pause;
    struct option_list rows;
};

struct modbus_device_settings {
    struct modbus_profile own; /* what the device leaves out comes from its profile, the rows apart */
    const struct modbus_profile *profile;
    const char *id, *name;
    int64_t address;
    usec poll;
};

struct modbus_settings {
    enum modbus_framing framing;
    bool framing_given;
    struct option_list devices;
};

extern const struct option_table modbus_options, modbus_row_options;

void modbus_check_bus(struct bus_settings *settings, struct option_check *check);

size_t modbus_row_points(const struct modbus_row *row);
size_t modbus_count_points(const struct option_list *rows);

/* The ID of the row's point at `place`, from 0. It may point into `scratch`. */
const char *modbus_point_id(const struct modbus_row *row, size_t place, char scratch[ID_SIZE]);
