#include "store/state.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "base/log.h"
#include "core/memory.h"
#include "core/parts.h"
#include "store/database.h"

#define LAZY_INTERVAL MINUTES(5)
#define RETRY_INTERVAL SECONDS(1)

static const struct database_format format = {
    (const char *const[]){"CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID", NULL},
    "PRAGMA cache_size = 16", .durable = true};

struct state_store {
    struct core *core;
    char *path;
    struct database database;
    struct worker worker;
    struct part part;
    pthread_mutex_t lock;
    struct fault fault;
};

static void note_outcome(struct state_store *store, enum status status, const struct problem *problem)
{
    pthread_mutex_lock(&store->lock);
    if (status == STATUS_OK)
        fault_clear(&store->fault, "state", "it is being saved again");
    else
        fault_raise(&store->fault, "state", problem->text);
    pthread_mutex_unlock(&store->lock);
}

static enum status read_rows(struct state_store *store, const char *query, struct problem *problem)
{
    sqlite3_stmt *rows = NULL;
    int result = SQLITE_DONE;
    enum status status = database_prepare(&store->database, query, &rows, problem);
    while (status == STATUS_OK && (result = sqlite3_step(rows)) == SQLITE_ROW) {
        const char *key = (const char *)sqlite3_column_text(rows, 0),
                   *value = (const char *)sqlite3_column_text(rows, 1);
        if (key && value)
            memory_load(core_memory(store->core), key, value);
    }
    sqlite3_finalize(rows);
    return status == STATUS_OK ? database_check(&store->database, result, problem) : status;
}

/* Whatever could be read goes into the file that replaces a damaged one. */
static void close_after_failure(struct state_store *store)
{
    database_close(&store->database);
    if (store->database.corrupt)
        memory_unsave(core_memory(store->core));
}

static enum status open_and_load(struct state_store *store, struct problem *problem)
{
    enum status status = database_open(&store->database, store->path, &format, problem);
    if (status == STATUS_OK)
        status = read_rows(store, "SELECT key, value FROM state", problem);
    if (store->database.handle && store->database.corrupt) /* what lies beyond the damage */
        read_rows(store, "SELECT key, value FROM state ORDER BY key DESC", problem);
    if (status != STATUS_OK)
        close_after_failure(store);
    return status;
}

/* A full or read-only disk must not hide what is still to be undone, such as a battery override. */
static void load_without_writing(struct state_store *store)
{
    struct problem unused;
    if (database_open_to_read(&store->database, store->path, &format, &unused) == STATUS_OK)
        read_rows(store, "SELECT key, value FROM state", &unused);
    store->database.corrupt = false; /* that is for the next real opening to find */
    database_close(&store->database);
}

static enum status write_change(struct database *database, const char *key, const char *value, struct problem *problem)
{
    sqlite3_stmt *statement = NULL;
    enum status status = database_prepare(
        database, value ? "REPLACE INTO state VALUES (?, ?)" : "DELETE FROM state WHERE key = ?", &statement, problem);
    if (status == STATUS_OK) {
        sqlite3_bind_text(statement, 1, key, -1, SQLITE_STATIC);
        if (value)
            sqlite3_bind_text(statement, 2, value, -1, SQLITE_STATIC);
        status = database_step(database, statement, problem);
    }
    sqlite3_finalize(statement);
    return status;
}

static enum status write_changes(struct database *database, json_t *changes, struct problem *problem)
{
    const char *key;
    json_t *value;
    enum status status = database_run(database, "BEGIN IMMEDIATE", problem);
    json_object_foreach (changes, key, value)
        if (status == STATUS_OK)
            status = write_change(database, key, json_string_value(value), problem);
    return database_end(database, status, problem);
}

static enum status save(struct state_store *store, bool urgent_only)
{
    struct memory *memory = core_memory(store->core);
    struct problem problem;
    uint64_t ticket;
    enum status status = store->database.handle ? STATUS_OK : open_and_load(store, &problem);
    json_t *changes = memory_take_changes(memory, urgent_only, &ticket);
    if (changes) {
        if (status == STATUS_OK)
            status = write_changes(&store->database, changes, &problem);
        memory_written(memory, changes, ticket, status == STATUS_OK);
    }
    if (status != STATUS_OK && store->database.handle)
        close_after_failure(store);
    note_outcome(store, status, &problem);
    return status;
}

static void run(void *context)
{
    struct state_store *store = context;
    usec lazy_due = clock_now() + LAZY_INTERVAL;
    while (!worker_stopping(&store->worker)) {
        bool everything = clock_now() >= lazy_due;
        if (save(store, !everything) != STATUS_OK) {
            lazy_due = 0;
            worker_sleep_until(&store->worker, clock_now() + RETRY_INTERVAL);
            continue;
        }
        lazy_due = everything ? clock_now() + LAZY_INTERVAL : lazy_due;
        worker_wait(&store->worker, -1, 0, lazy_due);
    }
    save(store, false);
}

static json_t *report(void *self)
{
    struct state_store *store = self;
    pthread_mutex_lock(&store->lock);
    json_t *json = json_pack("{s:s?}", "fault", fault_text(&store->fault));
    pthread_mutex_unlock(&store->lock);
    return json;
}

struct state_store *state_store_start(struct core *core, const char *data_dir)
{
    struct state_store *store = alloc_zeroed(1, sizeof *store);
    store->core = core;
    store->path = alloc_format("%s/state.db", data_dir);
    store->part = (struct part){"stores", "state", &store->worker, report, .self = store};
    pthread_mutex_init(&store->lock, NULL);
    worker_init(&store->worker);

    struct problem problem;
    note_outcome(store, open_and_load(store, &problem), &problem);
    if (!store->database.handle)
        load_without_writing(store);
    memory_attach(core_memory(core), &store->worker);
    parts_add(core_parts(core), &store->part);
    worker_start(&store->worker, "state", run, store);
    return store;
}

void state_store_stop(struct state_store *store)
{
    memory_attach(core_memory(store->core), NULL);
    parts_remove(core_parts(store->core), &store->part);
    worker_free(&store->worker);
    database_close(&store->database);
    pthread_mutex_destroy(&store->lock);
    free(store->path);
    free(store);
}
