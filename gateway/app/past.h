/* The demo's past: what its simulators would have read during the year before it started. It is worked out for each
 * question, and none of it enters the file. */
#pragma once

#include "core/history.h"
#include "sim/host.h"

/* `sims` are in the order of the adapters, end with NULL, and outlive the gateway. */
void past_simulate(struct history *history, struct sim **sims);
