#include "adapters/pli/link.h"

#define WRITE_PAUSE MS(120) /* the maker asks for 100 ms */
#define WAKE_TIME MS(100)
#define USB_LATENCY MS(20)
#define LATEST_REPLY MS(1200) /* the PLI itself gives up after a second */

enum { DOUBT_STEP = 100, DOUBT_HEAVY = 200, DOUBT_MOST = 400, LONGEST_BURST = 96 };
enum { MOST_READ_TRIES = 5 };

const char *const pli_memory_names[] = {"ram", "eeprom", NULL};

static void note_damage(struct pli_link *link)
{
    link->in_step = false;
    link->doubt = link->doubt + DOUBT_STEP < DOUBT_MOST ? link->doubt + DOUBT_STEP : DOUBT_MOST;
    bus_count(link->bus, "noise");
}

static usec wire_time(struct pli_link *link, size_t characters)
{
    return line_time(&bus_port(link->bus)->line, characters);
}

/* STATUS_CORRUPT if anything comes by the deadline. */
static enum status expect_silence(struct pli_link *link, usec deadline)
{
    struct frame stray;
    enum status status = bus_read(link->bus, deadline, &stray);
    if (status != STATUS_OK)
        return status == STATUS_TIMEOUT ? STATUS_OK : status;
    bus_trace(link->bus, TRACE_IN, stray.bytes, stray.size, "noise");
    note_damage(link);
    return STATUS_CORRUPT;
}

enum status pli_flush(struct pli_link *link)
{
    enum status status = expect_silence(link, clock_now());
    return status == STATUS_CORRUPT ? STATUS_OK : status;
}

static enum status send_command(struct pli_link *link, struct pli_command command)
{
    uint8_t frame[PLI_COMMAND_SIZE];
    pli_encode(frame, command);
    return bus_send(link->bus, frame, sizeof frame);
}

static enum status next_reply(struct pli_link *link, usec deadline, struct frame *reply)
{
    enum status status;
    while ((status = bus_receive(link->bus, pli_cut_reply, NULL, deadline, reply)) == STATUS_CORRUPT)
        note_damage(link);
    if (status == STATUS_OK && reply->bytes[0] == PLI_LOOPED && link->owed)
        link->owed--;
    return status;
}

static enum status report(struct pli_link *link, const struct pli_error *error)
{
    link->in_step = false;
    return bus_fail(link->bus, error->status, "the PLI reports error %d: %s", error->code, error->reason);
}

/* Loopbacks all look alike, so the one that came may be an earlier one's, with replies to reads still behind it. */
static enum status await_owed_loopbacks(struct pli_link *link)
{
    usec patience = later(bus_settings(link->bus)->timeout, LATEST_REPLY), give_up = clock_now() + 4 * patience;
    enum status status = STATUS_OK;
    struct frame reply;
    while (link->owed && status == STATUS_OK && clock_now() < give_up)
        status = next_reply(link, clock_now() + patience, &reply);
    if (status == STATUS_TIMEOUT) /* the rest were lost */
        link->owed = 0;
    if (status_is_final(status))
        return status;
    return link->owed ? bus_fail(link->bus, STATUS_CORRUPT, "old replies keep coming; raise `timeout`") : STATUS_OK;
}

/* The PLI answers in order, so whatever was late comes ahead of the answer to this. */
static enum status loop_back(struct pli_link *link)
{
    const struct pli_error *error = NULL;
    struct frame reply;
    enum status status = send_command(link, (struct pli_command){PLI_LOOPBACK});
    link->owed++;
    usec deadline = bus_reply_deadline(link->bus, PLI_REPLY_SIZE + 1);
    while (status == STATUS_OK && (status = next_reply(link, deadline, &reply)) == STATUS_OK &&
           reply.bytes[0] != PLI_LOOPED)
        error = pli_error(reply.bytes[0]);
    if (status == STATUS_OK)
        status = await_owed_loopbacks(link);
    link->in_step = status == STATUS_OK;
    if (status != STATUS_TIMEOUT)
        return status;
    return error ? report(link, error)
                 : bus_fail(link->bus, status,
                            "the PLI does not answer; check the cable, and that its jumpers say %d baud",
                            (int)bus_port(link->bus)->line.baud);
}

