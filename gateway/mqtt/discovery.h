/* Home Assistant's device-based discovery, made from the model alone. These parts do no I/O; discovery.c is the service
 * that publishes what they make.
 *
 * An announcement is {"device": {…}, "entities": {"sensor/battery_voltage": "{…}"}, "omitted": 0}. Each entity is its
 * configuration as JSON text, which takes a third of the memory of a tree; or null, if it is being removed.
 * `root` is always <prefix>/<gateway>, and the gateway's own device has the ID "". */
#pragma once

#include "core/device.h"

enum { DISCOVERY_MOST_ENTITIES = 512 }; /* of one device; the least prominent are omitted */

/* ---- discovery_entities.c ---- */

/* Without `commands` it holds no controls. */
json_t *discovery_of_device(const char *root, bool commands, struct device *device, const struct point_list *points);

/* ---- discovery_classes.c: each adds to an entity's configuration ---- */

void discovery_classify_sensor(json_t *entity, const struct point_spec *spec); /* of a number */
void discovery_classify_number(json_t *entity, const struct point_spec *spec);
void discovery_classify_binary_sensor(json_t *entity, const struct point_spec *spec);

/* ---- discovery_health.c ---- */

json_t *discovery_health(const json_t *buses); /* the payload of <root>/health, from the buses' reports */
bool discovery_health_is_news(const json_t *before, const json_t *after); /* more than counts and wording differ */
json_t *discovery_of_gateway(const char *root, const struct core *core, const json_t *health);

/* ---- discovery_update.c ---- */

/* Adds the entities that only `earlier`, which may be NULL, has: as removals, or as they were if the `points` that the
 * announcement was made from are not `complete`. Returns the number of removals. */
size_t discovery_carry_over(json_t *announcement, const json_t *earlier, const struct point_list *points,
                            bool complete);
json_t *discovery_without_removals(const json_t *announcement); /* a copy */

/* ---- discovery_message.c ---- */

json_t *discovery_create(json_t *device); /* an announcement with no entities; takes the reference */
void discovery_add(json_t *announcement, const char *platform, const char *id, json_t *entity); /* likewise */
json_t *discovery_availability(const char *root, const char *id);

char *discovery_topic(const char *discovery_prefix, const char *root, const char *id); /* free it */
void discovery_write(struct buffer *out, const char *root, const char *id, const char *version,
                     const json_t *announcement);
