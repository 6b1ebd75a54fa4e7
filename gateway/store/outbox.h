/* Telemetry messages, in order, from their making until the broker has acknowledged them. For one thread.
 *
 * A message gets its place in a stream when it is committed, and is handed out only after that, so no (stream, seq)
 * is ever used for two. While the disk fails, messages wait in memory and go out in a stream of their own. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/log.h"

enum { STREAM_DIGITS = 16, OUTBOX_MEMORY_BYTES = 4 * 1024 * 1024 };

/* One allocation: release it with free(). */
struct parcel {
    struct parcel *next; /* for whoever holds it */
    int64_t row;         /* negative if it is only in memory */
    char stream[STREAM_DIGITS + 1];
    int64_t seq;
    int64_t time, readings;
    bool undated;  /* it holds times from before the clock was set, */
    int64_t shift; /* which this corrects, unless it is 0 */
    bool handed;
    size_t size;
    char body[];
};

struct outbox_figures {
    int64_t messages, readings, bytes; /* waiting */
    int64_t dropped_messages, dropped_readings;
    int64_t oldest; /* the time of the oldest that waits, or 0 */
    struct fault fault;
};

/* Where this run's messages begin in a file. It lets an outbox that is opened again still correct their times. */
struct outbox_mark {
    char stream[STREAM_DIGITS + 1];
    int64_t row;
};

struct outbox;

char *outbox_path(const char *data_dir, const char *broker); /* the caller's to free */
struct outbox *outbox_open(const char *path, int64_t max_size);
struct outbox_mark outbox_close(struct outbox *outbox);                    /* commits */
void outbox_resume(struct outbox *outbox, const struct outbox_mark *mark); /* another file's is ignored */

void outbox_add(struct outbox *outbox, const char *body, size_t size, int64_t readings, bool undated);
void outbox_count_loss(struct outbox *outbox, int64_t readings);

/* The clock has been set, by this much. Corrects this run's undated messages, unless they may have been sent. */
void outbox_shift(struct outbox *outbox, int64_t shift);

/* Writes what was added, deletes what was acknowledged, and drops the oldest past the size cap. */
void outbox_commit(struct outbox *outbox);
size_t outbox_uncommitted(const struct outbox *outbox); /* bytes */

/* The caller's copy of the next message, or NULL. With `patient`, one that a shift may yet correct is held back. */
struct parcel *outbox_next(struct outbox *outbox, bool patient);
void outbox_acknowledge(struct outbox *outbox, const struct parcel *parcel); /* in the order they were handed out */
void outbox_rewind(struct outbox *outbox); /* what is not acknowledged is handed out again */

struct outbox_figures outbox_figures(struct outbox *outbox);
