#include "store/history_tidy.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "store/history_tally.h"

enum { TOP_LEVEL = HISTORY_LEVELS - 1, FEWEST_CHILDREN = 8, MOST_CHILDREN = 512 };
enum { PORTIONS = 16, LARGEST_PORTION = 8 << 20, PAGES_AT_ONCE = 256 };

#define HOUR INT64_C(3600000)
#define MIDDLE_KEPT (HOUR * 24 * 32)

/* The time that one parent of each level's batches covers. A year is then under 200 batches. */
static const int64_t family_lengths[TOP_LEVEL] = {HOUR * 3, HOUR * 24 * 4};

int64_t history_portion(const struct history_settings *settings)
{
    return sooner(settings->max_size / PORTIONS, LARGEST_PORTION);
}

static int64_t kept_for(const struct history_settings *settings, int64_t level)
{
    int64_t all = settings->keep / MS(1), full = settings->keep_full / MS(1);
    return level == TOP_LEVEL ? all : sooner(all, level == 0 ? full : later(full, MIDDLE_KEPT));
}

static enum status sum_up_series(struct history_file *file, const struct batch_list *children, struct batch *parent,
                                 int64_t series, struct problem *problem)
{
    struct condenser condenser = {parent->origin, history_widths[parent->level]};
    enum status status = history_file_read(file, children, series, condenser_add, &condenser, problem);
    condenser_finish(&condenser);
    if (status == STATUS_OK)
        status = history_file_put(file, parent, series, &condenser.block, problem);
    block_free(&condenser.block);
    return status;
}

static enum status write_parent(const struct tidying *tidying, const struct batch_list *children, struct batch *parent,
                                struct problem *problem)
{
    struct history_file *file = tidying->file;
    struct numbers last = {0};
    enum status status = history_file_begin(file, parent, problem);
    if (status == STATUS_OK)
        status = history_file_run(file, "SELECT max(id) FROM series", last, &last, problem);
    for (int64_t series = 1; status == STATUS_OK && series <= last.at[0]; series++)
        status = tidying->carry_on(tidying->context) ? sum_up_series(file, children, parent, series, problem)
                                                     : STATUS_STOPPED;
    if (status == STATUS_OK)
        status = history_file_finish(file, parent, problem);
    if (status == STATUS_OK)
        status = history_file_run(file, "UPDATE batches SET parent = ? WHERE level = ? AND parent IS NULL",
                                  (struct numbers){{parent->id, parent->level - 1}}, NULL, problem);
    return database_end(&file->database, status, problem);
}

/* Gives the level's batches that have no parent one, if there are enough of them or it is `needed`. */
static enum status sum_up(const struct tidying *tidying, int64_t level, bool needed, struct problem *problem)
{
    struct batch_list children;
    struct batch parent = {.level = level + 1, .origin = INT64_MAX, .end = INT64_MIN};
    int64_t bytes = 0;
    enum status status = history_file_batches(tidying->file, "level = ? AND parent IS NULL", (struct numbers){{level}},
                                              &children, problem);
    for (size_t i = 0; i < children.count; i++) {
        parent.origin = sooner(parent.origin, children.items[i].origin);
        parent.end = later(parent.end, children.items[i].end);
        parent.length += children.items[i].length;
        bytes += children.items[i].bytes;
    }
    bool enough = parent.length >= sooner(family_lengths[level], kept_for(tidying->settings, level) / 4) ||
                  (bytes >= history_portion(tidying->settings) && children.count >= FEWEST_CHILDREN) ||
                  children.count >= MOST_CHILDREN;
    if (status == STATUS_OK && children.count && (needed || enough))
        status = write_parent(tidying, &children, &parent, problem);
    free(children.items);
    return status;
}

/* Batches are deleted a family at a time, so that a parent has either all of its children or none. At the top, each
 * is a family by itself. ?1 is the level. */
#define OLDEST_FAMILY                                                                                                  \
    "level = ?1 AND coalesce(parent, id) = (SELECT coalesce(parent, id) FROM batches WHERE level = ?1 ORDER BY id)"

struct family {
    int64_t age; /* the time recorded since its end */
    bool exists, has_parent, has_children;
};

static enum status find_oldest(struct history_file *file, int64_t level, struct family *family, struct problem *problem)
{
    struct numbers row;
    enum status status = history_file_run(
        file,
        "SELECT sum(length), (SELECT sum(length) FROM batches WHERE level = ?1 OR (level < ?1 AND parent IS NULL)),"
        " count(*), count(parent), sum(id IN (SELECT parent FROM batches)) FROM batches WHERE " OLDEST_FAMILY,
        (struct numbers){{level}}, &row, problem);
    *family = (struct family){row.at[1] - row.at[0], row.at[2] > 0, row.at[3] > 0, row.at[4] > 0};
    return status;
}

