/* Finds a module's CRC, its byte order and its neighbours, by pings and reads alone.
 *
 * A module ignores a frame with the wrong CRC, but a ping has only 256 possible check bytes. Its reply, and those to
 * reads of several lengths, then leave only one CRC that explains them all. */
#include <string.h>

#include "adapters/nsspcm/driver.h"
#include "adapters/nsspcm/fit.h"
#include "adapters/nsspcm/settings.h"

/* Each of many tries waits this fraction of the timeout. A later reply is still seen, during another try. */
enum { TRIES_PER_TIMEOUT = 40, ATTEMPTS = 3, LARGEST_COUNT = 0x0FFF /* of a 12-bit converter */ };

static const int speeds[] = {19200, 9600, 0};

/* Replies of different lengths tell the start from the final XOR. */
static const uint8_t probes[] = {
    NSSPCM_PING,      NSSPCM_GET_INTERNAL_TEMPERATURE, NSSPCM_GET_OUTPUT, NSSPCM_GET_BATTERY,
    NSSPCM_GET_SOLAR, NSSPCM_GET_MCU_VOLTAGE,          NSSPCM_GET_STATUS};

struct search {
    struct bus *bus;
    struct scan *scan;
    uint8_t address;
    struct nsspcm_dialect dialect;
    struct nsspcm_fit fit;
    bool echo, echo_owed, present[256];
    uint8_t request[NSSPCM_REQUEST_SIZE], reply[NSSPCM_LONGEST_FRAME];
    size_t reply_size;
    unsigned large[2]; /* words too large to be counts, when read high byte first and low byte first */
};

static bool starts_with_request(const struct search *search, const uint8_t *bytes, size_t count)
{
    return count >= NSSPCM_REQUEST_SIZE && memcmp(bytes, search->request, NSSPCM_REQUEST_SIZE) == 0;
}

/* By length alone, since the CRC is not known yet. */
static struct cut cut_unchecked(const uint8_t *bytes, size_t count, const void *context)
{
    const struct search *search = context;
    size_t size = count < 2 ? NSSPCM_REQUEST_SIZE : nsspcm_size(bytes[1]);
    if (search->echo && starts_with_request(search, bytes, count))
        size = NSSPCM_REQUEST_SIZE;
    if (!size || bytes[0] > NSSPCM_LAST_ADDRESS || (search->address && bytes[0] != search->address))
        return (struct cut){CUT_NOISE, 1};
    return size > count ? (struct cut){CUT_MORE, 0} : (struct cut){CUT_FRAME, size};
}

static enum status send_request(struct search *search, uint8_t address, uint8_t function, uint8_t check)
{
    memcpy(search->request, (const uint8_t[]){address, function, check}, sizeof search->request);
    search->echo_owed = search->echo;
    enum status status = bus_sleep(search->bus, bus_quiet_since(search->bus) + nsspcm_gap(search->bus) - clock_now());
    return status == STATUS_OK ? bus_send(search->bus, search->request, sizeof search->request) : status;
}

/* An exception serves as well as a reply. An echo is always waited for: during the next try it would look like one. */
static enum status await_reply(struct search *search, bool patiently)
{
    usec timeout = bus_settings(search->bus)->timeout;
    uint8_t function = search->request[1], wanted = function == NSSPCM_PING ? NSSPCM_PING_RESPONSE : function;
    usec latest = bus_reply_deadline(search->bus, nsspcm_size(wanted));
    usec soonest = latest - (patiently ? 0 : timeout - timeout / TRIES_PER_TIMEOUT);
    for (bool answered = false; !answered || search->echo_owed;) {
        struct frame frame;
        enum status status =
            bus_receive(search->bus, cut_unchecked, search, search->echo_owed ? latest : soonest, &frame);
        if (status != STATUS_OK)
            return answered && status == STATUS_TIMEOUT ? STATUS_OK : status;
        if (search->echo && starts_with_request(search, frame.bytes, frame.size)) {
            search->echo_owed = false;
        } else if (frame.size == nsspcm_size(frame.bytes[1]) &&
                   (frame.bytes[1] == wanted || frame.bytes[1] == (function | NSSPCM_EXCEPTION))) {
            memcpy(search->reply, frame.bytes, search->reply_size = frame.size);
            answered = true;
        }
    }
    return STATUS_OK;
}

static enum status try_check(struct search *search, uint8_t function, uint8_t check, bool patiently)
{
    enum status status = send_request(search, search->address, function, check);
    return status == STATUS_OK ? await_reply(search, patiently) : status;
}

