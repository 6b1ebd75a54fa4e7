/* The SQLite file behind an outbox. Only outbox.c includes it. */
#pragma once

#include "store/database.h"
#include "store/outbox.h"

/* Kept beside the messages and changed with them, so that opening a large file reads one row. */
struct ledger {
    char stream[STREAM_DIGITS + 1];
    int64_t next_seq, next_row;
    int64_t messages, readings, bytes;
    int64_t dropped_messages, dropped_readings;
};

enum outbox_statement {
    INSERT_MESSAGE,
    SELECT_MESSAGE,
    SELECT_SIZES,
    DELETE_MESSAGES,
    SHIFT_MESSAGES,
    WRITE_LEDGER,
    STATEMENT_COUNT
};

struct outbox_file {
    struct database database;
    sqlite3_stmt *statements[STATEMENT_COUNT];
};

/* A new file has a ledger with a new stream. */
enum status outbox_file_open(struct outbox_file *file, const char *path, struct ledger *ledger,
                             struct problem *problem);
void outbox_file_close(struct outbox_file *file);

/* `*parcel` is the first message after `row`, or NULL. */
enum status outbox_file_read(struct outbox_file *file, int64_t row, struct parcel **parcel, struct problem *problem);
enum status outbox_file_oldest(struct outbox_file *file, int64_t row, int64_t *time, struct problem *problem);

/* These belong in a transaction, and keep the ledger's figures in step where they take one. */
enum status outbox_file_insert(struct outbox_file *file, const struct parcel *parcel, struct ledger *ledger,
                               struct problem *problem);
enum status outbox_file_delete(struct outbox_file *file, int64_t after, int64_t last, struct problem *problem);
enum status outbox_file_trim(struct outbox_file *file, int64_t after, int64_t bytes, struct ledger *ledger,
                             struct problem *problem);
enum status outbox_file_shift(struct outbox_file *file, int64_t after, int64_t shift, struct problem *problem);
enum status outbox_file_write_ledger(struct outbox_file *file, const struct ledger *ledger, struct problem *problem);

struct parcel *parcel_create(const char *body, size_t size);
