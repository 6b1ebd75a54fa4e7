/* The change feed: everything that happens in the model, in order and unmerged.
 *
 * All readers share one ring, which holds at least two changes for every point. A producer never waits: a reader
 * that falls a whole ring behind is told how much it lost, and gets the present state again. */
#pragma once

#include <stddef.h>

#include "base/worker.h"
#include "core/device.h"

enum change_kind {
    CHANGE_SNAPSHOT, /* every device follows, with its values; reading.number changes were lost */
    CHANGE_SNAPSHOT_END,
    CHANGE_DEVICE, /* new, or its description changed; its first values may come just before this */
    CHANGE_DEVICE_REMOVED,
    CHANGE_ONLINE, /* reading.number is 1 or 0; at 0 its good points have become stale */
    CHANGE_VALUE,
    CHANGE_POINT_REMOVED,
    CHANGE_EVENT, /* see change_event_id and change_event_json */
};

struct change {
    enum change_kind kind;
    struct device *device;
    struct point *point;
    struct reading reading; /* its time is set for every kind */
};

enum feed_pace {
    FEED_PROMPT, /* wake the reader for every batch */
    FEED_LAZY,   /* wake it only when thousands wait: for readers that come by on a timer */
};

struct feed;

/* A feed is for one thread at a time, and begins with a snapshot. */
struct feed *feed_open(struct core *core, struct worker *reader, enum feed_pace pace);
void feed_close(struct feed *feed);
void feed_set_reader(struct feed *feed, struct worker *reader); /* NULL while nobody reads it */

/* The next change, good until the next call; or NULL, and then the reader is woken when there is more. */
const struct change *feed_next(struct feed *feed);

void feed_restart(struct feed *feed); /* forgets what is unread, and begins again with a snapshot */
void feed_skip(struct feed *feed);    /* forgets what is unread, a snapshot included */

const char *change_event_id(const struct change *change);
const char *change_event_json(const struct change *change); /* an object with event_type and time */
