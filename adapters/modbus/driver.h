/* What the driver's files share. All of it belongs to the bus's thread. */
#pragma once

#include "adapters/modbus/link.h"
#include "adapters/modbus/settings.h"

/* A point, and where its value lies. There may be a hundred thousand of these. */
struct modbus_entry {
    const struct modbus_row *row;
    struct point *point;
    uint16_t first;
    uint8_t registers; /* 1 for a bit */
    uint8_t order;     /* an enum modbus_order */
};

struct modbus_slave {
    const struct modbus_device_settings *settings;
    struct device *device;
    struct modbus_peer peer;
    struct modbus_entry *entries; /* in the order of the configuration; the points are bound to them */
    struct modbus_entry **polled; /* those that are read, by period, table and register */
    size_t entry_count, polled_count;
    struct modbus_block *blocks;
};

static inline struct bus *modbus_bus(const struct modbus_slave *slave)
{
    return slave->peer.link->bus;
}

/* poll.c */
void modbus_start_polling(struct modbus_slave *slave);
void modbus_free_blocks(struct modbus_slave *slave);

/* Sets the point from the data of a read that began at `first`. */
enum verdict modbus_publish(const struct modbus_entry *entry, const uint8_t *data, size_t first);

/* commands.c */
void modbus_add_actions(struct device *device);
enum status modbus_command(struct modbus_slave *slave, struct command *command);

/* scan.c */
enum status modbus_scan(struct bus *bus, struct scan *scan);

/* simulator.c */
extern const struct simulator modbus_simulator;
