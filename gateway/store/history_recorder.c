#include "store/history_recorder.h"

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

static struct track **bucket_of(const struct recorder *recorder, const char *device, const char *point)
{
    return &recorder->buckets[(text_hash(device) * 31 + text_hash(point)) % recorder->bucket_count];
}

/* The first with these names, from `track` on. */
static struct track *named(struct track *track, const char *device, const char *point)
{
    while (track && (strcmp(point_spec(track->point)->id, point) != 0 || strcmp(device_of(track), device) != 0))
        track = track->next;
    return track;
}

static struct track *first_named(const struct recorder *recorder, const char *device, const char *point)
{
    return recorder->bucket_count ? named(*bucket_of(recorder, device, point), device, point) : NULL;
}

/* Every track, ending with NULL; free() the list. */
static struct track **list_tracks(const struct recorder *recorder)
{
    struct track **list = alloc_zeroed(recorder->track_count + 1, sizeof(struct track *)), **end = list;
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track *track = recorder->buckets[i]; track; track = track->next)
            *end++ = track;
    return list;
}

static void link_track(struct recorder *recorder, struct track *track)
{
    struct track **bucket = bucket_of(recorder, device_of(track), point_spec(track->point)->id);
    track->next = *bucket;
    *bucket = track;
}

static struct track *add_track(struct recorder *recorder, struct point *point)
{
    if (recorder->track_count >= recorder->bucket_count) {
        struct track **list = list_tracks(recorder);
        free(recorder->buckets);
        recorder->bucket_count = 2 * recorder->track_count + 63;
        recorder->buckets = alloc_zeroed(recorder->bucket_count, sizeof(struct track *));
        for (size_t i = 0; list[i]; i++)
            link_track(recorder, list[i]);
        free(list);
    }
    struct track *track = alloc_zeroed(1, sizeof *track);
    *track = (struct track){.point = point_hold(point), .since = recorder->origin};
    link_track(recorder, track);
    recorder->track_count++;
    return track;
}

static struct span present_span(const struct track *track, int64_t time)
{
    return (struct span){track->since, later(track->since, time), track->number, track->number, track->number,
                         track->text};
}

static void advance(struct recorder *recorder, struct track *track, int64_t time)
{
    struct span span = present_span(track, time);
    recorder->bytes -= track->block.size;
    if (track->known)
        block_add(&track->block, recorder->origin, &span);
    recorder->bytes += track->block.size;
    track->since = span.end;
}

static void end_value(struct recorder *recorder, struct track *track, int64_t time)
{
    advance(recorder, track, time);
    free(track->text);
    track->text = NULL;
    track->known = false;
}

/* With a NULL device, those of all. */
static void end_values(struct recorder *recorder, const struct device *device, int64_t time)
{
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track *track = recorder->buckets[i]; track; track = track->next)
            if (!device || point_device(track->point) == device)
                end_value(recorder, track, time);
}

