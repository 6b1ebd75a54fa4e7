/* Polling: neighbouring points are merged into blocks, each read with one request by its own job, and a block that
 * the device will not read whole is split. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/driver.h"
#include "base/log.h"
#include "bus/points.h"

enum {
    MOST_REREADS = 2,  /* in a row, for the plausibility guard */
    MOST_SILENCES = 2, /* before a block that was never answered is split */
    BITS_PER_REGISTER = 16,
};

struct modbus_block {
    struct modbus_slave *slave;
    struct modbus_entry **entries; /* a stretch of the slave's `polled` */
    size_t entry_count, first, count;
    struct job *job;
    bool proven;  /* it has been read */
    bool refused; /* the last time, and could not be split */
    unsigned rereads, silences, replies_seen;
    struct modbus_block *next;
};

static enum status poll_block(void *context);

enum verdict modbus_publish(const struct modbus_entry *entry, const uint8_t *data, size_t first)
{
    const struct modbus_format *format = &entry->row->format;
    size_t place = entry->first - first;
    char text[POINT_TEXT_SIZE];
    double number;
    if (modbus_holds_bits(entry->row->table))
        return bus_publish(entry->point, modbus_bit(data, place) != format->invert);
    if (modbus_point_type(format) != POINT_TEXT)
        return bus_publish(entry->point,
                           modbus_decode_number(format, entry->order, data + 2 * place, &number) ? number : NAN);
    if (modbus_decode_text(format, entry->order, data + 2 * place, text))
        point_set_text(entry->point, text, strlen(text));
    else
        point_set_unknown(entry->point);
    return VERDICT_TAKEN;
}

static usec period_of(const struct modbus_slave *slave, const struct modbus_entry *entry)
{
    return later(later(bus_settings(modbus_bus(slave))->poll, slave->settings->poll), entry->row->poll);
}

static size_t end_of(const struct modbus_entry *entry, size_t at_least)
{
    size_t end = (size_t)entry->first + entry->registers;
    return end > at_least ? end : at_least;
}

static void cover(struct modbus_block *block, struct modbus_entry **entries, size_t count)
{
    size_t end = 0;
    for (size_t i = 0; i < count; i++)
        end = end_of(entries[i], end);
    *block = (struct modbus_block){
        block->slave, entries, count, entries[0]->first, end - entries[0]->first, block->job, .next = block->next};
}

static void add_block(struct modbus_slave *slave, struct modbus_entry **entries, size_t count)
{
    struct modbus_block *block = alloc_zeroed(1, sizeof *block);
    *block = (struct modbus_block){slave, .next = slave->blocks};
    slave->blocks = block;
    cover(block, entries, count);
    block->job = bus_add_job(modbus_bus(slave), slave->device, period_of(slave, entries[0]), poll_block, block);
}

/* How many entries, from the first, one request can read. */
static size_t mergeable(const struct modbus_slave *slave, struct modbus_entry *const *entries, size_t count)
{
    const struct modbus_entry *head = entries[0];
    size_t unit = modbus_holds_bits(head->row->table) ? BITS_PER_REGISTER : 1;
    size_t most = unit * (size_t)slave->settings->own.max_registers, gap = unit * (size_t)slave->settings->own.max_gap;
    size_t taken = 1, end = end_of(head, 0);
    for (; taken < count; end = end_of(entries[taken++], end)) {
        const struct modbus_entry *entry = entries[taken];
        if (entry->row->table != head->row->table || period_of(slave, entry) != period_of(slave, head) ||
            entry->first > end + gap || end_of(entry, end) - head->first > most)
            break;
    }
    return taken;
}

static void remove_block(struct modbus_block **link)
{
    struct modbus_block *block = *link;
    *link = block->next;
    job_remove(block->job);
    free(block);
}

void modbus_free_blocks(struct modbus_slave *slave)
{
    while (slave->blocks)
        remove_block(&slave->blocks);
}

/* A register that comes back shows that the splits around it were for a passing reason, such as a device that was
 * starting up. Its block swallows the neighbours that it was merged with at first. */
static void recover(struct modbus_block *block)
{
    struct modbus_slave *slave = block->slave;
    log_info(device_id(slave->device), "%s can be read again", point_spec(block->entries[0]->point)->id);
    struct modbus_entry **start = slave->polled, **end = slave->polled;
    while (end <= block->entries) {
        start = end;
        end += mergeable(slave, start, (size_t)(slave->polled + slave->polled_count - start));
    }
    for (struct modbus_block **link = &slave->blocks; *link;)
        if (*link != block && (*link)->entries >= start && (*link)->entries < end)
            remove_block(link);
        else
            link = &(*link)->next;
    cover(block, start, (size_t)(end - start));
    block->proven = true;
}