static enum status get_in_step(struct pli_link *link)
{
    enum status status = pli_flush(link);
    if (status != STATUS_OK || link->in_step)
        return status;
    int tries = link->working ? PLI_TRIES : 1;
    while ((status = loop_back(link)) != STATUS_OK && !status_is_final(status) && --tries > 0)
        bus_count(link->bus, status_name(status));
    link->working &= status == STATUS_OK;
    return status;
}

/* Without RTS and DTR, the PLI's converter starts from a burst of zeros. They go as whole commands, so that a PLI
 * which was awake all along stays aligned; its complaints are drained. */
static enum status wake(struct pli_link *link)
{
    static const uint8_t zeros[LONGEST_BURST] = {0};
    size_t size = PLI_COMMAND_SIZE;
    while (size < sizeof zeros && wire_time(link, size) < WAKE_TIME)
        size += PLI_COMMAND_SIZE;
    enum status status = bus_send(link->bus, zeros, size);
    if (status == STATUS_OK)
        status = bus_sleep(link->bus, wire_time(link, size));
    return status == STATUS_OK ? bus_drain(link->bus, WRITE_PAUSE + wire_time(link, 1)) : status;
}

enum status pli_greet(struct pli_link *link)
{
    link->in_step = false;
    enum status status = get_in_step(link);
    if (status != STATUS_TIMEOUT)
        return status;
    status = wake(link);
    return status == STATUS_OK ? loop_back(link) : status;
}

static enum status await_data(struct pli_link *link, uint8_t *value)
{
    usec deadline = bus_reply_deadline(link->bus, PLI_REPLY_SIZE);
    struct frame reply;
    enum status status;
    while ((status = next_reply(link, deadline, &reply)) == STATUS_OK && reply.bytes[0] == PLI_LOOPED)
        link->in_step = false;
    if (status == STATUS_TIMEOUT)
        return bus_fail(link->bus, status, "no reply from the controller; check its lead, or raise `timeout`");
    if (status != STATUS_OK)
        return status;
    if (reply.bytes[0] != PLI_DATA_FOLLOWS)
        return report(link, pli_error(reply.bytes[0]));

    /* A doubled first byte reads as 200 every time, so agreement is no proof of that value. What follows tells. */
    *value = reply.bytes[1];
    if (*value == PLI_DATA_FOLLOWS)
        status = expect_silence(link, clock_now() + wire_time(link, 2) + USB_LATENCY);
    return status == STATUS_CORRUPT ? bus_fail(link->bus, status, "a reply was too long; check the cable") : status;
}

/* One unconfirmed byte. It asks again after a failure, as long as the PLI itself answers. */
static enum status sample(struct pli_link *link, struct pli_place place, uint8_t *value)
{
    struct pli_command command = {place.memory == PLI_RAM ? PLI_READ_RAM : PLI_READ_EEPROM, place.address};
    for (int tries = 1;; tries++) {
        enum status status = get_in_step(link);
        if (status != STATUS_OK)
            return status;
        status = send_command(link, command);
        if (status == STATUS_OK)
            status = await_data(link, value);
        if (status == STATUS_OK) {
            link->doubt -= link->doubt > 0;
            link->working = true;
            return status;
        }
        link->in_step = false;
        link->working &= tries < MOST_READ_TRIES;
        if (status_is_final(status) || (!link->working && tries > 1))
            return status;
        bus_count(link->bus, status_name(status));
    }
}

static int agreement_needed(const struct pli_link *link)
{
    return 2 + (link->doubt > 0) + (link->doubt > DOUBT_HEAVY);
}

static uint8_t median(const uint8_t votes[UINT8_MAX + 1], int count)
{
    uint8_t value = 0;
    for (int below = votes[0]; below <= count / 2; below += votes[value])
        value++;
    return value;
}