static enum status delete_batch(struct history_file *file, const struct batch *batch, struct problem *problem)
{
    struct numbers id = {{batch->id, SERIES_BITS}};
    enum status status = database_run(&file->database, "BEGIN IMMEDIATE", problem);
    if (status == STATUS_OK)
        status = history_file_run(file, "DELETE FROM blocks WHERE id >= ?1 << ?2 AND id < (?1 + 1) << ?2", id, NULL,
                                  problem);
    if (status == STATUS_OK)
        status = history_file_run(file, "DELETE FROM batches WHERE id = ?", id, NULL, problem);
    return database_end(&file->database, status, problem);
}

/* One at a time, since what a transaction deletes passes through the log, and the feed waits meanwhile. */
static enum status sweep(const struct tidying *tidying, struct problem *problem)
{
    struct batch_list condemned;
    enum status status = history_file_batches(tidying->file, "level < 0", (struct numbers){0}, &condemned, problem);
    for (size_t i = 0; status == STATUS_OK && i < condemned.count; i++)
        status = tidying->carry_on(tidying->context) ? delete_batch(tidying->file, &condemned.items[i], problem)
                                                     : STATUS_STOPPED;
    free(condemned.items);
    return status;
}

static enum status delete_oldest(const struct tidying *tidying, int64_t level, struct problem *problem)
{
    enum status status =
        history_file_run(tidying->file, "UPDATE batches SET level = -1, parent = NULL WHERE " OLDEST_FAMILY,
                         (struct numbers){{level}}, NULL, problem);
    return status == STATUS_OK ? sweep(tidying, problem) : status;
}

/* One step towards being rid of the level's oldest family: its children go first, and it is summed up before it goes.
 */
static enum status retire_oldest(const struct tidying *tidying, int64_t level, struct problem *problem)
{
    struct family family;
    enum status status = find_oldest(tidying->file, level, &family, problem);
    while (status == STATUS_OK && family.has_children && level > 0)
        status = find_oldest(tidying->file, --level, &family, problem);
    if (status != STATUS_OK)
        return status;
    if (!family.exists)
        return database_check(&tidying->file->database, SQLITE_CORRUPT, problem);
    return family.has_parent || level == TOP_LEVEL ? delete_oldest(tidying, level, problem)
                                                   : sum_up(tidying, level, true, problem);
}

static enum status limit_age(const struct tidying *tidying, int64_t level, struct problem *problem)
{
    for (;;) {
        struct family family;
        enum status status = find_oldest(tidying->file, level, &family, problem);
        if (status != STATUS_OK || !family.exists || family.age < kept_for(tidying->settings, level))
            return status;
        status = retire_oldest(tidying, level, problem);
        if (status != STATUS_OK)
            return status;
    }
}

/* The largest level gives way, so that fast points cannot push out the long view. Room is left for a batch and its
 * summary. */
static enum status limit_size(const struct tidying *tidying, struct problem *problem)
{
    int64_t most = tidying->settings->max_size - 2 * history_portion(tidying->settings);
    for (;;) {
        struct numbers row;
        enum status status =
            history_file_run(tidying->file,
                             "SELECT (page_count - freelist_count) * page_size,"
                             " coalesce((SELECT level FROM batches GROUP BY level ORDER BY sum(bytes) DESC), -1)"
                             " FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
                             (struct numbers){0}, &row, problem);
        int64_t used = row.at[0], largest = row.at[1];
        if (status != STATUS_OK || used <= most)
            return status;
        if (largest < 0 || largest > TOP_LEVEL)
            return fail(problem, STATUS_TOO_LARGE, "there is no room for so many points; raise history.max_size");
        status = retire_oldest(tidying, largest, problem);
        if (status != STATUS_OK)
            return status;
    }
}

/* Free pages are used again. They are given back only when the file is too large, as that moves others about. */
static enum status shrink(const struct tidying *tidying, struct problem *problem)
{
    for (int64_t before = INT64_MAX;;) {
        struct numbers row;
        enum status status = history_file_run(
            tidying->file, "SELECT page_count - ? / page_size FROM pragma_page_count, pragma_page_size",
            (struct numbers){{tidying->settings->max_size}}, &row, problem);
        int64_t excess = row.at[0];
        if (status != STATUS_OK || excess <= 0 || excess >= before || !tidying->carry_on(tidying->context))
            return status;
        before = excess;
        char *sql = alloc_format("PRAGMA incremental_vacuum(%d); PRAGMA wal_checkpoint(PASSIVE)",
                                 (int)sooner(excess, PAGES_AT_ONCE));
        status = database_run(&tidying->file->database, sql, problem);
        free(sql);
        if (status != STATUS_OK)
            return status;
    }
}

enum status history_tidy(const struct tidying *tidying, struct problem *problem)
{
    enum status status = sweep(tidying, problem);
    for (int64_t level = 0; status == STATUS_OK && level < TOP_LEVEL; level++)
        status = sum_up(tidying, level, false, problem);
    for (int64_t level = 0; status == STATUS_OK && level <= TOP_LEVEL; level++)
        status = limit_age(tidying, level, problem);
    if (status == STATUS_OK)
        status = limit_size(tidying, problem);
    return status == STATUS_OK ? shrink(tidying, problem) : status;
}
