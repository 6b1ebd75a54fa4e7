/* Keeps history.db within its limits: sums batches up into coarser ones, and deletes the oldest. For the store's
 * thread.
 *
 * Age is counted in the time that was recorded since, and not by the calendar, so a clock that is wrong by years
 * deletes nothing. */
#pragma once

#include "store/history.h"
#include "store/history_file.h"

struct tidying {
    struct history_file *file;
    const struct history_settings *settings;

    /* Called often during long work; it may read the file. False abandons the work, with STATUS_STOPPED. */
    bool (*carry_on)(void *context);
    void *context;
};

enum status history_tidy(const struct tidying *tidying, struct problem *problem);

/* The most bytes that should be written as one batch. */
int64_t history_portion(const struct history_settings *settings);
