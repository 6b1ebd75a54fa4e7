/* Energy counters for devices that report only power.
 *
 * A device with solar_power, load_power, battery_power or grid_power gets the matching lifetime counters, unless it
 * has its own. They add up only the time between two good readings with no outage between them. A total is shown
 * once it is on the disk and never before, so no kill or power cut takes back what anyone has seen. */
#pragma once

#include "base/clock.h"
#include "core/device.h"

#define ENERGY_LONGEST_GAP MINUTES(15) /* between two readings of the power */
#define ENERGY_SAVE_INTERVAL MINUTES(5)

struct energy;

/* For the owner. */
struct energy *energy_create(struct core *core);
void energy_start(struct energy *energy); /* a thread that calls energy_look every second */
void energy_free(struct energy *energy);  /* before the state store stops, which then saves the last totals */

/* For the module's thread, or for the owner if that was never started. */
void energy_look(struct energy *energy, usec now);

/* For anyone: the device is due a counter that has not been added yet, so its points are not complete. */
bool energy_is_pending(struct device *device);
