/* A device: points, actions and events under one ID. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/buffer.h"
#include "core/action.h"
#include "core/core.h"
#include "core/point.h"

struct command_queue;
struct device;

/* What a device is given at birth, and keeps. */
struct device_origin {
    const char *id, *bus, *protocol;
    enum access permits;            /* the most that its bus's settings allow */
    struct command_queue *commands; /* outlives the device's place in the core */
};

/* What is learnt about it. NULL leaves a field as it is. */
struct device_info {
    const char *name, *maker, *model, *version, *serial;
};

struct device_list {
    struct device **items;
    size_t count;
};

struct point_list {
    struct point **items;
    size_t count;
};

/* For the owner, which is the bus layer. A new device is offline. NULL if the ID is malformed or taken. */
struct device *device_add(struct core *core, const struct device_origin *origin);
void device_remove(struct device *device); /* it is gone for good, and the pointer with it */
void device_retire(struct device *device); /* the same, but expected back: nothing published is cleared */
/* Announces the removal of a retired device, still held, with the points it had; unless its ID is listed again. */
void device_bury(struct device *device, const struct point_list *points);
void device_set_online(struct device *device, bool online); /* going offline makes its points stale */
void device_set_described(struct device *device);           /* it has all the points that it is going to have */

/* For the driver. Specs are copied, and text is cleaned. */
void device_set_info(struct device *device, const struct device_info *info);

/* Adding a point again with an equal spec returns the same point; with another spec it replaces the old one,
 * whose pointer is then dead. The pointer is otherwise good until the point or device is removed. NULL if the
 * ID is malformed. */
struct point *device_add_point(struct device *device, const struct point_spec *spec);
struct point *device_point(struct device *device, const char *id); /* borrowed: for the thread that added it */
void device_remove_point(struct device *device, const char *id);
void device_add_action(struct device *device, const struct action_spec *action); /* a known ID is left alone */
void device_remove_action(struct device *device, const char *id);

/* Declares an event and the values that its `event_type` takes; NULL means only its own name. */
void device_add_event(struct device *device, const char *id, const char *name, const char *const *types);

/* Takes the reference to `details`, an object or NULL. A NULL `type` means the event's ID. */
void device_emit(struct device *device, const char *id, const char *type, json_t *details);

/* For anyone. What these return is held: release it. */
struct point *device_add_missing_point(struct device *device, const struct point_spec *spec); /* NULL if not missing */
struct device *device_find(struct core *core, const char *id);
struct point *device_find_point(struct device *device, const char *id);
struct device_list device_list(struct core *core);
struct point_list device_points(struct device *device);
void device_list_release(struct device_list *list);
void point_list_release(struct point_list *list);
struct point *point_list_find(const struct point_list *list, const char *id); /* NULL, or the list's reference */
struct device *device_hold(struct device *device);
void device_release(struct device *device);

const struct device_origin *device_origin(const struct device *device);
const char *device_id(const struct device *device);
bool device_is_online(struct device *device);
bool device_is_described(struct device *device);
const struct action_spec *device_action(struct device *device, const char *id); /* lasts as long as the device */
