#include "mqtt/recorder.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/parts.h"
#include "mqtt/batch.h"
#include "mqtt/sieve.h"

enum { READY_BYTES = 128 * 1024, READY_MESSAGES = 128, UNCOMMITTED_BYTES = 512 * 1024, CHANGES_PER_TURN = 50000 };

#define FLUSH_WAIT MS(250)
#define CLOCK_LOOK_INTERVAL SECONDS(1)

/* How long, once connected, readings with no date wait for the clock to be set before they go as they are. */
#define CLOCK_PATIENCE MINUTES(10)

struct recorder {
    struct core *core;
    const struct outbox_settings *settings;
    char *path;
    struct worker worker, *sender;
    struct part part;
    struct handover *handover;

    /* The thread's own. */
    struct feed *feed;
    struct outbox *outbox;
    struct sieve *sieve;
    struct batch batch;
    bool in_snapshot, undated;
    int64_t correction, announced_loss;
    usec flush_due, snapshot_due, release_due;
    struct outbox_mark mark; /* from its forerunner, and in the end for its successor */

    pthread_mutex_t lock;
    struct parcels ready, acknowledged;
    bool connected, rewind;
    usec patient_until; /* 0 until first connected */
    unsigned flushes_asked, flushes_done;
    struct outbox_figures figures;
};

void parcels_push(struct parcels *parcels, struct parcel *parcel)
{
    parcel->next = NULL;
    *(parcels->first ? &parcels->last->next : &parcels->first) = parcel;
    parcels->last = parcel;
    parcels->count++;
    parcels->bytes += parcel->size;
}

struct parcel *parcels_pop(struct parcels *parcels)
{
    struct parcel *parcel = parcels->first;
    if (parcel) {
        parcels->first = parcel->next;
        parcels->count--;
        parcels->bytes -= parcel->size;
    }
    return parcel;
}

void parcels_free(struct parcels *parcels)
{
    while (parcels->first)
        free(parcels_pop(parcels));
}

/* Takes the reference to `more`, which may be NULL. */
static void seal(struct recorder *recorder, json_t *more)
{
    struct batch *batch = &recorder->batch;
    if (!batch->readings && !more)
        return;
    const struct buffer *body = batch_close(batch, more);
    outbox_add(recorder->outbox, body->bytes, body->size, batch->readings, batch->undated);
    batch_empty(batch);
    if (outbox_uncommitted(recorder->outbox) > UNCOMMITTED_BYTES)
        outbox_commit(recorder->outbox);
}

static void seal_if_full(struct recorder *recorder)
{
    if (recorder->batch.text.size >= BATCH_BYTES)
        seal(recorder, NULL);
}

static void record_held(void *context, struct point *point, const struct reading *reading)
{
    struct recorder *recorder = context;
    batch_add_value(&recorder->batch, point, reading, false);
    seal_if_full(recorder);
}

/* A snapshot has only live values, and a point that has never had a value has not changed. */
static void record_value(struct recorder *recorder, struct point *point, const struct reading *reading, bool snapshot,
                         usec now)
{
    bool is_news = snapshot ? reading->quality == QUALITY_GOOD : reading->version > 0;
    if (is_news && sieve_passes(recorder->sieve, point, reading, snapshot, now))
        batch_add_value(&recorder->batch, point, reading, snapshot);
    seal_if_full(recorder);
}

static void record(struct recorder *recorder, const struct change *change, usec now)
{
    switch (change->kind) {
    case CHANGE_SNAPSHOT:
    case CHANGE_SNAPSHOT_END:
        recorder->in_snapshot = change->kind == CHANGE_SNAPSHOT;
        outbox_count_loss(recorder->outbox, (int64_t)change->reading.number);
        break;
    case CHANGE_VALUE:
        record_value(recorder, change->point, &change->reading, recorder->in_snapshot, now);
        break;
    case CHANGE_ONLINE:
        batch_add_online(&recorder->batch, change->device, change->reading.number != 0, change->reading.time,
                         recorder->in_snapshot);
        break;
    case CHANGE_EVENT:
        if (sieve_selects(recorder->sieve, change->device, change_event_id(change)))
            batch_add_event(&recorder->batch, change);
        break;
    default:
        break;
    }
    seal_if_full(recorder);
}

