/* A bus: one port, one driver and the thread that runs them. For the thread that owns the gateway. */
#pragma once

#include "bus/adapter.h"
#include "core/core.h"

/* The keys that every bus has. Whoever knows the adapters adds the variants, sets `adapter`, and then checks. */
extern const struct option bus_options[];
void bus_check_settings(struct bus_settings *settings, struct option_check *check);

/* Makes the driver and its configured devices. `settings` outlives the bus. */
struct bus *bus_create(struct core *core, const struct bus_settings *settings);

/* Lists the devices that it has found before. Call once every bus exists, so that none takes a configured ID. */
void bus_recall_devices(struct bus *bus);
void bus_start(struct bus *bus);

void bus_ask_stop(struct bus *bus); /* returns at once, so that buses can leave side by side */
void bus_free(struct bus *bus);     /* waits for the thread, and retires the devices */

/* Runs the adapter's scan on this thread. Progress goes to standard error, and what it finds to `block`. */
enum status bus_scan(struct core *core, const struct bus_settings *settings, bool speed_given, struct buffer *block,
                     struct problem *problem);
