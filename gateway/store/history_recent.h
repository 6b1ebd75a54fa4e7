/* What has happened since the last commit: the feed's changes, turned into a block for each point. It has no clock
 * but `now`, which its owner moves. For the store's thread. */
#pragma once

#include "core/feed.h"
#include "store/history_file.h"

/* Set `origin` and `now`; the rest starts as zero. */
struct recent {
    int64_t origin, now;
    int64_t heard;          /* the time of the last change */
    int64_t bytes, samples; /* held */
    int64_t lost;           /* changes that the feed had no room for */
    bool in_snapshot;
    struct track **buckets;
    size_t bucket_count, track_count;
};

/* A change that is stamped well outside `since` to `now` comes from across a jump of the clock, and counts as `now`. */
void recent_take(struct recent *recent, const struct change *change, int64_t since);

void recent_cut(struct recent *recent); /* packs every present value up to `now`; they go on from there */
enum status recent_write(struct recent *recent, struct history_file *file, struct problem *problem);
void recent_empty(struct recent *recent);             /* after a cut: forgets what is packed */
void recent_forget_series(struct recent *recent);     /* the file may be another one from now on */
void recent_shift(struct recent *recent, int64_t by); /* restamps all that it holds */
void recent_free(struct recent *recent);

/* A point of that name that has been recorded lately, even if it is gone; or NULL. Borrowed. */
struct point *recent_point(const struct recent *recent, const struct history_query *query);
void recent_read(const struct recent *recent, const struct history_query *query, const char *unit, span_visitor *visit,
                 void *context);
