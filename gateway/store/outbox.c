#include "store/outbox.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/random.h"
#include "store/outbox_file.h"

enum { SHRINK_BYTES = 2 * 1024 * 1024 };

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

void outbox_close(struct outbox *outbox)
{
    outbox_rewind(outbox);
    outbox_commit(outbox);
    if (outbox->loose)
        log_warning("outbox", "%zu bytes of telemetry are lost, since %s cannot be written", outbox->loose_bytes,
                    outbox->path);
    while (outbox->loose)
        remove_loose(outbox, &outbox->loose);
    outbox_file_close(&outbox->file);
    free(outbox->path);
    free(outbox);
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

static enum status write_changes(struct outbox *outbox, const struct parcel *parcels, struct ledger *ledger,
                                 struct problem *problem)
{
    struct outbox_file *file = &outbox->file;
    enum status status = database_run(&file->database, "BEGIN IMMEDIATE", problem);
    if (status == STATUS_OK)
        status = outbox_file_delete(file, 0, outbox->acknowledged, problem);
    if (status == STATUS_OK && outbox->shift_unwritten)
        status = outbox_file_shift(file, outbox->settled, outbox->shift, problem);
    for (; status == STATUS_OK && parcels; parcels = parcels->next)
        status = outbox_file_insert(file, parcels, ledger, problem);
    if (status == STATUS_OK && ledger->bytes > outbox->max_size) /* well below, so as not to drop at every commit */
        status = outbox_file_trim(file, outbox->handed, outbox->max_size - outbox->max_size / 16, ledger, problem);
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

void outbox_commit(struct outbox *outbox)
{
    /* While one from memory is in flight, those behind it stay there too, which keeps the order. */
    bool in_flight = outbox->loose && outbox->loose->handed;
    if (!in_flight && (outbox->loose || outbox->dirty || !is_open(outbox))) {
        struct problem problem;
        enum status status = is_open(outbox) ? STATUS_OK : open_file(outbox, &problem);
        struct ledger ledger = outbox->ledger;
        if (status == STATUS_OK)
            status = write_changes(outbox, outbox->loose, &ledger, &problem);
        if (status == STATUS_OK) {
            outbox->ledger = ledger;
            outbox->dirty = outbox->shift_unwritten = false;
            while (outbox->loose)
                remove_loose(outbox, &outbox->loose);
        }
        note_outcome(outbox, status, &problem);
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
    if (parcel->row < 0) {
        if (outbox->loose && outbox->loose->row == parcel->row)
            remove_loose(outbox, &outbox->loose);
        return;
    }
    outbox->acknowledged = parcel->row;
    outbox->dirty = true;
    ledger->messages = later(ledger->messages - 1, 0);
    ledger->readings = later(ledger->readings - parcel->readings, 0);
    ledger->bytes = later(ledger->bytes - (int64_t)parcel->size, 0);
}

void outbox_rewind(struct outbox *outbox)
{
    outbox->handed = outbox->acknowledged;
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