/* Nothing answers to an answer, and no module has this address; so what comes back is an echo. */
static enum status detect_echo(struct search *search)
{
    uint8_t address = search->address;
    search->address = NSSPCM_BROADCAST;
    search->echo = false;
    enum status status = bus_drain(search->bus, nsspcm_gap(search->bus));
    if (status == STATUS_OK)
        status = try_check(search, NSSPCM_PING_RESPONSE, 0xFF, true);
    search->address = address;
    search->echo = status == STATUS_OK && starts_with_request(search, search->reply, search->reply_size);
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

/* Tries each check byte that is still possible, the likeliest first, until a reply comes. */
static enum status draw_reply(struct search *search, uint8_t function)
{
    bool possible[256];
    nsspcm_fit_predict(&search->fit, search->address, function, possible);
    uint8_t first = nsspcm_crc(&search->dialect, (const uint8_t[]){search->address, function}, 2);
    enum status status = STATUS_TIMEOUT;
    for (unsigned step = 0; status == STATUS_TIMEOUT && step < 256; step++)
        if (possible[first ^ step])
            status = try_check(search, function, (uint8_t)(first ^ step), false);
    return status == STATUS_TIMEOUT ? await_reply(search, true) : status;
}

static void weigh_byte_order(struct search *search)
{
    if (search->reply[1] == NSSPCM_GET_STATUS)
        return; /* its first word is not a count */
    for (size_t at = 2; at + 2 < search->reply_size; at += 2)
        for (size_t order = 0; order < 2; order++)
            search->large[order] += search->reply[at + order] > LARGEST_COUNT >> 8;
}

/* The last check byte tried is the right one only if it draws a reply again. */
static enum status learn_from(struct search *search, uint8_t function)
{
    enum status status = draw_reply(search, function);
    if (status != STATUS_OK)
        return status;
    if (!nsspcm_fit_frame(&search->fit, search->reply, search->reply_size))
        return STATUS_CORRUPT;
    weigh_byte_order(search);
    if (function == NSSPCM_PING && try_check(search, function, search->request[2], true) == STATUS_OK)
        nsspcm_fit_frame(&search->fit, search->request, sizeof search->request);
    search->dialect = nsspcm_fit_best(&search->fit);
    return STATUS_OK;
}

/* One garbled reply can mislead it, which the later ones then show; so it starts again. */
static enum status find_crc(struct search *search)
{
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        nsspcm_fit_free(&search->fit);
        scan_progress(search->scan, "pinging address 0x%02X with each possible check byte", search->address);
        enum status status = learn_from(search, probes[0]);
        if (status != STATUS_OK)
            return status;
        scan_progress(search->scan, "it answers; fitting a CRC to its replies");
        for (size_t i = 1; status == STATUS_OK && i < COUNT_OF(probes); i++)
            status = learn_from(search, probes[i]);
        if (!status_is_miss(status))
            return status;
    }
    return bus_fail(search->bus, STATUS_CORRUPT,
                    "address 0x%02X answers, but no CRC-8 fits its replies; check the wiring and its termination",
                    search->address);
}

/* A reply names its sender, so it does not matter during which ping it comes. */
static enum status find_addresses(struct search *search)
{
    scan_progress(search->scan, "pinging every address");
    uint8_t known = search->address;
    search->address = NSSPCM_BROADCAST;
    enum status status = STATUS_TIMEOUT;
    for (unsigned address = 1; status == STATUS_TIMEOUT && address <= NSSPCM_LAST_ADDRESS; address++) {
        uint8_t request[NSSPCM_REQUEST_SIZE];
        struct nsspcm_message message;
        nsspcm_encode_request(&search->dialect, (uint8_t)address, NSSPCM_PING, request);
        status = send_request(search, request[0], request[1], request[2]);
        while (status == STATUS_OK && (status = await_reply(search, address == NSSPCM_LAST_ADDRESS)) == STATUS_OK)
            if (nsspcm_decode(&search->dialect, search->reply, search->reply_size, &message))
                search->present[message.address] = true;
    }
    search->address = known;
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

static enum status search_at_this_speed(struct search *search)
{
    enum status status = detect_echo(search);
    if (status == STATUS_OK)
        status = find_crc(search);
    search->present[search->address] = status == STATUS_OK;
    if (status != STATUS_OK && status != STATUS_TIMEOUT)
        return status;
    bool found = status == STATUS_OK;
    status = find_addresses(search);
    if (status != STATUS_OK || found)
        return status;
    for (unsigned address = 1; address <= NSSPCM_LAST_ADDRESS; address++)
        if (search->present[address]) {
            search->address = (uint8_t)address;
            return find_crc(search);
        }
    return STATUS_TIMEOUT;
}

static void report(const struct search *search)
{
    struct scan *scan = search->scan;
    const struct crc_model *crc = &search->dialect.crc;
    scan_found(scan, "crc: {polynomial: 0x%02X, start: 0x%02X, reflected: %s, final_xor: 0x%02X%s}", crc->polynomial,
               crc->start, crc->reflected ? "true" : "false", crc->final_xor,
               search->dialect.skips_address ? ", covers_address: false" : "");
    if (!search->large[0] != !search->large[1])
        scan_found(scan, "byte_order: %s", search->large[0] ? "low_first" : "high_first");
    else
        scan_found(scan, "# The readings do not show the byte order. If they leap about, add byte_order: low_first");
    if (search->echo)
        scan_found(scan, "echo: true");

    unsigned count = 0;
    for (unsigned address = 1; address <= NSSPCM_LAST_ADDRESS; address++)
        count += search->present[address];
    if (count == 1)
        scan_found(scan, "address: 0x%02X", search->address);
    else
        scan_found(scan, "devices:");
    for (unsigned address = 1; count > 1 && address <= NSSPCM_LAST_ADDRESS; address++)
        if (search->present[address])
            scan_found(scan, "  - {id: module-%02x, address: 0x%02X}", address, address);
}

enum status nsspcm_scan(struct bus *bus, struct scan *scan)
{
    const struct nsspcm_settings *settings = bus_settings(bus)->own;
    struct search search = {bus, scan, (uint8_t)settings->address, nsspcm_dialect_of(&settings->crc, false)};
    enum status status = STATUS_TIMEOUT;
    while (status == STATUS_TIMEOUT && scan_next_speed(scan, speeds))
        status = search_at_this_speed(&search);
    nsspcm_fit_free(&search.fit);
    if (status == STATUS_OK)
        report(&search);
    if (status == STATUS_TIMEOUT)
        return bus_fail(bus, status,
                        "no module answers; check its power and try A and B swapped, or give address=N "
                        "if it is not 0x%02X",
                        (unsigned)settings->address);
    return status;
}
