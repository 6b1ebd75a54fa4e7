#include "store/outbox_file.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/random.h"

/* Small pages, since most commits add a few hundred bytes and every touched page is written whole. The exclusive
 * lock does without a shared-memory file, which a full disk could not give. */
static const struct database_format format = {
    (const char *const[]){"CREATE TABLE messages (row INTEGER PRIMARY KEY, stream TEXT NOT NULL, seq INTEGER NOT NULL, "
                          "time INTEGER NOT NULL, readings INTEGER NOT NULL, undated INTEGER NOT NULL, shift INTEGER "
                          "NOT NULL, body BLOB NOT NULL);"
                          "CREATE TABLE ledger (only INTEGER PRIMARY KEY, stream TEXT NOT NULL, next_seq INTEGER, "
                          "next_row INTEGER, messages INTEGER, "
                          "readings INTEGER, bytes INTEGER, dropped_messages INTEGER, dropped_readings INTEGER)",
                          NULL},
    "PRAGMA page_size = 1024; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA secure_delete = OFF; PRAGMA cache_size = -256",
    .durable = true, .exclusive = true};

static const char *const statements[STATEMENT_COUNT] = {
    [INSERT_MESSAGE] =
        "INSERT INTO messages (row, seq, time, readings, undated, shift, stream, body) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    [SELECT_MESSAGE] = "SELECT row, seq, time, readings, undated, shift, stream, body FROM messages WHERE row > ? "
                       "ORDER BY row LIMIT 1",
    [SELECT_SIZES] = "SELECT row, readings, length(body), time FROM messages WHERE row > ? ORDER BY row",
    [DELETE_MESSAGES] = "DELETE FROM messages WHERE row > ? AND row <= ?",
    [SHIFT_MESSAGES] = "UPDATE messages SET shift = ?2, time = time + ?2 WHERE row > ?1 AND undated AND shift = 0",
    [WRITE_LEDGER] = "REPLACE INTO ledger (only, next_seq, next_row, messages, readings, bytes, dropped_messages, "
                     "dropped_readings, stream) "
                     "VALUES (1, ?, ?, ?, ?, ?, ?, ?, ?)",
};

struct parcel *parcel_create(const char *body, size_t size)
{
    struct parcel *parcel = alloc_zeroed(1, sizeof *parcel + size + 1);
    parcel->size = size;
    if (size)
        memcpy(parcel->body, body, size);
    return parcel;
}

static void read_stream(sqlite3_stmt *row, int column, char *stream)
{
    const unsigned char *text = sqlite3_column_text(row, column);
    snprintf(stream, STREAM_DIGITS + 1, "%s", text ? (const char *)text : "");
}

static enum status read_ledger(struct outbox_file *file, struct ledger *ledger, struct problem *problem)
{
    sqlite3_stmt *row = NULL;
    enum status status = database_prepare(&file->database,
                                          "SELECT next_seq, next_row, messages, readings, bytes, dropped_messages, "
                                          "dropped_readings, stream FROM ledger",
                                          &row, problem);
    int result = status == STATUS_OK ? sqlite3_step(row) : SQLITE_DONE;
    *ledger = (struct ledger){.next_seq = 1, .next_row = 1};
    int64_t *numbers[] = {&ledger->next_seq, &ledger->next_row,         &ledger->messages,        &ledger->readings,
                          &ledger->bytes,    &ledger->dropped_messages, &ledger->dropped_readings};
    for (int i = 0; result == SQLITE_ROW && i < (int)COUNT_OF(numbers); i++)
        *numbers[i] = sqlite3_column_int64(row, i);
    if (result == SQLITE_ROW)
        read_stream(row, (int)COUNT_OF(numbers), ledger->stream);
    else
        random_token(ledger->stream, STREAM_DIGITS);
    sqlite3_finalize(row);
    return status == STATUS_OK ? database_check(&file->database, result, problem) : status;
}

enum status outbox_file_open(struct outbox_file *file, const char *path, struct ledger *ledger, struct problem *problem)
{
    enum status status = database_open(&file->database, path, &format, problem);
    for (size_t i = 0; status == STATUS_OK && i < STATEMENT_COUNT; i++)
        status = database_prepare(&file->database, statements[i], &file->statements[i], problem);
    if (status == STATUS_OK)
        status = read_ledger(file, ledger, problem);
    if (status != STATUS_OK)
        outbox_file_close(file);
    return status;
}

void outbox_file_close(struct outbox_file *file)
{
    for (size_t i = 0; i < STATEMENT_COUNT; i++) {
        sqlite3_finalize(file->statements[i]);
        file->statements[i] = NULL;
    }
    database_close(&file->database);
}

