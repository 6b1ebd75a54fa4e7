/* The model as the JSON of the public contract. Each json_t is a new reference. */
#pragma once

#include "base/buffer.h"
#include "core/device.h"

json_t *describe_point(struct point *point, bool with_value);
json_t *describe_device(struct device *device); /* without its points, actions and events */
json_t *describe_actions(struct device *device);
json_t *describe_events(struct device *device);

/* The whole device, written a point at a time so that a large one needs no large tree. Without values it
 * holds only what changes with CHANGE_DEVICE. */
void describe_whole_device(struct buffer *out, struct device *device, bool with_values);
