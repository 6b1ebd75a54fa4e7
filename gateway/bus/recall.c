/* A driver's share of the gateway's memory. */
#include <stdlib.h>

#include "bus/state.h"

#define SAVE_TIMEOUT SECONDS(2)

/* The protocol is part of the key, so that a bus which changes it inherits nothing. */
static char *full_key(const struct bus *bus, const char *key)
{
    return alloc_format("bus/%s/%s/%s", bus->settings->id, bus->settings->adapter->name, key);
}

json_t *bus_recall(struct bus *bus, const char *key)
{
    char *full = full_key(bus, key);
    json_t *value = memory_get(core_memory(bus->core), full);
    free(full);
    return value;
}

static uint64_t put(struct bus *bus, const char *key, json_t *value, enum urgency urgency)
{
    char *full = full_key(bus, key);
    uint64_t ticket = memory_put(core_memory(bus->core), full, value, urgency);
    free(full);
    return ticket;
}

void bus_remember(struct bus *bus, const char *key, json_t *value, enum urgency urgency)
{
    put(bus, key, value, urgency);
}

enum status bus_remember_safely(struct bus *bus, const char *key, json_t *value)
{
    json_t *before = bus_recall(bus, key);
    uint64_t ticket = put(bus, key, value, SAVE_NOW);
    usec deadline = clock_now() + SAVE_TIMEOUT;
    enum status status = STATUS_OK;
    while (status == STATUS_OK && memory_saved(core_memory(bus->core), ticket) != SAVED) {
        if (clock_now() < deadline)
            status = bus_sleep(bus, MS(2));
        else
            status =
                bus_fail(bus, STATUS_BUSY, "cannot note on disk what would have to be undone; check the data folder");
    }
    if (status == STATUS_OK)
        json_decref(before);
    else
        put(bus, key, before, SAVE_NOW);
    return status;
}
