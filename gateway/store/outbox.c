#include "store/outbox.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/random.h"
#include "store/outbox_file.h"

enum { SHRINK_BYTES = 2 * 1024 * 1024, WORTH_DELETING_BYTES = 64 * 1024 };

struct outbox {
    char *path;
    int64_t max_size;
    struct outbox_file file;
    struct ledger ledger; /* as it will be once what is acknowledged has been deleted */
    bool dirty;           /* the file's differs */
    int64_t most_bytes;   /* that the file has room for */
    struct fault fault;

    int64_t acknowledged, handed; /* the last row that is so */
    int64_t settled;              /* rows up to this are from an earlier run, or may have been sent */
    int64_t shift;
    bool shift_unwritten;

    /* Not in the file: first those that it would not take, which have a place in the spare stream, then the new. */
    struct parcel *loose;
    size_t loose_bytes, new_bytes;
    char spare_stream[STREAM_DIGITS + 1];
    int64_t spare_seq;
    int64_t moved_row, moved_count; /* the first and the number of those that were written while in flight */
};

static bool is_open(const struct outbox *outbox)
{
    return outbox->file.database.handle != NULL;
}

/* Rows are numbered on from those of a file that was set aside, so a late acknowledgement matches none. */
static enum status open_file(struct outbox *outbox, struct problem *problem)
{
    struct ledger before = outbox->ledger, *ledger = &outbox->ledger;
    enum status status = outbox_file_open(&outbox->file, outbox->path, ledger, problem);
    if (status != STATUS_OK) {
        *ledger = before;
        return status;
    }
    outbox->settled = ledger->next_row - 1;
    ledger->next_row = later(ledger->next_row, before.next_row);
    ledger->dropped_messages += before.dropped_messages;
    ledger->dropped_readings += before.dropped_readings;
    outbox->most_bytes = ledger->bytes;
    outbox->dirty = true;
    return STATUS_OK;
}

static void note_outcome(struct outbox *outbox, enum status status, const struct problem *problem)
{
    struct ledger *ledger = &outbox->ledger;
    if (status == STATUS_OK) {
        fault_clear(&outbox->fault, "outbox", "telemetry is being kept on disk again");
        return;
    }
    fault_raise(&outbox->fault, "outbox", problem->text);
    if (is_open(outbox) && outbox->file.database.corrupt) {
        outbox_file_close(&outbox->file);
        *ledger = (struct ledger){.next_row = ledger->next_row,
                                  .dropped_messages = ledger->dropped_messages + ledger->messages,
                                  .dropped_readings = ledger->dropped_readings + ledger->readings};
    }
}

char *outbox_path(const char *data_dir, const char *broker)
{
    return alloc_format("%s/outbox-%s.db", data_dir, broker);
}

struct outbox *outbox_open(const char *path, int64_t max_size)
{
    struct outbox *outbox = alloc_zeroed(1, sizeof *outbox);
    struct problem problem;
    outbox->path = alloc_text(path);
    outbox->max_size = max_size;
    random_token(outbox->spare_stream, STREAM_DIGITS);
    note_outcome(outbox, open_file(outbox, &problem), &problem);
    return outbox;
}

static void remove_loose(struct outbox *outbox, struct parcel **link)
{
    struct parcel *parcel = *link;
    *link = parcel->next;
    outbox->loose_bytes -= parcel->size;
    free(parcel);
}

struct outbox_mark outbox_close(struct outbox *outbox)
{
    outbox_rewind(outbox);
    outbox_commit(outbox);
    if (outbox->loose)
        log_warning("outbox", "%zu bytes of telemetry are lost, since %s cannot be written", outbox->loose_bytes,
                    outbox->path);
    while (outbox->loose)
        remove_loose(outbox, &outbox->loose);
    struct outbox_mark mark = {.row = outbox->settled};
    memcpy(mark.stream, outbox->ledger.stream, sizeof mark.stream);
    outbox_file_close(&outbox->file);
    free(outbox->path);
    free(outbox);
    return mark;
}

void outbox_resume(struct outbox *outbox, const struct outbox_mark *mark)
{
    if (is_open(outbox) && strcmp(mark->stream, outbox->ledger.stream) == 0)
        outbox->settled = mark->row;
}

static void correct(struct parcel *parcel, int64_t shift)
{
    parcel->shift = shift;
    parcel->time += clock_is_set(parcel->time) ? 0 : shift;
}

