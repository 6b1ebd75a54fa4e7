#include "adapters/adapters.h"

#include <strings.h>

#include "bus/bus.h"

const struct adapter *adapter_find(const char *name)
{
    const struct adapter *const *adapter = adapters;
    while (*adapter && strcasecmp((*adapter)->name, name) != 0)
        adapter++;
    return *adapter;
}

static const char *name_at(size_t index)
{
    return adapters[index] ? adapters[index]->name : NULL;
}

static const struct option_table *options_at(size_t index)
{
    return adapters[index]->options;
}

static void check_bus(void *section, struct option_check *check)
{
    struct bus_settings *settings = section;
    settings->adapter = adapters[settings->protocol];
    bus_check_settings(settings, check);
}

static const struct option_variants protocols = {
    "protocol", "What the devices on this bus speak.",   name_at,
    options_at, offsetof(struct bus_settings, protocol), offsetof(struct bus_settings, own)};

const struct option_table bus_table = {bus_options, sizeof(struct bus_settings), check_bus, &protocols};
