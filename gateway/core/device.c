#include "core/device.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "core/model.h"

static void lock(const struct device *device)
{
    pthread_mutex_lock(&device->core->lock);
}

static void unlock(const struct device *device)
{
    pthread_mutex_unlock(&device->core->lock);
}

static void announce(struct device *device, enum change_kind kind, struct point *point, double number)
{
    if (device->listed)
        ring_add(device->core, (struct change){kind, device, point, {.number = number, .time = clock_wall()}});
}

void device_note_description(struct device *device)
{
    device->redescribed = true;
    device->core->unflushed = true;
}

/* Takes one pointer out of an array of them, keeping the order. */
static void remove_pointer(void *array, size_t *count, const void *pointer)
{
    const void **items = array;
    size_t place = 0;
    while (items[place] != pointer)
        place++;
    memmove(items + place, items + place + 1, (--*count - place) * sizeof *items);
}

static struct device *find_device(const struct core *core, const char *id)
{
    for (size_t i = 0; i < core->devices.count; i++)
        if (strcmp(core->devices.items[i]->origin.id, id) == 0)
            return core->devices.items[i];
    return NULL;
}

static struct device *create_device(struct core *core, const struct device_origin *origin)
{
    struct device *device = alloc_zeroed(1, sizeof *device);
    device->references = 1;
    device->core = core;
    device->listed = true;
    device->origin = *origin;
    device->origin.id = arena_text(&device->arena, origin->id);
    device->origin.bus = arena_text(&device->arena, origin->bus);
    device->origin.protocol = arena_text(&device->arena, origin->protocol);
    device->info = json_pack("{s:s, s:n, s:n, s:n, s:n}", "name", origin->id, "maker", "model", "version", "serial");
    device->events = json_object();
    return device;
}

struct device *device_add(struct core *core, const struct device_origin *origin)
{
    struct device *device = NULL;
    pthread_mutex_lock(&core->lock);
    if (text_is_id(origin->id) && !find_device(core, origin->id)) {
        device = create_device(core, origin);
        core->devices.items = alloc_one_more(core->devices.items, core->devices.count, sizeof(struct device *));
        core->devices.items[core->devices.count++] = device;
        device_note_description(device);
        announce(device, CHANGE_ONLINE, NULL, 0);
    }
    pthread_mutex_unlock(&core->lock);
    return device;
}

static void unlist(struct device *device, bool for_good)
{
    struct core *core = device->core;
    lock(device);
    for (size_t i = 0; i < device->points.count; i++) {
        device->points.items[i]->listed = false;
        if (for_good)
            announce(device, CHANGE_POINT_REMOVED, device->points.items[i], 0);
    }
    announce(device, for_good ? CHANGE_DEVICE_REMOVED : CHANGE_ONLINE, NULL, 0);
    remove_pointer(core->devices.items, &core->devices.count, device);
    core->point_count -= device->points.count;
    struct point_list points = device->points;
    device->points = (struct point_list){0};
    device->bucket_count = 0;
    device->listed = device->online = device->described = false;
    unlock(device);
    point_list_release(&points);
    device_release(device);
}

void device_remove(struct device *device)
{
    unlist(device, true);
}

void device_retire(struct device *device)
{
    unlist(device, false);
}

void device_bury(struct device *device, const struct point_list *points)
{
    struct reading now = {.time = clock_wall()};
    lock(device);
    if (!find_device(device->core, device->origin.id)) {
        for (size_t i = 0; i < points->count; i++)
            ring_add(device->core, (struct change){CHANGE_POINT_REMOVED, device, points->items[i], now});
        ring_add(device->core, (struct change){CHANGE_DEVICE_REMOVED, device, NULL, now});
    }
    unlock(device);
}

struct device *device_hold(struct device *device)
{
    device->references++;
    return device;
}

void device_release(struct device *device)
{
    if (!device || --device->references > 0)
        return;
    json_decref(device->info);
    json_decref(device->events);
    arena_free(&device->arena);
    free(device->actions.items);
    free(device->withdrawn.items);
    free(device->buckets);
    free(device);
}

void device_set_online(struct device *device, bool online)
{
    lock(device);
    if (device->online != online) {
        device->online = online;
        for (size_t i = 0; !online && i < device->points.count; i++) {
            struct point *point = device->points.items[i];
            point->misses = 0;
            if (point->reading.quality == QUALITY_GOOD)
                point->reading.quality = QUALITY_STALE;
        }
        announce(device, CHANGE_ONLINE, NULL, online);
    }
    unlock(device);
}

