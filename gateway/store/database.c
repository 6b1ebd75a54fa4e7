#include "store/database.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/clock.h"
#include "base/log.h"

enum { BUSY_TIMEOUT_MS = 1000 };

enum status database_check(struct database *database, int result, struct problem *problem)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return STATUS_OK;
    database->corrupt |= result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
    const char *cure = result == SQLITE_FULL || result == SQLITE_IOERR ? "; free some space, and check the disk"
                       : result == SQLITE_CANTOPEN || result == SQLITE_READONLY ? "; make gateway.data_dir writable"
                                                                                : "";
    return fail(problem, STATUS_IO, "%s: %s%s", database->path, sqlite3_errstr(result), cure);
}

enum status database_run(struct database *database, const char *sql, struct problem *problem)
{
    return database_check(database, sqlite3_exec(database->handle, sql, NULL, NULL, NULL), problem);
}

enum status database_prepare(struct database *database, const char *sql, sqlite3_stmt **statement,
                             struct problem *problem)
{
    return database_check(database, sqlite3_prepare_v2(database->handle, sql, -1, statement, NULL), problem);
}

enum status database_step(struct database *database, sqlite3_stmt *statement, struct problem *problem)
{
    int result = sqlite3_step(statement);
    sqlite3_reset(statement);
    return database_check(database, result, problem);
}

enum status database_end(struct database *database, enum status status, struct problem *problem)
{
    if (status == STATUS_OK)
        status = database_run(database, "COMMIT", problem);
    if (status != STATUS_OK)
        sqlite3_exec(database->handle, "ROLLBACK", NULL, NULL, NULL);
    return status;
}

static enum status read_version(struct database *database, int *version, struct problem *problem)
{
    sqlite3_stmt *statement = NULL;
    enum status status = database_prepare(database, "PRAGMA user_version", &statement, problem);
    if (status == STATUS_OK)
        status = database_check(database, sqlite3_step(statement), problem);
    *version = status == STATUS_OK ? sqlite3_column_int(statement, 0) : 0;
    sqlite3_finalize(statement);
    return status;
}

static int newest_version(const struct database_format *format)
{
    int newest = 0;
    while (format->steps[newest])
        newest++;
    return newest;
}

static enum status migrate(struct database *database, const char *const *steps, int version, struct problem *problem)
{
    enum status status = STATUS_OK;
    for (; status == STATUS_OK && steps[version]; version++) {
        char *sql = alloc_format("BEGIN IMMEDIATE; %s; PRAGMA user_version = %d", steps[version], version + 1);
        status = database_end(database, database_run(database, sql, problem), problem);
        free(sql);
    }
    return status;
}

static enum status prepare_file(struct database *database, const struct database_format *format,
                                struct problem *problem)
{
    int version, newest = newest_version(format);
    sqlite3_busy_timeout(database->handle, BUSY_TIMEOUT_MS);
    sqlite3_db_config(database->handle, SQLITE_DBCONFIG_LOOKASIDE, NULL, 0, 0);
    if (format->exclusive)
        sqlite3_exec(database->handle, "PRAGMA locking_mode = EXCLUSIVE", NULL, NULL, NULL);
    enum status status = read_version(database, &version, problem);
    if (status == STATUS_OK && (version < 0 || version > newest))
        return fail(problem, STATUS_IO,
                    "%s has format %d, and this release knows only up to %d; upgrade busbar, or move the file away",
                    database->path, version, newest);
    if (status == STATUS_OK && format->pragmas)
        status = database_run(database, format->pragmas, problem);
    if (status == STATUS_OK)
        status = database_run(database, "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 4194304", problem);
    if (status == STATUS_OK)
        status = database_run(database, format->durable ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL",
                              problem);
    return status == STATUS_OK ? migrate(database, format->steps, version, problem) : status;
}

static enum status open_once(struct database *database, const char *path, const struct database_format *format,
                             struct problem *problem)
{
    *database = (struct database){.path = path};
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    enum status status = database_check(database, sqlite3_open_v2(path, &database->handle, flags, NULL), problem);
    if (status == STATUS_OK && sqlite3_db_readonly(database->handle, "main") == 1)
        status = database_check(database, SQLITE_READONLY, problem);
    if (status == STATUS_OK)
        status = prepare_file(database, format, problem);
    if (status != STATUS_OK)
        database_close(database);
    return status;
}

enum status database_open(struct database *database, const char *path, const struct database_format *format,
                          struct problem *problem)
{
    enum status status = open_once(database, path, format, problem);
    return database->corrupt ? open_once(database, path, format, problem) : status;
}

/* With no locks and the log's index in memory, nothing is written. A missing log cannot be made, nor is it needed. */
enum status database_open_to_read(struct database *database, const char *path, const struct database_format *format,
                                  struct problem *problem)
{
    struct buffer uri = {0};
    char *log = alloc_format("%s-wal", path);
    buffer_add_text(&uri, "file:");
    for (const char *at = path; *at; at++)
        buffer_add_format(&uri, "%%%02X", (unsigned char)*at);
    buffer_add_text(&uri, access(log, F_OK) == 0 ? "?vfs=unix-none" : "?immutable=1");

    *database = (struct database){.path = path};
    int flags = SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, version;
    enum status status = database_check(database, sqlite3_open_v2(uri.bytes, &database->handle, flags, NULL), problem);
    if (status == STATUS_OK)
        status = database_run(database, "PRAGMA locking_mode = EXCLUSIVE", problem);
    if (status == STATUS_OK)
        status = read_version(database, &version, problem);
    if (status == STATUS_OK && version != newest_version(format))
        status = fail(problem, STATUS_IO, "%s has format %d", path, version);
    buffer_free(&uri);
    free(log);
    return status;
}

bool database_rename(const char *from, const char *to)
{
    static const char *const suffixes[] = {"-wal", "-shm"};
    bool renamed = rename(from, to) == 0;
    for (size_t i = 0; renamed && i < COUNT_OF(suffixes); i++) {
        char *old = alloc_format("%s%s", from, suffixes[i]), *new = alloc_format("%s%s", to, suffixes[i]);
        rename(old, new);
        free(old);
        free(new);
    }
    return renamed;
}

bool database_delete(const char *path)
{
    char *log = alloc_format("%s-wal", path);
    bool deleted = remove(path) == 0;
    if (deleted)
        remove(log);
    free(log);
    return deleted;
}

static void set_aside(const char *path)
{
    char *aside = alloc_format("%s.corrupt-%lld", path, (long long)clock_wall());
    if (database_rename(path, aside))
        log_warning("store", "%s is corrupt; it is set aside as %s, and a new one is started", path, aside);
    free(aside);
}

void database_close(struct database *database)
{
    if (!database->handle)
        return;
    if (database->corrupt) /* keep the file and its log as they are, for whoever tries to recover them */
        sqlite3_db_config(database->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_close_v2(database->handle);
    database->handle = NULL;
    if (database->corrupt)
        set_aside(database->path);
}
