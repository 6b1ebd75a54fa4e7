/* The store's thread: when to read the feed, when to commit, and what to do about the clock and the disk. */
#include "store/history.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/log.h"
#include "core/parts.h"
#include "store/history_query.h"
#include "store/history_tidy.h"

#define DAYS(n) MINUTES((n)*24 * 60)
#define VISIT_INTERVAL SECONDS(1)
#define BUSY_VISIT_INTERVAL MS(10) /* during long work */
#define RETRY_INTERVAL SECONDS(30)

enum { JUMP_MS = 2000, CHANGES_AT_ONCE = 65536, BATCH_BYTES = 512 << 10, BATCH_BYTES_A_POINT = 64, BACKLOG = 4 << 20 };

#define AT(field) offsetof(struct history_settings, field)

static const struct option options[] = {
    {"enabled", OPTION_BOOLEAN, AT(enabled), "Record every point, for charts.", "true"},
    {"keep", OPTION_DURATION, AT(keep), "How long anything is kept.", "400d", .min = SECONDS(1), .max = DAYS(36500)},
    {"keep_full", OPTION_DURATION, AT(keep_full), "How long every change is kept. Older ones become min, mean and max.",
     "2d", .min = SECONDS(1), .max = DAYS(366)},
    {"max_size", OPTION_SIZE, AT(max_size), "Past this, the oldest is deleted early.", "256MiB", .min = 0x1p18,
     .max = 0x1p40},
    {"flush", OPTION_DURATION, AT(flush), "The most that a kill or power cut may lose. Longer spares flash.", "5min",
     .min = MS(100), .max = MINUTES(60)},
    {NULL},
};

const struct option_table history_table = {options, sizeof(struct history_settings)};

struct history_store {
    struct core *core;
    struct history *questions;
    struct history_settings settings;
    char *path;
    struct worker worker;
    struct part part;

    /* The thread's own. */
    struct feed *feed;
    struct recent recent;
    struct history_file file;
    int64_t offset; /* of the wall clock from the monotonic one, in ms, when it was last seen */
    usec visited, commit_due;
    bool failing;
    int64_t written, discarded;

    pthread_mutex_t lock; /* guards the rest */
    struct fault fault;
    struct figures {
        json_int_t samples, pending, dropped, commits;
    } figures;
};

static void note_outcome(struct history_store *store, enum status status, const struct problem *problem)
{
    store->failing = status != STATUS_OK;
    pthread_mutex_lock(&store->lock);
    if (store->failing)
        fault_raise(&store->fault, "history", problem->text);
    else
        fault_clear(&store->fault, "history", "it is being saved again");
    pthread_mutex_unlock(&store->lock);
}

static enum status open_file(struct history_store *store, struct problem *problem)
{
    if (store->file.database.handle)
        return STATUS_OK;
    recent_forget_series(&store->recent);
    return history_file_open(&store->file, store->path, problem);
}

/* One that was opened on a read-only disk still answers questions, and has to be opened anew to be written. */
static void close_if_unwritable(struct history_store *store)
{
    const struct database *database = &store->file.database;
    if (database->handle && (database->corrupt || sqlite3_db_readonly(database->handle, "main")))
        history_file_close(&store->file);
}

/* Our time follows the monotonic clock, so it does not jump by itself. True if more changes wait. */
static bool read_feed(struct history_store *store)
{
    struct recent *recent = &store->recent;
    int64_t since = recent->now;
    store->visited = clock_now();
    recent->now = later(since, store->visited / MS(1) + store->offset);
    const struct change *change = NULL;
    for (int count = 0; (count < CHANGES_AT_ONCE || recent->in_snapshot) && (change = feed_next(store->feed)); count++)
        recent_take(recent, change, since);
    if (!change)
        recent->heard = later(recent->heard, store->visited / MS(1) + store->offset);

    pthread_mutex_lock(&store->lock);
    store->figures.samples = store->written;
    store->figures.pending = recent->samples;
    store->figures.dropped = store->discarded + recent->lost;
    pthread_mutex_unlock(&store->lock);
    return change != NULL;
}

/* One at a time, so that the feed is read in between. */
static bool answer_one(struct history_store *store)
{
    struct history_question question;
    if (!history_take(store->questions, &question))
        return false;
    read_feed(store);
    struct history_sources sources = {store->core, store->file.database.handle ? &store->file : NULL, &store->recent,
                                      history_past(store->questions)};
    history_answer(&sources, &question);
    return true;
}

static bool carry_on(void *context)
{
    struct history_store *store = context;
    if (clock_now() - store->visited > BUSY_VISIT_INTERVAL) {
        worker_beat(&store->worker);
        if (!answer_one(store))
            read_feed(store);
    }
    return !worker_stopping(&store->worker);
}

static void discard(struct history_store *store)
{
    store->discarded += store->recent.samples;
    recent_empty(&store->recent);
}

static enum status commit(struct history_store *store, struct problem *problem)
{
    struct recent *recent = &store->recent;
    recent_cut(recent);
    close_if_unwritable(store);
    enum status status = open_file(store, problem);
    if (status == STATUS_OK && !clock_is_set(recent->now))
        return fail(problem, STATUS_PENDING, "the clock is not set, so history waits in memory; set it, or use NTP");
    if (status == STATUS_OK && recent->bytes)
        status = recent_write(recent, &store->file, problem);
    if (status != STATUS_OK)
        return status;
    pthread_mutex_lock(&store->lock);
    store->figures.commits += recent->bytes > 0;
    pthread_mutex_unlock(&store->lock);
    store->written += recent->samples;
    recent_empty(recent);
    return STATUS_OK;
}

