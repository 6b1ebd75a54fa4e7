/* The store that records every point and answers questions about the past, on a thread of its own. For the gateway's
 * owner. Start it before the buses and stop it after them, and it misses nothing. */
#pragma once

#include "base/option.h"
#include "core/core.h"
#include "core/history.h"

struct history_settings {
    bool enabled;
    usec keep, keep_full, flush;
    int64_t max_size;
};

extern const struct option_table history_table;

/* Never fails: a disk that cannot be used is reported, and tried again. The settings are copied. */
struct history_store *history_store_start(struct core *core, struct history *questions, const char *data_dir,
                                          const struct history_settings *settings);
void history_store_stop(struct history_store *store); /* saves what it holds; NULL is ignored */