/* True if the feed is empty. */
static bool read_feed(struct recorder *recorder)
{
    usec now = clock_now();
    for (int count = 0; count < CHANGES_PER_TURN; count++) {
        const struct change *change = feed_next(recorder->feed);
        if (!change)
            return true;
        record(recorder, change, now);
    }
    return false;
}

static json_t *health_of(struct core *core)
{
    json_t *status = parts_status(core), *health = json_object(), *buses = json_object(), *bus;
    static const char *const keys[] = {"time", "version", "healthy", "uptime", "devices", "devices_online"};
    size_t i;
    for (i = 0; i < COUNT_OF(keys); i++)
        json_object_set(health, keys[i], json_object_get(status, keys[i]));
    json_array_foreach (json_object_get(status, "buses"), i, bus)
        json_object_set_new(buses, json_string_value(json_object_get(bus, "id")),
                            json_pack("{s:O, s:O, s:O}", "connected", json_object_get(bus, "connected"), "fault",
                                      json_object_get(bus, "fault"), "errors", json_object_get(bus, "errors")));
    json_object_set_new(health, "buses", buses);
    json_decref(status);
    return health;
}

static void record_snapshot(struct recorder *recorder, usec now)
{
    sieve_release(recorder->sieve, NEVER, record_held, recorder);
    sieve_reset(recorder->sieve);
    struct device_list devices = device_list(recorder->core);
    for (size_t i = 0; i < devices.count; i++) {
        struct point_list points = device_points(devices.items[i]);
        for (size_t j = 0; j < points.count; j++) {
            struct reading reading = point_read(points.items[j]);
            record_value(recorder, points.items[j], &reading, true, now);
            reading_release(&reading);
        }
        point_list_release(&points);
        batch_add_online(&recorder->batch, devices.items[i], device_is_online(devices.items[i]), clock_wall(), true);
    }
    device_list_release(&devices);
}

/* The loss is a running total, so a notice that is itself dropped is made good by the next. */
static json_t *loss_notice(struct recorder *recorder)
{
    struct outbox_figures figures = outbox_figures(recorder->outbox);
    if (figures.dropped_readings == recorder->announced_loss)
        return NULL;
    recorder->announced_loss = figures.dropped_readings;
    return json_pack("{s:{s:I, s:I}}", "dropped", "messages", (json_int_t)figures.dropped_messages, "readings",
                     (json_int_t)figures.dropped_readings);
}

/* The next is due a little early, since a reading is safe only once the commit has finished. */
static void flush(struct recorder *recorder, usec now, bool everything)
{
    recorder->flush_due = now + recorder->settings->flush - sooner(recorder->settings->flush / 10, SECONDS(1));
    sieve_release(recorder->sieve, everything ? NEVER : now, record_held, recorder);
    seal(recorder, loss_notice(recorder));
    outbox_commit(recorder->outbox);
}

static void watch_clock(struct recorder *recorder)
{
    recorder->undated = !clock_is_set(clock_wall()); /* first, or the clock could be set with no correction seen */
    int64_t correction = clock_correction();
    if (correction != recorder->correction)
        outbox_shift(recorder->outbox, correction);
    recorder->correction = correction;
}

static void settle_with_sender(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    struct parcels acknowledged = recorder->acknowledged;
    recorder->acknowledged = (struct parcels){0};
    bool rewind = recorder->rewind;
    if (rewind)
        parcels_free(&recorder->ready);
    recorder->rewind = false;
    pthread_mutex_unlock(&recorder->lock);

    for (struct parcel *parcel; (parcel = parcels_pop(&acknowledged)); free(parcel))
        outbox_acknowledge(recorder->outbox, parcel);
    if (rewind)
        outbox_rewind(recorder->outbox);
}

