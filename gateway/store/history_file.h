/* history.db. For the store's thread.
 *
 * Everything is written in batches, each with one block for every series (a point in one unit) that was known during
 * it. Blocks are keyed by batch first, so a write only appends and touches few pages of flash, and a query seeks once
 * in each batch. A run of batches is summed up in a parent of the next level, which keeps a year to a few hundred. */
#pragma once

#include "core/history.h"
#include "store/database.h"
#include "store/history_block.h"

enum { HISTORY_LEVELS = 3, SERIES_BITS = 32 };

/* The milliseconds that one span sums up at each level. Level 0 has every change. */
extern const int64_t history_widths[HISTORY_LEVELS];

struct batch {
    int64_t id, level;
    int64_t origin, end; /* all of its spans lie between these */
    int64_t length;      /* of the time that was recorded; less than end - origin across a stop or a jump */
    int64_t bytes;
};

struct batch_list {
    struct batch *items; /* free() it */
    size_t count;
};

struct history_file {
    struct database database;
    sqlite3_stmt *put_block, *get_block, *put_series;
};

enum status history_file_open(struct history_file *file, const char *path, struct problem *problem);
void history_file_close(struct history_file *file);

/* The numbers that some SQL takes as ?1, ?2 and so on. */
struct numbers {
    int64_t at[6];
};

/* Runs one statement. `result` may be NULL; it receives the first row, or zeros if there is none. */
enum status history_file_run(struct history_file *file, const char *sql, struct numbers arguments,
                             struct numbers *result, struct problem *problem);

/* The batches for which an SQL condition holds, in order of time. */
enum status history_file_batches(struct history_file *file, const char *condition, struct numbers arguments,
                                 struct batch_list *list, struct problem *problem);

/* Writing. The first opens a transaction and gives the batch its ID; database_end closes it. Blocks come in order of
 * their series, and readers see none before the batch is finished. */
enum status history_file_begin(struct history_file *file, struct batch *batch, struct problem *problem);
enum status history_file_name(struct history_file *file, const struct batch *batch, const struct point *point,
                              int64_t *series, struct problem *problem);
enum status history_file_put(struct history_file *file, struct batch *batch, int64_t series, const struct block *block,
                             struct problem *problem);
enum status history_file_finish(struct history_file *file, const struct batch *batch, struct problem *problem);

/* Finds the series in the answer's unit; or, with `any_unit`, the latest, whose unit and precision then go into the
 * answer. `series` is 0 if there is none. */
enum status history_file_find(struct history_file *file, const struct history_query *query, bool any_unit,
                              struct history_answer *answer, int64_t *series, struct problem *problem);

/* Ends early, with success, if the visitor stops it. A block that fails its check reads as a gap. */
enum status history_file_read(struct history_file *file, const struct batch_list *batches, int64_t series,
                              span_visitor *visit, void *context, struct problem *problem);