static sqlite3_stmt *bind_numbers(struct outbox_file *file, enum outbox_statement which, const int64_t *numbers,
                                  int count)
{
    for (int i = 0; i < count; i++)
        sqlite3_bind_int64(file->statements[which], i + 1, numbers[i]);
    return file->statements[which];
}

static enum status finish_query(struct outbox_file *file, sqlite3_stmt *query, int result, struct problem *problem)
{
    sqlite3_reset(query);
    return database_check(&file->database, result, problem);
}

enum status outbox_file_read(struct outbox_file *file, int64_t row, struct parcel **parcel, struct problem *problem)
{
    sqlite3_stmt *query = bind_numbers(file, SELECT_MESSAGE, &row, 1);
    int result = sqlite3_step(query);
    *parcel = NULL;
    if (result == SQLITE_ROW) {
        const char *body = sqlite3_column_blob(query, 7);
        struct parcel *read = *parcel = parcel_create(body, body ? (size_t)sqlite3_column_bytes(query, 7) : 0);
        read->row = sqlite3_column_int64(query, 0);
        read->seq = sqlite3_column_int64(query, 1);
        read->time = sqlite3_column_int64(query, 2);
        read->readings = sqlite3_column_int64(query, 3);
        read->undated = sqlite3_column_int(query, 4);
        read->shift = sqlite3_column_int64(query, 5);
        read_stream(query, 6, read->stream);
    }
    return finish_query(file, query, result, problem);
}

enum status outbox_file_oldest(struct outbox_file *file, int64_t row, int64_t *time, struct problem *problem)
{
    sqlite3_stmt *query = bind_numbers(file, SELECT_SIZES, &row, 1);
    int result = sqlite3_step(query);
    *time = result == SQLITE_ROW ? sqlite3_column_int64(query, 3) : 0;
    return finish_query(file, query, result, problem);
}

/* A message that has no stream yet takes the next place in the file's. */
enum status outbox_file_insert(struct outbox_file *file, const struct parcel *parcel, struct ledger *ledger,
                               struct problem *problem)
{
    bool placed = parcel->stream[0];
    int64_t numbers[] = {ledger->next_row++, placed ? parcel->seq : ledger->next_seq++,
                         parcel->time,       parcel->readings,
                         parcel->undated,    parcel->shift};
    sqlite3_stmt *insert = bind_numbers(file, INSERT_MESSAGE, numbers, COUNT_OF(numbers));
    sqlite3_bind_text(insert, 7, placed ? parcel->stream : ledger->stream, -1, SQLITE_STATIC);
    sqlite3_bind_blob64(insert, 8, parcel->body, parcel->size, SQLITE_STATIC);
    ledger->messages++;
    ledger->readings += parcel->readings;
    ledger->bytes += (int64_t)parcel->size;
    return database_step(&file->database, insert, problem);
}

enum status outbox_file_delete(struct outbox_file *file, int64_t after, int64_t last, struct problem *problem)
{
    return database_step(&file->database, bind_numbers(file, DELETE_MESSAGES, (int64_t[]){after, last}, 2), problem);
}

/* The newest message always stays. */
enum status outbox_file_trim(struct outbox_file *file, int64_t after, int64_t bytes, struct ledger *ledger,
                             struct problem *problem)
{
    sqlite3_stmt *query = bind_numbers(file, SELECT_SIZES, &after, 1);
    int64_t last = after;
    int result = SQLITE_DONE;
    while (ledger->bytes > bytes && (result = sqlite3_step(query)) == SQLITE_ROW &&
           sqlite3_column_int64(query, 0) < ledger->next_row - 1) {
        last = sqlite3_column_int64(query, 0);
        ledger->messages--;
        ledger->dropped_messages++;
        ledger->readings -= sqlite3_column_int64(query, 1);
        ledger->dropped_readings += sqlite3_column_int64(query, 1);
        ledger->bytes -= sqlite3_column_int64(query, 2);
    }
    enum status status = finish_query(file, query, result, problem);
    return status == STATUS_OK ? outbox_file_delete(file, after, last, problem) : status;
}

enum status outbox_file_shift(struct outbox_file *file, int64_t after, int64_t shift, struct problem *problem)
{
    return database_step(&file->database, bind_numbers(file, SHIFT_MESSAGES, (int64_t[]){after, shift}, 2), problem);
}

enum status outbox_file_write_ledger(struct outbox_file *file, const struct ledger *ledger, struct problem *problem)
{
    int64_t numbers[] = {ledger->next_seq, ledger->next_row,         ledger->messages,        ledger->readings,
                         ledger->bytes,    ledger->dropped_messages, ledger->dropped_readings};
    sqlite3_stmt *write = bind_numbers(file, WRITE_LEDGER, numbers, COUNT_OF(numbers));
    sqlite3_bind_text(write, COUNT_OF(numbers) + 1, ledger->stream, -1, SQLITE_STATIC);
    return database_step(&file->database, write, problem);
}
