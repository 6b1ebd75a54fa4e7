#include "core/feed.h"

#include <stdlib.h>
#include <string.h>

#include "core/model.h"

enum { RING_FIRST = 256, RING_LEAST = 16384, BATCH = 256 };

struct feed {
    struct core *core;
    struct worker *reader;
    enum feed_pace pace;

    /* Under the core's lock. */
    struct feed *next;
    uint64_t cursor;
    bool wants_snapshot, asleep;
    uint64_t lost;

    /* Copied out of the ring, so that the reader works without the lock. */
    struct change *batch;
    size_t count, handed, capacity;
};

static struct change hold(struct change change)
{
    if (change.point)
        point_hold(change.point);
    else if (change.device)
        device_hold(change.device);
    change.reading = reading_hold(change.reading);
    return change;
}

static void release(struct change *change)
{
    if (change->point)
        point_release(change->point);
    else if (change->device)
        device_release(change->device);
    reading_release(&change->reading);
}

static struct change *slot(const struct ring *ring, uint64_t number)
{
    return &ring->changes[number & (ring->capacity - 1)];
}

static void forget_before(struct ring *ring, uint64_t number)
{
    while (ring->first < number)
        release(slot(ring, ring->first++));
}

static void forget_what_all_have_read(struct ring *ring)
{
    uint64_t oldest = ring->next;
    for (const struct feed *feed = ring->feeds; feed; feed = feed->next)
        if (!feed->wants_snapshot && feed->cursor < oldest)
            oldest = feed->cursor;
    forget_before(ring, oldest);
}

/* The ring grows towards this only if its readers fall behind. */
static size_t ring_limit(const struct core *core)
{
    return 2 * core->point_count > RING_LEAST ? 2 * core->point_count : RING_LEAST;
}

static void grow(struct ring *ring)
{
    struct ring grown = *ring;
    grown.capacity = ring->capacity ? 2 * ring->capacity : RING_FIRST;
    grown.changes = alloc_resize(NULL, grown.capacity, sizeof *grown.changes);
    for (uint64_t number = ring->first; number < ring->next; number++)
        *slot(&grown, number) = *slot(ring, number);
    free(ring->changes);
    *ring = grown;
}

static void make_room(struct core *core)
{
    struct ring *ring = &core->ring;
    forget_what_all_have_read(ring);
    if (ring->next - ring->first < ring->capacity)
        return;
    if (ring->capacity < ring_limit(core)) {
        grow(ring);
        return;
    }
    for (struct feed *feed = ring->feeds; feed; feed = feed->next)
        if (!feed->wants_snapshot && feed->cursor == ring->first) {
            feed->wants_snapshot = true;
            feed->lost = feed->cursor + 1; /* one more than where it stopped: zero means no loss */
        }
    forget_what_all_have_read(ring);
}

void ring_add(struct core *core, struct change change)
{
    struct ring *ring = &core->ring;
    if (ring->next - ring->first == ring->capacity)
        make_room(core);
    *slot(ring, ring->next++) = hold(change);
    atomic_store_explicit(&core->unflushed, true, memory_order_relaxed);
}

void ring_wake_readers(struct ring *ring)
{
    for (struct feed *feed = ring->feeds; feed; feed = feed->next) {
        size_t enough = feed->pace == FEED_LAZY ? RING_LEAST / 4 : 1;
        if (feed->asleep && ring->next - feed->cursor >= enough) {
            feed->asleep = false;
            worker_wake(feed->reader);
        }
    }
}

void ring_free(struct ring *ring)
{
    forget_before(ring, ring->next);
    free(ring->changes);
}

struct feed *feed_open(struct core *core, struct worker *reader, enum feed_pace pace)
{
    struct feed *feed = alloc_zeroed(1, sizeof *feed);
    *feed = (struct feed){.core = core, .reader = reader, .pace = pace, .wants_snapshot = true};
    pthread_mutex_lock(&core->lock);
    feed->next = core->ring.feeds;
    core->ring.feeds = feed;
    pthread_mutex_unlock(&core->lock);
    return feed;
}

