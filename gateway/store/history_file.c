#include "store/history_file.h"

#include <stdlib.h>

#include "base/alloc.h"
#include "base/crc.h"
#include "core/device.h"

enum { ROW_OVERHEAD = 16 }; /* about what SQLite adds to a block */

const int64_t history_widths[HISTORY_LEVELS] = {0, 300000, 3600000};

static const struct database_format format = {
    (const char *const[]){
        /* `named` is the batch in which the series last began to be recorded. */
        "CREATE TABLE series (id INTEGER PRIMARY KEY, device TEXT NOT NULL, point TEXT NOT NULL, unit TEXT NOT NULL,"
        " precision INTEGER NOT NULL, named INTEGER NOT NULL, UNIQUE (device, point, unit));"
        /* A `level` of -1 marks a batch that is about to be deleted. */
        "CREATE TABLE batches (id INTEGER PRIMARY KEY, level INTEGER NOT NULL, origin INTEGER NOT NULL,"
        " end INTEGER NOT NULL, length INTEGER NOT NULL, bytes INTEGER NOT NULL, parent INTEGER);"
        /* `id` is batch * 2^32 + series, and `crc` the CRC-16/CCITT-FALSE of `data`. */
        "CREATE TABLE blocks (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, data BLOB NOT NULL)",
        NULL},
    /* Debian's SQLite overwrites what is deleted, which would double the wear. */
    "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA secure_delete = OFF; PRAGMA cache_size = 48;"
    "PRAGMA wal_autocheckpoint = 256; PRAGMA temp_store = MEMORY"};

enum status history_file_open(struct history_file *file, const char *path, struct problem *problem)
{
    struct database *database = &file->database;
    enum status status = database_open(database, path, &format, problem);
    if (status == STATUS_OK)
        status = database_prepare(database, "INSERT INTO blocks VALUES (?, ?, ?)", &file->put_block, problem);
    if (status == STATUS_OK)
        status = database_prepare(database, "SELECT crc, data FROM blocks WHERE id = ?", &file->get_block, problem);
    if (status == STATUS_OK)
        status = database_prepare(database,
                                  "REPLACE INTO series VALUES ((SELECT id FROM series"
                                  " WHERE device = ?1 AND point = ?2 AND unit = ?3), ?1, ?2, ?3, ?4, ?5)",
                                  &file->put_series, problem);
    if (status != STATUS_OK)
        history_file_close(file);
    return status;
}

void history_file_close(struct history_file *file)
{
    sqlite3_finalize(file->put_block);
    sqlite3_finalize(file->get_block);
    sqlite3_finalize(file->put_series);
    database_close(&file->database);
    *file = (struct history_file){0};
}

static enum status prepare(struct history_file *file, const char *sql, const struct numbers *arguments,
                           sqlite3_stmt **statement, struct problem *problem)
{
    enum status status = database_prepare(&file->database, sql, statement, problem);
    for (int i = 0; i < sqlite3_bind_parameter_count(*statement); i++)
        sqlite3_bind_int64(*statement, i + 1, arguments->at[i]);
    return status;
}

static struct numbers row_of(sqlite3_stmt *statement)
{
    struct numbers row = {0};
    for (int i = 0; i < sqlite3_data_count(statement); i++)
        row.at[i] = sqlite3_column_int64(statement, i);
    return row;
}

enum status history_file_run(struct history_file *file, const char *sql, struct numbers arguments,
                             struct numbers *result, struct problem *problem)
{
    sqlite3_stmt *statement = NULL;
    enum status status = prepare(file, sql, &arguments, &statement, problem);
    if (status == STATUS_OK)
        status = database_check(&file->database, sqlite3_step(statement), problem);
    if (result)
        *result = row_of(statement);
    sqlite3_finalize(statement);
    return status;
}

enum status history_file_batches(struct history_file *file, const char *condition, struct numbers arguments,
                                 struct batch_list *list, struct problem *problem)
{
    sqlite3_stmt *rows = NULL;
    int result = SQLITE_DONE;
    char *sql = alloc_format("SELECT id, level, origin, end, length, bytes FROM batches WHERE %s ORDER BY origin, id",
                             condition);
    enum status status = prepare(file, sql, &arguments, &rows, problem);
    *list = (struct batch_list){0};
    while (status == STATUS_OK && (result = sqlite3_step(rows)) == SQLITE_ROW) {
        struct numbers row = row_of(rows);
        list->items = alloc_one_more(list->items, list->count, sizeof *list->items);
        list->items[list->count++] = (struct batch){row.at[0], row.at[1], row.at[2], row.at[3], row.at[4], row.at[5]};
    }
    sqlite3_finalize(rows);
    free(sql);
    return status == STATUS_OK ? database_check(&file->database, result, problem) : status;
}