enum status pli_read(struct pli_link *link, struct pli_place place, int guess, uint8_t *value)
{
    uint8_t votes[UINT8_MAX + 1] = {0}, byte = 0;
    int count = 0;
    while (count < 2 * agreement_needed(link) + 1) {
        enum status status = sample(link, place, &byte);
        if (status != STATUS_OK)
            return status;
        if (++votes[byte] < ++count) {
            link->in_step = false; /* the odd one out may have been meant for another register */
            bus_count(link->bus, "disagreement");
        }
        if (byte == guess || votes[byte] >= agreement_needed(link)) {
            *value = byte;
            return STATUS_OK;
        }
    }
    if (!place.restless)
        return bus_fail(link->bus, STATUS_CORRUPT, "%d reads of %s %d disagree; check the cable, or lower the speed",
                        count, pli_memory_names[place.memory], place.address);
    *value = median(votes, count);
    return STATUS_OK;
}

enum status pli_read_ram(struct pli_link *link, uint8_t address, uint8_t *value)
{
    return pli_read(link, (struct pli_place){PLI_RAM, address}, PLI_NO_GUESS, value);
}

/* High, low, high: a carry or midnight between the first two would give a number that never was. */
enum status pli_read_pair(struct pli_link *link, uint8_t address, int guess, uint8_t pair[2])
{
    struct pli_place low_place = {PLI_RAM, address}, high_place = {PLI_RAM, (uint8_t)(address + 1)};
    uint8_t low = 0, high = 0;
    enum status status = pli_read(link, high_place, guess < 0 ? guess : guess >> 8, &high);
    for (int tries = 0; status == STATUS_OK && tries < PLI_TRIES; tries++) {
        uint8_t before = high;
        status = pli_read(link, low_place, guess < 0 ? guess : guess & UINT8_MAX, &low);
        if (status == STATUS_OK && (high << 8 | low) != guess)
            status = pli_read(link, high_place, before, &high);
        if (status == STATUS_OK && high == before) {
            pair[0] = low;
            pair[1] = high;
            return STATUS_OK;
        }
    }
    return status != STATUS_OK
               ? status
               : bus_fail(link->bus, STATUS_CORRUPT, "the counter at ram %d never holds still", address);
}

enum status pli_tell(struct pli_link *link, struct pli_command command)
{
    const struct pli_error *error = NULL;
    struct frame reply;
    enum status status = pli_flush(link);
    if (status == STATUS_OK)
        status = send_command(link, command);
    usec deadline = bus_quiet_since(link->bus) + WRITE_PAUSE + wire_time(link, 1);
    while (status == STATUS_OK && (status = next_reply(link, deadline, &reply)) == STATUS_OK) {
        link->in_step = false;
        error = error ? error : pli_error(reply.bytes[0]);
    }
    if (status != STATUS_TIMEOUT)
        return status;
    return error ? report(link, error) : STATUS_OK;
}

static enum status write_byte_once(struct pli_link *link, struct pli_place place, uint8_t value)
{
    if (place.memory == PLI_RAM)
        return pli_tell(link, (struct pli_command){PLI_WRITE_RAM, place.address, value});
    enum status status = pli_tell(link, (struct pli_command){PLI_WRITE_RAM, RAM_UNLOCK, 1});
    return status == STATUS_OK ? pli_tell(link, (struct pli_command){PLI_WRITE_EEPROM, place.address, value}) : status;
}

/* A complaint may be left over from an earlier command, and silence is no proof, since the unlock lapses every six
 * minutes. So only reading back decides. */
enum status pli_store(struct pli_link *link, struct pli_place place, uint8_t value, int tries)
{
    enum status told = STATUS_OK;
    uint8_t found = 0;
    for (; tries > 0; tries--) {
        told = write_byte_once(link, place, value);
        enum status status = status_is_final(told) ? told : pli_read(link, place, PLI_NO_GUESS, &found);
        if (status != STATUS_OK || found == value)
            return status;
    }
    return told != STATUS_OK
               ? told
               : bus_fail(link->bus, STATUS_REFUSED, "the controller did not take %d at %s %d, which holds %d", value,
                          pli_memory_names[place.memory], place.address, found);
}

enum status pli_change(struct pli_link *link, struct pli_place place, uint8_t mask, uint8_t bits)
{
    uint8_t old = 0;
    enum status status = pli_read(link, place, PLI_NO_GUESS, &old);
    if (status != STATUS_OK || (old & mask) == bits)
        return status;
    return pli_store(link, place, (uint8_t)((old & ~mask) | bits), PLI_TRIES);
}