void device_set_described(struct device *device)
{
    lock(device);
    if (!device->described)
        device_note_description(device);
    device->described = true;
    unlock(device);
}

static void set_info(struct device *device, const char *key, const char *text)
{
    char clean[POINT_TEXT_SIZE];
    if (!text)
        return;
    text_clean(clean, sizeof clean, text, strlen(text));
    if (!text_equal(clean, json_string_value(json_object_get(device->info, key)))) {
        json_object_set_new(device->info, key, json_string(clean));
        device_note_description(device);
    }
}

void device_set_info(struct device *device, const struct device_info *info)
{
    lock(device);
    set_info(device, "name", info->name);
    set_info(device, "maker", info->maker);
    set_info(device, "model", info->model);
    set_info(device, "version", info->version);
    set_info(device, "serial", info->serial);
    unlock(device);
}

/* The link that leads to this point, or the empty one at the end of its bucket. There must be buckets. */
static struct point **link_to(const struct device *device, const char *id)
{
    struct point **link = &device->buckets[text_hash(id) % device->bucket_count];
    while (*link && strcmp((*link)->spec.id, id) != 0)
        link = &(*link)->next_in_bucket;
    return link;
}

static struct point *find_point(const struct device *device, const char *id)
{
    return device->bucket_count ? *link_to(device, id) : NULL;
}

static void rehash(struct device *device)
{
    free(device->buckets);
    device->bucket_count = 2 * device->points.count + 15;
    device->buckets = alloc_zeroed(device->bucket_count, sizeof(struct point *));
    for (size_t i = 0; i < device->points.count; i++) {
        struct point *point = device->points.items[i];
        point->next_in_bucket = NULL;
        *link_to(device, point->spec.id) = point;
    }
}

static void list_point(struct device *device, struct point *point)
{
    if (device->points.count >= device->bucket_count)
        rehash(device);
    device->points.items = alloc_one_more(device->points.items, device->points.count, sizeof(struct point *));
    device->points.items[device->points.count++] = point;
    *link_to(device, point->spec.id) = point;
    point->listed = true;
    device->core->point_count++;
    device_note_description(device);
}

static void unlist_point(struct device *device, struct point *point)
{
    *link_to(device, point->spec.id) = point->next_in_bucket;
    remove_pointer(device->points.items, &device->points.count, point);
    point->listed = false;
    device->core->point_count--;
    device_note_description(device);
}

struct point *device_add_point(struct device *device, const struct point_spec *spec)
{
    if (!text_is_point_id(spec->id))
        return NULL;
    struct point *point = point_create(device, spec);
    lock(device);
    struct point *kept = find_point(device, spec->id), *dropped = point;
    if (!device->listed) {
        kept = NULL;
    } else if (!kept || !point_specs_equal(&kept->spec, &point->spec)) {
        dropped = kept;
        kept = point;
        if (dropped)
            unlist_point(device, dropped);
        list_point(device, point);
        announce(device, CHANGE_VALUE, point, 0); /* unknown, so that no value of an earlier run stands */
    }
    unlock(device);
    point_release(dropped);
    return kept;
}

struct point *device_add_missing_point(struct device *device, const struct point_spec *spec)
{
    struct point *point = point_create(device, spec);
    lock(device);
    bool missing = device->listed && text_is_point_id(spec->id) && !find_point(device, spec->id);
    if (missing) {
        list_point(device, point_hold(point));
        announce(device, CHANGE_VALUE, point, 0);
    }
    unlock(device);
    if (!missing)
        point_release(point);
    return missing ? point : NULL;
}

void device_remove_point(struct device *device, const char *id)
{
    lock(device);
    struct point *point = find_point(device, id);
    if (point) {
        unlist_point(device, point);
        announce(device, CHANGE_POINT_REMOVED, point, 0);
    }
    unlock(device);
    point_release(point);
}

struct point *device_point(struct device *device, const char *id)
{
    lock(device);
    struct point *point = find_point(device, id);
    unlock(device);
    return point;
}

struct point *device_find_point(struct device *device, const char *id)
{
    lock(device);
    struct point *point = find_point(device, id);
    if (point)
        point_hold(point);
    unlock(device);
    return point;
}

static const struct action_spec *find_action(const struct device *device, const char *id)
{
    for (size_t i = 0; i < device->actions.count; i++)
        if (strcmp(device->actions.items[i]->id, id) == 0)
            return device->actions.items[i];
    return NULL;
}