/* At the widest hole; failing that, nearest the middle. 0 if all the entries are the same registers. */
static size_t place_to_split(const struct modbus_block *block)
{
    size_t best = 0, widest = 0, nearest = SIZE_MAX, end = 0;
    for (size_t i = 1; i < block->entry_count; i++) {
        const struct modbus_entry *before = block->entries[i - 1], *entry = block->entries[i];
        end = end_of(before, end);
        size_t hole = entry->first > end ? entry->first - end : 0;
        size_t distance = (size_t)labs((long)i - (long)block->entry_count / 2);
        bool differs = entry->first != before->first || entry->registers != before->registers;
        if (differs && (hole > widest || (hole == widest && distance < nearest))) {
            best = i;
            widest = hole;
            nearest = distance;
        }
    }
    return best;
}

static bool split(struct modbus_block *block)
{
    size_t place = place_to_split(block);
    if (!place)
        return false;
    add_block(block->slave, block->entries + place, block->entry_count - place);
    cover(block, block->entries, place);
    job_run_at(block->job, clock_now());
    bus_count(modbus_bus(block->slave), "split");
    return true;
}

/* The standard's answer to a hole is exception 2. Some devices give 3 or 4, and some say nothing while they answer
 * other requests. */
static bool suggests_hole(struct modbus_block *block, enum status status)
{
    const struct modbus_peer *peer = &block->slave->peer;
    if (status == STATUS_REFUSED)
        return peer->exception == MODBUS_ILLEGAL_ADDRESS || peer->exception == MODBUS_ILLEGAL_VALUE ||
               (peer->exception == MODBUS_DEVICE_FAILURE && !block->proven);
    bool answers_others = !peer->exception && peer->replies != block->replies_seen;
    block->replies_seen = peer->replies;
    return status == STATUS_TIMEOUT && !block->proven && answers_others && ++block->silences > MOST_SILENCES;
}

static enum status fail_block(struct modbus_block *block, enum status status)
{
    struct modbus_slave *slave = block->slave;
    if (status_is_final(status))
        return status;
    if (suggests_hole(block, status) && split(block))
        return STATUS_PENDING;
    if (status == STATUS_REFUSED && !block->refused)
        log_warning(device_id(slave->device), "%s%s: %s", point_spec(block->entries[0]->point)->id,
                    block->entry_count > 1 ? " and others" : "", bus_problem(modbus_bus(slave))->text);
    block->refused |= status == STATUS_REFUSED;
    for (size_t i = 0; i < block->entry_count; i++)
        point_missed(block->entries[i]->point);
    return status;
}

static enum status poll_block(void *context)
{
    struct modbus_block *block = context;
    struct modbus_slave *slave = block->slave;
    const struct modbus_entry *head = block->entries[0];
    const uint8_t *data;
    enum status status = modbus_read(&slave->peer, head->row->table, block->first, block->count, &data);
    if (status != STATUS_OK)
        return fail_block(block, status);

    bool doubted = false;
    for (size_t i = 0; i < block->entry_count; i++)
        doubted |= modbus_publish(block->entries[i], data, block->first) == VERDICT_READ_AGAIN;
    block->proven = true;
    block->rereads = doubted ? block->rereads + 1 : 0;
    if (doubted && block->rereads <= MOST_REREADS)
        job_run_at(block->job, clock_now());
    if (block->refused)
        recover(block);
    return STATUS_OK;
}

static int compare(int64_t a, int64_t b)
{
    return (a > b) - (a < b);
}

static int compare_entries(const void *left, const void *right, void *slave)
{
    const struct modbus_entry *a = *(struct modbus_entry *const *)left, *b = *(struct modbus_entry *const *)right;
    int order = compare(period_of(slave, a), period_of(slave, b));
    order = order ? order : compare(a->row->table, b->row->table);
    order = order ? order : compare(a->first, b->first);
    return order ? order : compare(a->registers, b->registers);
}

void modbus_start_polling(struct modbus_slave *slave)
{
    slave->polled = alloc_zeroed(slave->entry_count, sizeof(struct modbus_entry *));
    for (size_t i = 0; i < slave->entry_count; i++)
        if (!slave->entries[i].row->write_only)
            slave->polled[slave->polled_count++] = &slave->entries[i];
    qsort_r(slave->polled, slave->polled_count, sizeof(struct modbus_entry *), compare_entries, slave);
    for (size_t done = 0, count; done < slave->polled_count; done += count) {
        count = mergeable(slave, slave->polled + done, slave->polled_count - done);
        add_block(slave, slave->polled + done, count);
    }
}
