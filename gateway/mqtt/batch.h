/* Changes, written as the samples of telemetry messages. For one thread; no I/O. */
#pragma once

#include "core/feed.h"
#include "store/outbox.h"

/* A message is closed once it is this large, so that none holds up live state for long on a slow link. */
enum { BATCH_BYTES = 16000, SAMPLE_MOST_VALUES = 256 };

/* Zeroed, it is empty. */
struct batch {
    struct buffer text;
    int64_t readings;
    bool undated;

    /* The sample that further values may join: same device, same millisecond, and none of its points again. */
    bool open, snapshot;
    struct device *device; /* held */
    int64_t time;
    size_t count;
    uint64_t seen[64]; /* a bit for the hash of each of its points */
};

void batch_add_value(struct batch *batch, struct point *point, const struct reading *reading, bool snapshot);
void batch_add_online(struct batch *batch, const struct device *device, bool online, int64_t time, bool snapshot);
void batch_add_event(struct batch *batch, const struct change *change);

/* Gives a message's body: a JSON object with the samples, and the members of `more` if that is not NULL. Takes the
 * reference. Empty the batch before adding to it again. */
const struct buffer *batch_close(struct batch *batch, json_t *more);
void batch_empty(struct batch *batch);
void batch_free(struct batch *batch);

/* The message as it is sent: the same bytes every time. */
void batch_wrap(struct buffer *message, const char *gateway, const struct parcel *parcel);