static void save(struct history_store *store)
{
    struct problem problem;
    enum status status = commit(store, &problem);
    if (status == STATUS_OK && !worker_stopping(&store->worker))
        status = history_tidy(&(struct tidying){&store->file, &store->settings, carry_on, store}, &problem);
    else if (status == STATUS_IO && store->file.database.handle && !worker_stopping(&store->worker))
        history_tidy(&(struct tidying){&store->file, &store->settings, carry_on, store},
                     &(struct problem){""}); /* it may make room */
    if (status != STATUS_STOPPED)
        note_outcome(store, status, &problem);
    store->commit_due = clock_now() + sooner(store->settings.flush, store->failing ? RETRY_INTERVAL : NEVER);
}

/* What was recorded before the clock was set is moved to its true time. Otherwise nobody can tell which side of the
 * jump is right, and each keeps its stamps. */
static void follow_clock(struct history_store *store)
{
    usec before = clock_now();
    int64_t offset = clock_wall() - before / MS(1), jump = offset - store->offset;
    if (clock_now() - before > MS(1)) /* the thread was held up between the two clocks */
        return;
    if (llabs(jump) > JUMP_MS) {
        struct problem unused;
        log_info("history", "the clock has jumped by %+lld s", (long long)(jump / 1000));
        if (clock_is_set(store->recent.now) && commit(store, &unused) != STATUS_OK)
            discard(store);
        recent_shift(&store->recent, jump);
        store->commit_due = 0;
    }
    store->offset = offset;
}

static bool is_commit_due(const struct history_store *store)
{
    const struct recent *recent = &store->recent;
    int64_t batch = later(BATCH_BYTES, BATCH_BYTES_A_POINT * (int64_t)recent->track_count);
    return clock_now() >= store->commit_due ||
           (!store->failing && recent->bytes > sooner(batch, history_portion(&store->settings)));
}

static void run(void *context)
{
    struct history_store *store = context;
    struct problem problem;
    note_outcome(store, open_file(store, &problem), &problem);
    while (!worker_stopping(&store->worker)) {
        bool more = read_feed(store);
        follow_clock(store);
        if (is_commit_due(store))
            save(store);
        if (store->failing && store->recent.bytes > BACKLOG) {
            recent_cut(&store->recent);
            discard(store);
        }
        more |= answer_one(store);
        worker_wait(&store->worker, -1, 0, more ? 0 : sooner(clock_now() + VISIT_INTERVAL, store->commit_due));
    }
    read_feed(store);
    follow_clock(store);
    save(store);
    if (store->failing && store->recent.samples)
        log_warning("history", "%lld samples that could not be written are lost", (long long)store->recent.samples);
}

static json_int_t size_of(const char *path, const char *suffix)
{
    struct stat status;
    char *name = alloc_format("%s%s", path, suffix);
    json_int_t size = stat(name, &status) == 0 ? status.st_size : 0;
    free(name);
    return size;
}

static json_t *report(void *self)
{
    struct history_store *store = self;
    json_int_t bytes = size_of(store->path, "") + size_of(store->path, "-wal");
    pthread_mutex_lock(&store->lock);
    const struct figures *figures = &store->figures;
    json_t *json = json_pack("{s:s?, s:I, s:I, s:I, s:I, s:I}", "fault", fault_text(&store->fault), "bytes", bytes,
                             "samples", figures->samples, "pending", figures->pending, "dropped", figures->dropped,
                             "commits", figures->commits);
    pthread_mutex_unlock(&store->lock);
    return json;
}

struct history_store *history_store_start(struct core *core, struct history *questions, const char *data_dir,
                                          const struct history_settings *settings)
{
    struct history_store *store = alloc_zeroed(1, sizeof *store);
    *store = (struct history_store){core, questions, *settings, alloc_format("%s/history.db", data_dir)};
    store->part = (struct part){"stores", "history", &store->worker, report, .self = store};
    pthread_mutex_init(&store->lock, NULL);
    worker_init(&store->worker);

    store->recent.origin = store->recent.now = clock_wall();
    store->offset = store->recent.now - clock_now() / MS(1);
    store->commit_due = clock_is_set(store->recent.now) ? clock_now() + settings->flush : 0; /* to say so at once */
    store->feed = feed_open(core, &store->worker, FEED_LAZY);
    read_feed(store); /* the snapshot, before the caller starts a bus */
    history_attach(questions, &store->worker);
    parts_add(core_parts(core), &store->part);
    worker_start(&store->worker, "history", run, store);
    return store;
}

void history_store_stop(struct history_store *store)
{
    if (!store)
        return;
    history_attach(store->questions, NULL);
    parts_remove(core_parts(store->core), &store->part);
    worker_join(&store->worker);
    feed_close(store->feed);
    worker_free(&store->worker);
    recent_free(&store->recent);
    history_file_close(&store->file);
    pthread_mutex_destroy(&store->lock);
    free(store->path);
    free(store);
}