void outbox_add(struct outbox *outbox, const char *body, size_t size, int64_t readings, bool undated)
{
    struct parcel *parcel = parcel_create(body, size), **end = &outbox->loose;
    parcel->time = clock_wall();
    parcel->readings = readings;
    parcel->undated = undated;
    correct(parcel, undated ? outbox->shift : 0);
    while (*end)
        end = &(*end)->next;
    *end = parcel;
    outbox->loose_bytes += size;
    outbox->new_bytes += size;
}

void outbox_count_loss(struct outbox *outbox, int64_t readings)
{
    outbox->ledger.dropped_readings += readings;
    outbox->dirty = true;
}

void outbox_shift(struct outbox *outbox, int64_t shift)
{
    outbox->shift = shift;
    outbox->shift_unwritten = outbox->dirty = true;
    for (struct parcel *parcel = outbox->loose; parcel; parcel = parcel->next)
        if (parcel->undated && !parcel->shift && parcel->row == 0)
            correct(parcel, shift);
}

/* Rows up to `handed` are in flight, and are not dropped. */
static enum status write_changes(struct outbox *outbox, int64_t handed, struct ledger *ledger, struct problem *problem)
{
    struct outbox_file *file = &outbox->file;
    enum status status = database_run(&file->database, "BEGIN IMMEDIATE", problem);
    if (status == STATUS_OK)
        status = outbox_file_delete(file, 0, outbox->acknowledged, problem);
    if (status == STATUS_OK && outbox->shift_unwritten)
        status = outbox_file_shift(file, outbox->settled, outbox->shift, problem);
    for (const struct parcel *parcel = outbox->loose; status == STATUS_OK && parcel; parcel = parcel->next)
        status = outbox_file_insert(file, parcel, ledger, problem);
    if (status == STATUS_OK && ledger->bytes > outbox->max_size) /* well below, so as not to drop at every commit */
        status = outbox_file_trim(file, handed, outbox->max_size - outbox->max_size / 16, ledger, problem);
    outbox->most_bytes = later(outbox->most_bytes, ledger->bytes);
    if (status == STATUS_OK && outbox->most_bytes > ledger->bytes + 2 * (int64_t)SHRINK_BYTES) {
        outbox->most_bytes -= SHRINK_BYTES;
        status = database_run(&file->database, "PRAGMA incremental_vacuum(2200)", problem);
    }
    if (status == STATUS_OK)
        status = outbox_file_write_ledger(file, ledger, problem);
    return database_end(&file->database, status, problem);
}

static void keep_in_memory(struct outbox *outbox)
{
    struct parcel **link = &outbox->loose;
    while (*link) {
        struct parcel *parcel = *link;
        if (!parcel->stream[0]) {
            memcpy(parcel->stream, outbox->spare_stream, sizeof parcel->stream);
            parcel->seq = ++outbox->spare_seq;
        }
        if (outbox->loose_bytes <= OUTBOX_MEMORY_BYTES || parcel->handed) {
            link = &parcel->next;
            continue;
        }
        outbox->ledger.dropped_messages++;
        outbox_count_loss(outbox, parcel->readings);
        remove_loose(outbox, link);
    }
}

/* Those in flight from memory are written too. They lead the list, so they get the next rows. */
static enum status save(struct outbox *outbox, struct problem *problem)
{
    struct ledger ledger = outbox->ledger;
    int64_t row = ledger.next_row, in_flight = 0;
    for (const struct parcel *parcel = outbox->loose; parcel && parcel->handed; parcel = parcel->next)
        in_flight++;
    int64_t handed = in_flight ? row + in_flight - 1 : outbox->handed;
    enum status status = write_changes(outbox, handed, &ledger, problem);
    if (status != STATUS_OK)
        return status;

    outbox->ledger = ledger;
    outbox->handed = handed;
    outbox->dirty = outbox->shift_unwritten = false;
    if (in_flight) {
        outbox->moved_row = row;
        outbox->moved_count = in_flight;
    }
    for (; outbox->loose; row++) {
        if (outbox->loose->row) /* it has been handed out at some time */
            outbox->settled = row;
        remove_loose(outbox, &outbox->loose);
    }
    return STATUS_OK;
}