enum status history_file_begin(struct history_file *file, struct batch *batch, struct problem *problem)
{
    struct numbers newest = {0};
    enum status status = database_run(&file->database, "BEGIN IMMEDIATE", problem);
    if (status == STATUS_OK)
        status = history_file_run(file, "SELECT max(id) FROM batches", (struct numbers){0}, &newest, problem);
    batch->id = newest.at[0] + 1;
    return status;
}

enum status history_file_name(struct history_file *file, const struct batch *batch, const struct point *point,
                              int64_t *series, struct problem *problem)
{
    const struct point_spec *spec = point_spec(point);
    sqlite3_stmt *statement = file->put_series;
    sqlite3_bind_text(statement, 1, device_id(point_device(point)), -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 2, spec->id, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 3, spec->unit ? spec->unit : "", -1, SQLITE_STATIC);
    sqlite3_bind_int(statement, 4, spec->precision);
    sqlite3_bind_int64(statement, 5, batch->id);
    enum status status = database_step(&file->database, statement, problem);
    *series = sqlite3_last_insert_rowid(file->database.handle);
    return status;
}

static int64_t block_id(const struct batch *batch, int64_t series)
{
    return (int64_t)((uint64_t)batch->id << SERIES_BITS | (uint64_t)series);
}

enum status history_file_put(struct history_file *file, struct batch *batch, int64_t series, const struct block *block,
                             struct problem *problem)
{
    if (!block->size)
        return STATUS_OK;
    batch->bytes += block->size + ROW_OVERHEAD;
    sqlite3_bind_int64(file->put_block, 1, block_id(batch, series));
    sqlite3_bind_int(file->put_block, 2, crc_of(&crc16_ccitt_false, block->bytes, block->size));
    sqlite3_bind_blob(file->put_block, 3, block->bytes, (int)block->size, SQLITE_STATIC);
    return database_step(&file->database, file->put_block, problem);
}

enum status history_file_finish(struct history_file *file, const struct batch *batch, struct problem *problem)
{
    struct numbers row = {{batch->id, batch->level, batch->origin, batch->end, batch->length, batch->bytes}};
    return history_file_run(file, "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, NULL)", row, NULL, problem);
}

enum status history_file_find(struct history_file *file, const struct history_query *query, bool any_unit,
                              struct history_answer *answer, int64_t *series, struct problem *problem)
{
    sqlite3_stmt *statement = NULL;
    enum status status = database_prepare(&file->database,
                                          "SELECT id, precision, unit FROM series WHERE device = ? AND point = ?"
                                          " AND unit = coalesce(?, unit) ORDER BY named DESC",
                                          &statement, problem);
    if (status == STATUS_OK) {
        sqlite3_bind_text(statement, 1, query->device, -1, SQLITE_STATIC);
        sqlite3_bind_text(statement, 2, query->point, -1, SQLITE_STATIC);
        sqlite3_bind_text(statement, 3, any_unit ? NULL : answer->unit, -1, SQLITE_STATIC);
        status = database_check(&file->database, sqlite3_step(statement), problem);
    }
    struct numbers row = row_of(statement);
    *series = row.at[0];
    if (*series && any_unit) {
        const unsigned char *unit = sqlite3_column_text(statement, 2);
        text_clean(answer->unit, sizeof answer->unit, unit, (size_t)sqlite3_column_bytes(statement, 2));
        answer->precision = row.at[1] >= 0 && row.at[1] <= PRECISION_MOST ? (int)row.at[1] : PRECISION_FREE;
    }
    sqlite3_finalize(statement);
    return status;
}

static bool read_row(sqlite3_stmt *row, int64_t origin, span_visitor *visit, void *context)
{
    const uint8_t *bytes = sqlite3_column_blob(row, 1);
    size_t size = (size_t)sqlite3_column_bytes(row, 1);
    return crc_of(&crc16_ccitt_false, bytes, size) != sqlite3_column_int(row, 0) ||
           block_read(bytes, size, origin, visit, context);
}

enum status history_file_read(struct history_file *file, const struct batch_list *batches, int64_t series,
                              span_visitor *visit, void *context, struct problem *problem)
{
    enum status status = STATUS_OK;
    bool wanted = true;
    for (size_t i = 0; i < batches->count && status == STATUS_OK && wanted; i++) {
        sqlite3_bind_int64(file->get_block, 1, block_id(&batches->items[i], series));
        int result = sqlite3_step(file->get_block);
        if (result == SQLITE_ROW)
            wanted = read_row(file->get_block, batches->items[i].origin, visit, context);
        sqlite3_reset(file->get_block);
        status = database_check(&file->database, result, problem);
    }
    return status;
}