static void supply_sender(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    while (recorder->connected && !recorder->rewind && recorder->ready.bytes < READY_BYTES &&
           recorder->ready.count < READY_MESSAGES) {
        bool patient = recorder->undated && clock_now() < recorder->patient_until;
        pthread_mutex_unlock(&recorder->lock);
        struct parcel *parcel = outbox_next(recorder->outbox, patient);
        pthread_mutex_lock(&recorder->lock);
        if (!parcel)
            break;
        parcels_push(&recorder->ready, parcel);
        if (recorder->ready.count == 1)
            worker_wake(recorder->sender);
    }
    pthread_mutex_unlock(&recorder->lock);
}

/* Returns when it is next due. */
static usec take_turn(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    unsigned asked = recorder->flushes_asked;
    bool is_asked = asked != recorder->flushes_done;
    pthread_mutex_unlock(&recorder->lock);

    usec now = clock_now();
    watch_clock(recorder);
    settle_with_sender(recorder);
    bool caught_up = read_feed(recorder);
    if (caught_up && now >= recorder->snapshot_due) {
        if (recorder->snapshot_due) /* the first came from the feed */
            record_snapshot(recorder, now);
        recorder->snapshot_due = now + recorder->settings->snapshot;
        seal(recorder, json_pack("{s:o}", "health", health_of(recorder->core)));
    }
    if (now >= recorder->release_due) {
        sieve_release(recorder->sieve, now, record_held, recorder);
        recorder->release_due = sieve_next_look(recorder->sieve, now);
    }
    if (now >= recorder->flush_due || is_asked)
        flush(recorder, now, is_asked);
    supply_sender(recorder);

    struct outbox_figures figures = outbox_figures(recorder->outbox);
    pthread_mutex_lock(&recorder->lock);
    recorder->figures = figures;
    recorder->flushes_done = caught_up ? asked : recorder->flushes_done;
    pthread_mutex_unlock(&recorder->lock);
    usec due = sooner(recorder->flush_due, sooner(recorder->snapshot_due, recorder->release_due));
    return !caught_up ? 0 : recorder->undated ? sooner(due, now + CLOCK_LOOK_INTERVAL) : due;
}

static void run(void *context)
{
    struct recorder *recorder = context;
    recorder->outbox = outbox_open(recorder->path, recorder->settings->max_size);
    outbox_resume(recorder->outbox, &recorder->mark);
    while (!worker_stopping(&recorder->worker))
        worker_wait(&recorder->worker, -1, 0, take_turn(recorder));
    watch_clock(recorder);
    settle_with_sender(recorder);
    while (!read_feed(recorder))
        continue;
    flush(recorder, clock_now(), true);
    recorder->mark = outbox_close(recorder->outbox);
}

static json_t *report(void *self)
{
    struct recorder *recorder = self;
    pthread_mutex_lock(&recorder->lock);
    struct outbox_figures figures = recorder->figures;
    pthread_mutex_unlock(&recorder->lock);
    int64_t now = clock_wall();
    bool comparable = figures.oldest && clock_is_set(figures.oldest) == clock_is_set(now);
    return json_pack("{s:s?, s:I, s:I, s:I, s:I, s:I}", "fault", fault_text(&figures.fault), "messages",
                     (json_int_t)figures.messages, "readings", (json_int_t)figures.readings, "bytes",
                     (json_int_t)figures.bytes, "age",
                     (json_int_t)(comparable ? later(now - figures.oldest, 0) / 1000 : 0), "dropped",
                     (json_int_t)figures.dropped_readings);
}

void handover_clear(struct handover *handover)
{
    for (size_t i = 0; i < MOST_BROKERS; i++)
        if (handover->legacies[i].feed)
            feed_close(handover->legacies[i].feed);
    *handover = (struct handover){0};
}