void feed_set_reader(struct feed *feed, struct worker *reader)
{
    pthread_mutex_lock(&feed->core->lock);
    feed->reader = reader;
    feed->asleep = false;
    pthread_mutex_unlock(&feed->core->lock);
}

static void empty_batch(struct feed *feed)
{
    for (size_t i = 0; i < feed->count; i++)
        release(&feed->batch[i]);
    feed->count = feed->handed = 0;
}

void feed_close(struct feed *feed)
{
    pthread_mutex_lock(&feed->core->lock);
    struct feed **link = &feed->core->ring.feeds;
    while (*link != feed)
        link = &(*link)->next;
    *link = feed->next;
    pthread_mutex_unlock(&feed->core->lock);
    empty_batch(feed);
    free(feed->batch);
    free(feed);
}

static void size_batch(struct feed *feed, size_t capacity)
{
    if (feed->capacity != capacity) {
        free(feed->batch);
        feed->batch = alloc_resize(NULL, capacity, sizeof *feed->batch);
        feed->capacity = capacity;
    }
}

static void add_to_batch(struct feed *feed, struct change change)
{
    feed->batch[feed->count++] = hold(change);
}

/* A device comes online after its values, so that nobody takes older ones for live. */
static void copy_snapshot(struct feed *feed)
{
    const struct core *core = feed->core;
    int64_t now = clock_wall();
    double lost = feed->lost ? (double)(core->ring.next - (feed->lost - 1)) : 0;
    size_batch(feed, 2 + 2 * core->devices.count + core->point_count);
    add_to_batch(feed, (struct change){CHANGE_SNAPSHOT, .reading = {.number = lost, .time = now}});
    for (size_t i = 0; i < core->devices.count; i++) {
        struct device *device = core->devices.items[i];
        add_to_batch(feed, (struct change){CHANGE_DEVICE, device, .reading.time = now});
        for (size_t j = 0; j < device->points.count; j++) {
            struct point *point = device->points.items[j];
            add_to_batch(feed, (struct change){CHANGE_VALUE, device, point, point->reading});
        }
        add_to_batch(feed, (struct change){CHANGE_ONLINE, device, .reading = {.number = device->online, .time = now}});
    }
    add_to_batch(feed, (struct change){CHANGE_SNAPSHOT_END, .reading.time = now});
    feed->cursor = core->ring.next;
    feed->wants_snapshot = false;
    feed->lost = 0;
}

static void copy_changes(struct feed *feed)
{
    const struct ring *ring = &feed->core->ring;
    size_batch(feed, BATCH);
    while (feed->count < BATCH && feed->cursor < ring->next)
        add_to_batch(feed, *slot(ring, feed->cursor++));
}

const struct change *feed_next(struct feed *feed)
{
    if (feed->handed == feed->count) {
        empty_batch(feed);
        pthread_mutex_lock(&feed->core->lock);
        if (feed->wants_snapshot)
            copy_snapshot(feed);
        else
            copy_changes(feed);
        feed->asleep = feed->count == 0;
        pthread_mutex_unlock(&feed->core->lock);
    }
    return feed->handed < feed->count ? &feed->batch[feed->handed++] : NULL;
}

static void move_to_present(struct feed *feed, bool wants_snapshot)
{
    empty_batch(feed);
    pthread_mutex_lock(&feed->core->lock);
    feed->cursor = feed->core->ring.next;
    feed->wants_snapshot = wants_snapshot;
    feed->asleep = false;
    feed->lost = 0;
    pthread_mutex_unlock(&feed->core->lock);
}

void feed_restart(struct feed *feed)
{
    move_to_present(feed, true);
}

void feed_skip(struct feed *feed)
{
    move_to_present(feed, false);
}

/* An event's blob is its ID, a NUL, and its JSON. */
const char *change_event_id(const struct change *change)
{
    return change->reading.text->text;
}

const char *change_event_json(const struct change *change)
{
    return strchr(change->reading.text->text, '\0') + 1;
}
