#include "store/history_recent.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"

enum { STAMP_SLACK = 2500 };

/* One series. It is found by name, since a bus that restarts makes its points anew. */
struct track {
    struct track *next;
    struct point *point; /* held */
    int64_t series;      /* 0 until the file has named it */
    bool known;
    bool fresh;    /* none of the present value is packed yet */
    int64_t since; /* when the present value, or the present gap, began */
    double number;
    char *text;
    struct block block;
};

static const char *device_of(const struct track *track)
{
    return device_id(point_device(track->point));
}

static const char *unit_of(const struct point *point)
{
    return point_spec(point)->unit ? point_spec(point)->unit : "";
}

static struct track **bucket_of(const struct recent *recent, const char *device, const char *point)
{
    return &recent->buckets[(text_hash(device) * 31 + text_hash(point)) % recent->bucket_count];
}

/* The first with these names, from `track` on. */
static struct track *named(struct track *track, const char *device, const char *point)
{
    while (track && (strcmp(point_spec(track->point)->id, point) != 0 || strcmp(device_of(track), device) != 0))
        track = track->next;
    return track;
}

static struct track *first_named(const struct recent *recent, const char *device, const char *point)
{
    return recent->bucket_count ? named(*bucket_of(recent, device, point), device, point) : NULL;
}

/* Every track, ending with NULL; free() the list. */
static struct track **list_tracks(const struct recent *recent)
{
    struct track **list = alloc_zeroed(recent->track_count + 1, sizeof(struct track *)), **end = list;
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track *track = recent->buckets[i]; track; track = track->next)
            *end++ = track;
    return list;
}

static void link_track(struct recent *recent, struct track *track)
{
    struct track **bucket = bucket_of(recent, device_of(track), point_spec(track->point)->id);
    track->next = *bucket;
    *bucket = track;
}

static struct track *add_track(struct recent *recent, struct point *point)
{
    if (recent->track_count >= recent->bucket_count) {
        struct track **list = list_tracks(recent);
        free(recent->buckets);
        recent->bucket_count = 2 * recent->track_count + 63;
        recent->buckets = alloc_zeroed(recent->bucket_count, sizeof(struct track *));
        for (size_t i = 0; list[i]; i++)
            link_track(recent, list[i]);
        free(list);
    }
    struct track *track = alloc_zeroed(1, sizeof *track);
    *track = (struct track){.point = point_hold(point), .since = recent->origin};
    link_track(recent, track);
    recent->track_count++;
    return track;
}

static struct span present_span(const struct track *track, int64_t time)
{
    return (struct span){track->since, later(track->since, time), track->number, track->number, track->number,
                         track->text};
}

static void advance(struct recent *recent, struct track *track, int64_t time)
{
    struct span span = present_span(track, time);
    recent->bytes -= track->block.size;
    if (track->known && (track->fresh || span.end > span.start))
        block_add(&track->block, recent->origin, &span);
    recent->bytes += track->block.size;
    track->since = span.end;
    track->fresh = false;
}

static void end_value(struct recent *recent, struct track *track, int64_t time)
{
    advance(recent, track, time);
    free(track->text);
    track->text = NULL;
    track->known = false;
}

/* With a NULL device, those of all. */
static void end_values(struct recent *recent, const struct device *device, int64_t time)
{
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track *track = recent->buckets[i]; track; track = track->next)
            if (!device || point_device(track->point) == device)
                end_value(recent, track, time);
}

/* Ends whatever value stood under the point's name, in any unit. Returns the point's own track, if it has one. */
static struct track *end_point(struct recent *recent, struct point *point, int64_t time)
{
    const char *device = device_id(point_device(point)), *id = point_spec(point)->id;
    struct track *own = NULL;
    for (struct track *track = first_named(recent, device, id); track; track = named(track->next, device, id)) {
        end_value(recent, track, time);
        if (track->point == point || strcmp(unit_of(track->point), unit_of(point)) == 0)
            own = track;
    }
    if (own && own->point != point) {
        point_release(own->point);
        own->point = point_hold(point);
        own->series = 0;
    }
    return own;
}

static void take_value(struct recent *recent, const struct change *change, int64_t time)
{
    const struct point_spec *spec = point_spec(change->point);
    struct track *track = end_point(recent, change->point, time);
    char scratch[NUMBER_TEXT_SIZE];
    if (change->reading.quality != QUALITY_GOOD)
        return;
    track = track ? track : add_track(recent, change->point);
    track->since = later(track->since, time);
    track->known = track->fresh = true;
    if (spec->type == POINT_ENUM || spec->type == POINT_TEXT)
        track->text = alloc_text(reading_text(spec, &change->reading, scratch));
    track->number = track->text ? 0 : change->reading.number;
    recent->samples++;
}

