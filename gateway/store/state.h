/* Keeps core/memory.h in state.db: loads it at the start, and writes changes behind on a thread of its own. If
 * the disk fails, the gateway goes on from memory and the writing is retried. */
#pragma once

#include "core/core.h"

struct state_store;

struct state_store *state_store_start(struct core *core, const char *data_dir);
void state_store_stop(struct state_store *store); /* writes what is left */