/* Ends whatever value stood under the point's name, in any unit. Returns the point's own track, if it has one. */
static struct track *end_point(struct recorder *recorder, struct point *point, int64_t time)
{
    const char *device = device_id(point_device(point)), *id = point_spec(point)->id;
    struct track *own = NULL;
    for (struct track *track = first_named(recorder, device, id); track; track = named(track->next, device, id)) {
        end_value(recorder, track, time);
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

static void take_value(struct recorder *recorder, const struct change *change, int64_t time)
{
    const struct point_spec *spec = point_spec(change->point);
    struct track *track = end_point(recorder, change->point, time);
    char scratch[NUMBER_TEXT_SIZE];
    if (change->reading.quality != QUALITY_GOOD)
        return;
    track = track ? track : add_track(recorder, change->point);
    track->since = later(track->since, time);
    track->known = true;
    if (spec->type == POINT_ENUM || spec->type == POINT_TEXT)
        track->text = alloc_text(reading_text(spec, &change->reading, scratch));
    track->number = track->text ? 0 : change->reading.number;
    recorder->samples++;
}

void recorder_take(struct recorder *recorder, const struct change *change, int64_t since)
{
    int64_t time = change->reading.time;
    if (recorder->in_snapshot)
        time = recorder->heard;
    else if (time < since - STAMP_SLACK || time > recorder->now + STAMP_SLACK)
        time = recorder->now;
    recorder->now = later(recorder->now, time);

    if (change->kind == CHANGE_SNAPSHOT) {
        end_values(recorder, NULL, recorder->heard); /* nothing is known about the time since */
        recorder->lost += (int64_t)change->reading.number;
    } else if (change->kind == CHANGE_VALUE) {
        take_value(recorder, change, time);
    } else if (change->kind == CHANGE_POINT_REMOVED) {
        end_point(recorder, change->point, time);
    } else if (change->kind == CHANGE_ONLINE && change->reading.number == 0 && !recorder->in_snapshot) {
        end_values(recorder, change->device, time); /* in a snapshot, each value's quality has said it */
    }
    if (change->kind == CHANGE_SNAPSHOT || change->kind == CHANGE_SNAPSHOT_END)
        recorder->in_snapshot = change->kind == CHANGE_SNAPSHOT;
    recorder->heard = time;
}

void recorder_cut(struct recorder *recorder)
{
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track *track = recorder->buckets[i]; track; track = track->next)
            advance(recorder, track, recorder->now);
}

static int by_series(const void *a, const void *b)
{
    int64_t first = (*(struct track *const *)a)->series, second = (*(struct track *const *)b)->series;
    return (first > second) - (first < second);
}

enum status recorder_write(struct recorder *recorder, struct history_file *file, struct problem *problem)
{
    struct batch batch = {.origin = recorder->origin, .end = recorder->now, .length = recorder->now - recorder->origin};
    struct track **list = list_tracks(recorder);
    enum status status = history_file_begin(file, &batch, problem);
    for (size_t i = 0; status == STATUS_OK && list[i]; i++)
        if (!list[i]->series)
            status = history_file_name(file, &batch, list[i]->point, &list[i]->series, problem);
    qsort(list, recorder->track_count, sizeof(struct track *), by_series);
    for (size_t i = 0; status == STATUS_OK && list[i]; i++)
        status = history_file_put(file, &batch, list[i]->series, &list[i]->block, problem);
    free(list);
    if (status == STATUS_OK)
        status = history_file_finish(file, &batch, problem);
    status = database_end(&file->database, status, problem);
    if (status != STATUS_OK)
        recorder_forget_series(recorder);
    return status;
}

void recorder_forget_series(struct recorder *recorder)
{
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track *track = recorder->buckets[i]; track; track = track->next)
            track->series = 0;
}

void recorder_empty(struct recorder *recorder)
{
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track **link = &recorder->buckets[i], *track; (track = *link);) {
            block_free(&track->block);
            if (track->known) {
                link = &track->next;
                continue;
            }
            *link = track->next;
            recorder->track_count--;
            point_release(track->point);
            free(track);
        }
    recorder->origin = recorder->now;
    recorder->bytes = recorder->samples = 0;
}

void recorder_shift(struct recorder *recorder, int64_t by)
{
    for (size_t i = 0; i < recorder->bucket_count; i++)
        for (struct track *track = recorder->buckets[i]; track; track = track->next)
            track->since += by;
    recorder->origin += by;
    recorder->now += by;
    recorder->heard += by;
}

void recorder_free(struct recorder *recorder)
{
    end_values(recorder, NULL, recorder->now);
    recorder_empty(recorder);
    free(recorder->buckets);
}

struct point *recorder_point(const struct recorder *recorder, const struct history_query *query)
{
    const struct track *track = first_named(recorder, query->device, query->point);
    return track ? track->point : NULL;
}

void recorder_read(const struct recorder *recorder, const struct history_query *query, const char *unit,
                   span_visitor *visit, void *context)
{
    const struct track *track = first_named(recorder, query->device, query->point);
    while (track && strcmp(unit_of(track->point), unit) != 0)
        track = named(track->next, query->device, query->point);
    if (track && block_read(track->block.bytes, track->block.size, recorder->origin, visit, context) && track->known) {
        struct span span = present_span(track, recorder->now);
        visit(context, &span);
    }
}
