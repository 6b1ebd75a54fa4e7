/* The Modbus adapter: from the configuration to devices and points. */
#include "adapters/modbus/driver.h"
#include "bus/points.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

struct modbus {
    struct modbus_link link;
    size_t slave_count;
    struct modbus_slave slaves[];
};

static struct point_spec spec_of(const struct modbus_row *row)
{
    const struct modbus_format *format = &row->format;
    bool has_steps = modbus_point_type(format) == POINT_NUMBER && modbus_is_integer(format->type);
    return (struct point_spec){
        .name = row->name,
        .measures = row->measures,
        .type = modbus_point_type(format),
        .role = row->role,
        .access = row->access,
        .counter = row->counter,
        .precision = (int8_t)row->precision,
        .rare = row->rare,
        .unit = row->unit,
        .group = row->group,
        .min = row->min,
        .max = row->max,
        .step = has_steps ? fmax(fabs(format->scale), row->precision < 0 ? 0 : pow(10, (double)-row->precision)) : 0,
        .limit = (float)row->limit,
        .max_rate = (float)row->max_rate,
    };
}

static void add_point(struct modbus_slave *slave, const struct modbus_row *row, size_t place, struct point_spec spec)
{
    char id[ID_SIZE], name[POINT_TEXT_SIZE];
    spec.id = modbus_point_id(row, place, id);
    if (device_point(slave->device, spec.id))
        return; /* the device's own point stands in for its profile's */

    struct modbus_entry *entry = &slave->entries[slave->entry_count++];
    size_t registers = modbus_registers(&row->format);
    *entry = (struct modbus_entry){row, NULL, (uint16_t)((size_t)row->first + place * registers), (uint8_t)registers,
                                   (uint8_t)(row->order ? row->order : slave->settings->own.order)};
    if (row->count && row->name) {
        snprintf(name, sizeof name, "%.230s %zu", row->name, place + 1);
        spec.name = name;
    }
    spec.binding = entry;
    entry->point = bus_add_point(slave->device, spec, "%s/%d/%s/%d", device_origin(slave->device)->bus,
                                 slave->peer.address, modbus_table_names[row->table], entry->first);
}

static void add_rows(struct modbus_slave *slave, const struct option_list *rows)
{
    for (size_t i = 0; i < rows->count; i++) {
        const struct modbus_row *row = (const struct modbus_row *)rows->items + i;
        const struct option_list *choices = &row->format.choices;
        const char **names = choices->count ? alloc_zeroed(choices->count + 1, sizeof *names) : NULL;
        for (size_t j = 0; names && j < choices->count; j++)
            names[j] = ((const char *const *)choices->items)[j];
        struct point_spec spec = spec_of(row);
        spec.choices = names;
        for (size_t place = 0; place < modbus_row_points(row); place++)
            add_point(slave, row, place, spec);
        free(names);
    }
}

static void add_slave(struct modbus *modbus, const struct modbus_device_settings *settings)
{
    static const struct option_list no_rows;
    const struct modbus_profile *own = &settings->own;
    const struct option_list *inherited = settings->profile ? &settings->profile->rows : &no_rows;
    struct modbus_slave *slave = &modbus->slaves[modbus->slave_count];
    struct device *device = bus_add_device(modbus->link.bus, settings->id, slave);
    if (!device)
        return;
    modbus->slave_count++;
    *slave = (struct modbus_slave){settings, device, {&modbus->link, (uint8_t)settings->address, own->pause}};
    slave->entries =
        alloc_zeroed(modbus_count_points(&own->rows) + modbus_count_points(inherited), sizeof *slave->entries);
    device_set_info(device, &(struct device_info){settings->name, own->maker, own->model});
    add_rows(slave, &own->rows);
    add_rows(slave, inherited);
    modbus_add_actions(device);
    device_set_described(device);
    modbus_start_polling(slave);
}

static void *create(struct bus *bus)
{
    const struct modbus_settings *settings = bus_settings(bus)->own;
    const struct modbus_device_settings *devices = settings->devices.items;
    struct modbus *modbus = alloc_zeroed(1, sizeof *modbus + settings->devices.count * sizeof *modbus->slaves);
    modbus->link = (struct modbus_link){bus, settings->framing, bus_settings(bus)->timeout};
    for (size_t i = 0; i < settings->devices.count; i++)
        add_slave(modbus, &devices[i]);
    return modbus;
}

static enum status command(void *driver, struct command *command)
{
    const struct modbus *modbus = driver;
    return modbus_command(bus_device_context(modbus->link.bus, command->device), command);
}

static void destroy(void *driver)
{
    struct modbus *modbus = driver;
    for (size_t i = 0; i < modbus->slave_count; i++) {
        modbus_free_blocks(&modbus->slaves[i]);
        free(modbus->slaves[i].entries);
        free(modbus->slaves[i].polled);
    }
    free(modbus);
}

const struct adapter modbus_adapter = {
    .name = "modbus",
    .title = "Modbus RTU and TCP",
    .line = {.baud = 9600, .stop_bits = 1},
    .tcp_port = 502,
    .poll = SECONDS(2),
    .timeout = MS(500),
    .options = &modbus_options,
    .check = modbus_check_bus,
    .create = create,
    .command = command,
    .destroy = destroy,
    .scan = modbus_scan,
    .simulator = &modbus_simulator,
};
