/* One SQLite file with a format version. For one thread at a time. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>

#include "base/status.h"

struct database_format {
    /* Step n takes the format from version n to n + 1, so the first makes the tables. A released step never
     * changes. Ends with NULL. */
    const char *const *steps;
    const char *pragmas; /* run at every opening, before the steps; may be NULL */
    bool durable;        /* a commit survives a power cut, at the price of a sync */
    bool exclusive;      /* no other connection can open it meanwhile */
};

struct database {
    sqlite3 *handle; /* NULL while closed */
    const char *path;
    bool corrupt; /* a failure has shown that the file is damaged */
};

/* Creates or migrates the file. A damaged one is renamed, never deleted, and a new one takes its place. One from
 * a newer release is left alone and fails. `path` is borrowed. */
enum status database_open(struct database *database, const char *path, const struct database_format *format,
                          struct problem *problem);

/* For a disk that takes no writes. Nothing else may have the file open. Close it whether or not this succeeds. */
enum status database_open_to_read(struct database *database, const char *path, const struct database_format *format,
                                  struct problem *problem);

/* Finalise the statements first. Sets the file aside if it has proved damaged. */
void database_close(struct database *database);

bool database_rename(const char *from, const char *to); /* a closed one, with its log */
bool database_delete(const char *path);                 /* with its log; the room comes back once it is closed */

enum status database_run(struct database *database, const char *sql, struct problem *problem);
enum status database_prepare(struct database *database, const char *sql, sqlite3_stmt **statement,
                             struct problem *problem);

/* Runs a statement that returns no rows, and resets it. */
enum status database_step(struct database *database, sqlite3_stmt *statement, struct problem *problem);

/* Turns SQLite's result into ours: OK, ROW and DONE are success. */
enum status database_check(struct database *database, int result, struct problem *problem);

/* Commits if `status` is success, and otherwise rolls back. Returns the outcome of the whole. */
enum status database_end(struct database *database, enum status status, struct problem *problem);