void recent_take(struct recent *recent, const struct change *change, int64_t since)
{
    int64_t time = change->reading.time;
    if (recent->in_snapshot)
        time = recent->heard;
    else if (time < since - STAMP_SLACK || time > recent->now + STAMP_SLACK)
        time = recent->now;
    recent->now = later(recent->now, time);

    if (change->kind == CHANGE_SNAPSHOT) {
        end_values(recent, NULL, recent->heard); /* nothing is known about the time since */
        recent->lost += (int64_t)change->reading.number;
    } else if (change->kind == CHANGE_VALUE) {
        take_value(recent, change, time);
    } else if (change->kind == CHANGE_POINT_REMOVED) {
        end_point(recent, change->point, time);
    } else if (change->kind == CHANGE_ONLINE && change->reading.number == 0 && !recent->in_snapshot) {
        end_values(recent, change->device, time); /* in a snapshot, each value's quality has said it */
    }
    if (change->kind == CHANGE_SNAPSHOT || change->kind == CHANGE_SNAPSHOT_END)
        recent->in_snapshot = change->kind == CHANGE_SNAPSHOT;
    recent->heard = time;
}

void recent_cut(struct recent *recent)
{
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track *track = recent->buckets[i]; track; track = track->next)
            advance(recent, track, recent->now);
}

/* Those with no series come first, in the order of the file's index: naming them then writes each page once. */
static int by_series(const void *a, const void *b)
{
    const struct track *first = *(struct track *const *)a, *second = *(struct track *const *)b;
    if (first->series || second->series)
        return (first->series > second->series) - (first->series < second->series);
    int order = strcmp(device_of(first), device_of(second));
    return order ? order : strcmp(point_spec(first->point)->id, point_spec(second->point)->id);
}

enum status recent_write(struct recent *recent, struct history_file *file, struct problem *problem)
{
    struct batch batch = {.origin = recent->origin, .end = recent->now, .length = recent->now - recent->origin};
    struct track **list = list_tracks(recent);
    enum status status = history_file_begin(file, &batch, problem);
    size_t unnamed = 0;
    qsort(list, recent->track_count, sizeof(struct track *), by_series);
    for (; status == STATUS_OK && list[unnamed] && !list[unnamed]->series; unnamed++)
        status = history_file_name(file, &batch, list[unnamed]->point, &list[unnamed]->series, problem);
    if (unnamed)
        qsort(list, recent->track_count, sizeof(struct track *), by_series);
    for (size_t i = 0; status == STATUS_OK && list[i]; i++)
        status = history_file_put(file, &batch, list[i]->series, &list[i]->block, problem);
    free(list);
    if (status == STATUS_OK)
        status = history_file_finish(file, &batch, problem);
    status = database_end(&file->database, status, problem);
    if (status != STATUS_OK)
        recent_forget_series(recent);
    return status;
}

void recent_forget_series(struct recent *recent)
{
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track *track = recent->buckets[i]; track; track = track->next)
            track->series = 0;
}

void recent_empty(struct recent *recent)
{
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track **link = &recent->buckets[i], *track; (track = *link);) {
            block_free(&track->block);
            if (track->known) {
                link = &track->next;
                continue;
            }
            *link = track->next;
            recent->track_count--;
            point_release(track->point);
            free(track);
        }
    recent->origin = recent->now;
    recent->bytes = recent->samples = 0;
}

void recent_shift(struct recent *recent, int64_t by)
{
    for (size_t i = 0; i < recent->bucket_count; i++)
        for (struct track *track = recent->buckets[i]; track; track = track->next)
            track->since += by;
    recent->origin += by;
    recent->now += by;
    recent->heard += by;
}

void recent_free(struct recent *recent)
{
    end_values(recent, NULL, recent->now);
    recent_empty(recent);
    free(recent->buckets);
}

struct point *recent_point(const struct recent *recent, const struct history_query *query)
{
    const struct track *track = first_named(recent, query->device, query->point);
    return track ? track->point : NULL;
}

void recent_read(const struct recent *recent, const struct history_query *query, const char *unit, span_visitor *visit,
                 void *context)
{
    const struct track *track = first_named(recent, query->device, query->point);
    while (track && strcmp(unit_of(track->point), unit) != 0)
        track = named(track->next, query->device, query->point);
    if (track && block_read(track->block.bytes, track->block.size, recent->origin, visit, context) && track->known) {
        struct span span = present_span(track, recent->now);
        visit(context, &span);
    }
}
