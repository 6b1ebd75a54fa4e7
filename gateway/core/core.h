/* The model that the buses fill and everything else reads. It knows no protocol, no MQTT and no HTTP.
 *
 * Any thread may call any function under core/ unless its comment says otherwise. One lock guards the model,
 * and is never held across I/O. Devices and points are reference-counted, so one that is removed stays
 * readable for whoever still holds it. */
#pragma once

#include <stdbool.h>

struct core;

struct core *core_create(const char *gateway_id, const char *version);
void core_free(struct core *core); /* after every device, feed and part is gone */

const char *core_id(const struct core *core);
const char *core_version(const struct core *core);
struct memory *core_memory(struct core *core);
struct parts *core_parts(struct core *core);

/* Wakes the feeds for what has changed. A producer calls it after a batch of changes, so that one wake-up and
 * few TCP segments carry the lot. The bus layer does it for drivers whenever they wait. */
void core_flush(struct core *core);

/* While buses are being stopped and made, a device that is missing has not necessarily been removed. The count
 * is odd during that time: whoever concludes from a device's absence sees the same even count before and after. */
void core_set_rearranging(struct core *core, bool rearranging);
unsigned core_arrangement(const struct core *core);