/* That of the same ID; or else any, since a broker's ID changes with its URL. */
static void inherit(struct recorder *recorder)
{
    struct legacy *all = recorder->handover->legacies, *found = NULL;
    for (struct legacy *legacy = all; legacy < all + MOST_BROKERS; legacy++)
        if (legacy->feed && (!found || text_equal(legacy->id, recorder->part.id)))
            found = legacy;
    if (found) {
        recorder->feed = found->feed;
        recorder->mark = found->mark;
        found->feed = NULL;
    }
}

static void bequeath(struct recorder *recorder)
{
    struct legacy *all = recorder->handover->legacies, *legacy = all;
    while (legacy < all + MOST_BROKERS - 1 && legacy->feed)
        legacy++;
    feed_set_reader(recorder->feed, NULL);
    *legacy = (struct legacy){recorder->feed, .mark = recorder->mark};
    snprintf(legacy->id, ID_SIZE, "%s", recorder->part.id);
}

/* A new feed follows on from its snapshot, so that is taken at once, though the thread is the one to read it. */
static void open_feed(struct recorder *recorder)
{
    inherit(recorder);
    if (recorder->feed) {
        feed_set_reader(recorder->feed, &recorder->worker);
        recorder->snapshot_due = clock_now();
    } else {
        recorder->feed = feed_open(recorder->core, &recorder->worker, FEED_LAZY);
        recorder->in_snapshot = feed_next(recorder->feed)->kind == CHANGE_SNAPSHOT;
    }
}

struct recorder *recorder_start(const struct broker_surroundings *around, const char *id,
                                const struct outbox_settings *settings, struct worker *sender)
{
    struct recorder *recorder = alloc_zeroed(1, sizeof *recorder);
    *recorder = (struct recorder){around->core,
                                  settings,
                                  outbox_path(around->data_dir, id),
                                  .sender = sender,
                                  .handover = around->handover,
                                  .sieve = sieve_create(settings)};
    recorder->part = (struct part){"outboxes", id, &recorder->worker, report, .self = recorder};
    pthread_mutex_init(&recorder->lock, NULL);
    worker_init(&recorder->worker);
    open_feed(recorder);
    parts_add(core_parts(around->core), &recorder->part);
    worker_start(&recorder->worker, "outbox", run, recorder);
    return recorder;
}

void recorder_flush(struct recorder *recorder)
{
    usec deadline = clock_now() + FLUSH_WAIT;
    pthread_mutex_lock(&recorder->lock);
    unsigned asked = ++recorder->flushes_asked;
    worker_wake(&recorder->worker);
    while (recorder->flushes_done != asked && clock_now() < deadline) {
        pthread_mutex_unlock(&recorder->lock);
        poll(NULL, 0, 2);
        pthread_mutex_lock(&recorder->lock);
    }
    pthread_mutex_unlock(&recorder->lock);
}

void recorder_stop(struct recorder *recorder)
{
    worker_join(&recorder->worker);
    parts_remove(core_parts(recorder->core), &recorder->part);
    bequeath(recorder);
    worker_free(&recorder->worker);
    parcels_free(&recorder->ready);
    parcels_free(&recorder->acknowledged);
    batch_free(&recorder->batch);
    sieve_free(recorder->sieve);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder->path);
    free(recorder);
}

void recorder_set_connected(struct recorder *recorder, bool connected)
{
    pthread_mutex_lock(&recorder->lock);
    recorder->connected = connected;
    recorder->rewind |= !connected;
    if (!recorder->patient_until)
        recorder->patient_until = clock_now() + CLOCK_PATIENCE;
    pthread_mutex_unlock(&recorder->lock);
    worker_wake(&recorder->worker);
}

struct parcel *recorder_take(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    struct parcel *parcel = recorder->rewind ? NULL : parcels_pop(&recorder->ready);
    pthread_mutex_unlock(&recorder->lock);
    return parcel;
}

void recorder_give_back(struct recorder *recorder, struct parcel *parcel)
{
    pthread_mutex_lock(&recorder->lock);
    parcels_push(&recorder->acknowledged, parcel);
    if (recorder->acknowledged.count == 1)
        worker_wake(&recorder->worker);
    pthread_mutex_unlock(&recorder->lock);
}