/* Deleting rows needs room too, so a backlog that has filled the disk and then been sent goes with its file. */
static void give_room_back(struct outbox *outbox)
{
    bool all_sent = outbox->acknowledged == outbox->ledger.next_row - 1;
    if (is_open(outbox) && all_sent && outbox->most_bytes > WORTH_DELETING_BYTES && database_delete(outbox->path))
        outbox_file_close(&outbox->file);
}

void outbox_commit(struct outbox *outbox)
{
    /* Only one run of rows can stand for messages that were handed out from memory. */
    bool must_wait = outbox->moved_count && outbox->loose && outbox->loose->handed;
    if (!must_wait && (outbox->loose || outbox->dirty || !is_open(outbox))) {
        struct problem problem;
        enum status status = is_open(outbox) ? STATUS_OK : open_file(outbox, &problem);
        if (status == STATUS_OK)
            status = save(outbox, &problem);
        note_outcome(outbox, status, &problem);
        if (status != STATUS_OK)
            give_room_back(outbox);
    }
    keep_in_memory(outbox);
    outbox->new_bytes = 0;
}

size_t outbox_uncommitted(const struct outbox *outbox)
{
    return outbox->new_bytes;
}

static struct parcel *next_in_memory(struct outbox *outbox, bool patient)
{
    struct parcel *parcel = outbox->loose;
    while (parcel && parcel->handed)
        parcel = parcel->next;
    if (!parcel || !parcel->stream[0] || (patient && parcel->undated && !parcel->shift && parcel->row == 0))
        return NULL;
    parcel->handed = true;
    parcel->row = -parcel->seq;
    struct parcel *copy = parcel_create(parcel->body, parcel->size);
    memcpy(copy, parcel, offsetof(struct parcel, body));
    copy->next = NULL;
    return copy;
}

struct parcel *outbox_next(struct outbox *outbox, bool patient)
{
    struct parcel *parcel = NULL;
    struct problem problem;
    if (is_open(outbox) && outbox_file_read(&outbox->file, outbox->handed, &parcel, &problem) != STATUS_OK)
        note_outcome(outbox, STATUS_IO, &problem);
    if (!parcel)
        return next_in_memory(outbox, patient);
    if (parcel->undated && !parcel->shift && parcel->row > outbox->settled) {
        correct(parcel, outbox->shift);
        if (patient && !parcel->shift) {
            free(parcel);
            return NULL;
        }
        if (!parcel->shift)
            outbox->settled = parcel->row;
    }
    outbox->handed = parcel->row;
    return parcel;
}

void outbox_acknowledge(struct outbox *outbox, const struct parcel *parcel)
{
    struct ledger *ledger = &outbox->ledger;
    if (parcel->row < 0 && !outbox->moved_count) {
        if (outbox->loose && outbox->loose->row == parcel->row)
            remove_loose(outbox, &outbox->loose);
        return;
    }
    outbox->acknowledged = parcel->row < 0 ? outbox->moved_row++ : parcel->row;
    outbox->moved_count -= parcel->row < 0;
    outbox->dirty = true;
    ledger->messages = later(ledger->messages - 1, 0);
    ledger->readings = later(ledger->readings - parcel->readings, 0);
    ledger->bytes = later(ledger->bytes - (int64_t)parcel->size, 0);
}

void outbox_rewind(struct outbox *outbox)
{
    outbox->handed = outbox->acknowledged;
    outbox->moved_count = 0;
    for (struct parcel *parcel = outbox->loose; parcel; parcel = parcel->next)
        parcel->handed = false;
}

struct outbox_figures outbox_figures(struct outbox *outbox)
{
    int64_t oldest = 0;
    struct problem problem;
    if (is_open(outbox) && outbox->ledger.messages &&
        outbox_file_oldest(&outbox->file, outbox->acknowledged, &oldest, &problem) != STATUS_OK)
        note_outcome(outbox, STATUS_IO, &problem);
    const struct ledger *ledger = &outbox->ledger;
    struct outbox_figures figures = {
        ledger->messages,         ledger->readings, ledger->bytes, ledger->dropped_messages,
        ledger->dropped_readings, oldest,           outbox->fault};
    for (const struct parcel *parcel = outbox->loose; parcel; parcel = parcel->next) {
        figures.messages++;
        figures.readings += parcel->readings;
        figures.bytes += (int64_t)parcel->size;
        figures.oldest = figures.oldest ? figures.oldest : parcel->time;
    }
    return figures;
}
