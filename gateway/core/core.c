#include "core/core.h"

#include <stdlib.h>

#include "core/memory.h"
#include "core/model.h"
#include "core/parts.h"

struct core *core_create(const char *gateway_id, const char *version)
{
    struct core *core = alloc_zeroed(1, sizeof *core);
    core->id = alloc_text(gateway_id);
    core->version = alloc_text(version);
    core->memory = memory_create();
    core->parts = parts_create();
    pthread_mutex_init(&core->lock, NULL);
    return core;
}

void core_free(struct core *core)
{
    ring_free(&core->ring);
    pthread_mutex_destroy(&core->lock);
    parts_free(core->parts);
    memory_free(core->memory);
    free(core->devices.items);
    free(core->version);
    free(core->id);
    free(core);
}

const char *core_id(const struct core *core)
{
    return core->id;
}

const char *core_version(const struct core *core)
{
    return core->version;
}

struct memory *core_memory(struct core *core)
{
    return core->memory;
}

struct parts *core_parts(struct core *core)
{
    return core->parts;
}

void core_flush(struct core *core)
{
    if (!core->unflushed)
        return;
    pthread_mutex_lock(&core->lock);
    for (size_t i = 0; i < core->devices.count; i++) {
        struct device *device = core->devices.items[i];
        if (device->redescribed)
            ring_add(core, (struct change){CHANGE_DEVICE, device, .reading.time = clock_wall()});
        device->redescribed = false;
    }
    core->unflushed = false;
    ring_wake_readers(&core->ring);
    pthread_mutex_unlock(&core->lock);
}

void core_set_rearranging(struct core *core, bool rearranging)
{
    core->arrangement += core->arrangement % 2 != rearranging;
}

unsigned core_arrangement(const struct core *core)
{
    return core->arrangement;
}