static void list_action(struct action_list *list, const struct action_spec *action)
{
    list->items = alloc_one_more(list->items, list->count, sizeof(struct action_spec *));
    list->items[list->count++] = action;
}

/* Copies last as long as the device, so one that comes and goes must not be copied each time. */
static const struct action_spec *copy_or_reuse(struct device *device, const struct action_spec *action)
{
    for (size_t i = 0; i < device->withdrawn.count; i++) {
        const struct action_spec *old = device->withdrawn.items[i];
        if (action_equal(old, action)) {
            remove_pointer(device->withdrawn.items, &device->withdrawn.count, old);
            return old;
        }
    }
    return action_copy(&device->arena, action);
}

void device_add_action(struct device *device, const struct action_spec *action)
{
    lock(device);
    if (text_is_id(action->id) && !find_action(device, action->id)) {
        list_action(&device->actions, copy_or_reuse(device, action));
        device_note_description(device);
    }
    unlock(device);
}

void device_remove_action(struct device *device, const char *id)
{
    lock(device);
    const struct action_spec *action = find_action(device, id);
    if (action) {
        remove_pointer(device->actions.items, &device->actions.count, action);
        list_action(&device->withdrawn, action);
        device_note_description(device);
    }
    unlock(device);
}

const struct action_spec *device_action(struct device *device, const char *id)
{
    lock(device);
    const struct action_spec *action = find_action(device, id);
    unlock(device);
    return action;
}

void device_add_event(struct device *device, const char *id, const char *name, const char *const *types)
{
    json_t *event = json_pack("{s:s, s:s, s:o}", "id", id, "name", name, "event_types",
                              words_json(types ? types : (const char *const[]){id, NULL}));
    lock(device);
    if (event && text_is_id(id) && !json_equal(event, json_object_get(device->events, id))) {
        json_object_set(device->events, id, event);
        device_note_description(device);
    }
    json_decref(event);
    unlock(device);
}

void device_emit(struct device *device, const char *id, const char *type, json_t *details)
{
    int64_t now = clock_wall();
    json_t *event = json_pack("{s:s, s:I}", "event_type", type ? type : id, "time", (json_int_t)now);
    if (details)
        json_object_update_missing_new(event, details);
    struct buffer both = {0};
    buffer_add(&both, id, strlen(id) + 1);
    buffer_add_json(&both, event);
    struct change change = {CHANGE_EVENT, device, .reading = {.text = blob_create(both.bytes, both.size), .time = now}};
    buffer_free(&both);

    lock(device);
    if (device->listed && text_is_id(id))
        ring_add(device->core, change);
    unlock(device);
    reading_release(&change.reading);
}

struct device *device_find(struct core *core, const char *id)
{
    pthread_mutex_lock(&core->lock);
    struct device *device = find_device(core, id);
    if (device)
        device_hold(device);
    pthread_mutex_unlock(&core->lock);
    return device;
}

struct device_list device_list(struct core *core)
{
    pthread_mutex_lock(&core->lock);
    struct device_list list = {alloc_zeroed(core->devices.count, sizeof(struct device *)), core->devices.count};
    for (size_t i = 0; i < list.count; i++)
        list.items[i] = device_hold(core->devices.items[i]);
    pthread_mutex_unlock(&core->lock);
    return list;
}

struct point_list device_points(struct device *device)
{
    lock(device);
    struct point_list list = {alloc_zeroed(device->points.count, sizeof(struct point *)), device->points.count};
    for (size_t i = 0; i < list.count; i++)
        list.items[i] = point_hold(device->points.items[i]);
    unlock(device);
    return list;
}

void device_list_release(struct device_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        device_release(list->items[i]);
    free(list->items);
    *list = (struct device_list){0};
}

void point_list_release(struct point_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        point_release(list->items[i]);
    free(list->items);
    *list = (struct point_list){0};
}

struct point *point_list_find(const struct point_list *list, const char *id)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->items[i]->spec.id, id) == 0)
            return list->items[i];
    return NULL;
}

const struct device_origin *device_origin(const struct device *device)
{
    return &device->origin;
}

const char *device_id(const struct device *device)
{
    return device->origin.id;
}

bool device_is_online(struct device *device)
{
    lock(device);
    bool online = device->online;
    unlock(device);
    return online;
}

bool device_is_described(struct device *device)
{
    lock(device);
    bool described = device->described;
    unlock(device);
    return described;
}
