/* The conversation with NSSPCM modules, which also speak without being asked. */
#include <string.h>

#include "adapters/nsspcm/driver.h"

#define IDLE MS(100)          /* after this, the rest of a frame that nobody asked for is not coming */
#define PING_WAIT MS(50)      /* the answer to a ping waits this long for a reply that it would collide with */
#define OPTIONAL_WAIT MS(500) /* for a reply that the module need not give */

enum { MORE_TIMEOUTS = 3 }; /* granted to a module that says it needs more time */

/* ---- Listening ---- */

struct listener {
    struct driver *driver;
};

static struct cut cut_and_note(const uint8_t *bytes, size_t count, const void *context)
{
    struct driver *driver = ((const struct listener *)context)->driver;
    struct cut cut = nsspcm_cut(bytes, count, &driver->ear);
    driver->unfinished = cut.kind == CUT_MORE;
    return cut;
}

static void take_unasked(struct driver *driver, const struct nsspcm_message *message)
{
    if (message->function == NSSPCM_PING) {
        driver->pings_owed += !driver->pinged[message->address];
        driver->pinged[message->address] = true;
        return;
    }
    for (size_t i = 0; i < driver->count; i++)
        if (message->address == NSSPCM_BROADCAST || message->address == driver->peers[i].module.address)
            nsspcm_take_alert(&driver->peers[i].module, message);
}

/* Gives the next frame of any kind, having dealt with it if it is an alert or a ping. */
static enum status hear(struct driver *driver, usec deadline, struct nsspcm_message *message, struct frame *frame)
{
    driver->unfinished = false;
    enum status status = bus_receive(driver->bus, cut_and_note, &(struct listener){driver}, deadline, frame);
    if (status != STATUS_OK)
        return status;
    nsspcm_decode(&driver->ear.dialect, frame->bytes, frame->size, message);
    if (nsspcm_layout(message->function).unasked)
        take_unasked(driver, message);
    return STATUS_OK;
}

/* Until the deadline, or with 0 only what has come. Returns STATUS_OK unless the port fails. */
static enum status overhear(struct driver *driver, usec deadline)
{
    struct nsspcm_message message;
    struct frame frame;
    enum status status;
    while ((status = hear(driver, deadline, &message, &frame)) == STATUS_OK || status == STATUS_CORRUPT)
        if (status == STATUS_CORRUPT || !nsspcm_layout(message.function).unasked)
            bus_count(driver->bus, status == STATUS_CORRUPT ? "corrupt" : "unexpected");
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

/* A frame that was cut off may hide an alert behind it. */
static void give_up_on_unfinished(struct driver *driver)
{
    driver->ear.final = true;
    overhear(driver, 0);
    driver->ear.final = false;
}

/* Waits for the gap that marks the start of a frame, and for longer while a module is in the middle of one. */
static enum status await_silence(struct driver *driver)
{
    struct bus *bus = driver->bus;
    usec gap = nsspcm_gap(bus), give_up = clock_now() + bus_settings(bus)->timeout + gap + IDLE, quiet_since;
    do {
        if (clock_now() > give_up)
            return bus_fail(bus, STATUS_CORRUPT, "the line is never quiet; check the wiring, and for another master");
        quiet_since = bus_quiet_since(bus);
        enum status status = overhear(driver, later(quiet_since + gap, clock_now()));
        if (status == STATUS_OK && driver->unfinished)
            status = overhear(driver, later(quiet_since + IDLE, clock_now()));
        if (status != STATUS_OK)
            return status;
    } while (bus_quiet_since(bus) != quiet_since);
    give_up_on_unfinished(driver);
    return STATUS_OK;
}

/* ---- Talking ---- */

static enum status send_frame(struct driver *driver, uint8_t address, uint8_t function)
{
    uint8_t bytes[NSSPCM_REQUEST_SIZE];
    nsspcm_encode_request(&driver->ear.dialect, address, function, bytes);
    return bus_send(driver->bus, bytes, sizeof bytes);
}

static enum status send_ping_response(struct driver *driver)
{
    uint8_t address = (uint8_t)((bool *)memchr(driver->pinged, true, sizeof driver->pinged) - driver->pinged);
    driver->pinged[address] = false;
    driver->pings_owed--;
    int64_t given = driver->settings->ping_address;
    return send_frame(driver, given < 0 ? address : (uint8_t)given, NSSPCM_PING_RESPONSE);
}

enum status nsspcm_tidy(void *context)
{
    struct driver *driver = context;
    enum status status = await_silence(driver);
    if (status == STATUS_OK && driver->pings_owed)
        status = send_ping_response(driver);
    if (status == STATUS_OK && driver->pings_owed)
        return STATUS_PENDING;
    return status == STATUS_OK ? STATUS_SENT : status;
}

static void plan_tidying(struct driver *driver)
{
    if (driver->pings_owed || driver->unfinished)
        job_run_at(driver->tidy, clock_now());
}

enum status nsspcm_receive(void *context)
{
    enum status status = overhear(context, 0);
    plan_tidying(context);
    return status;
}

static enum status garbled(struct peer *peer, uint8_t function, struct frame frame)
{
    uint8_t request[NSSPCM_REQUEST_SIZE];
    nsspcm_encode_request(&peer->driver->ear.dialect, peer->module.address, function, request);
    if (frame.size >= sizeof request && memcmp(frame.bytes, request, sizeof request) == 0)
        return bus_fail(peer->driver->bus, STATUS_CORRUPT, "the adapter hears itself; set \"echo: true\"");
    return bus_fail(peer->driver->bus, STATUS_CORRUPT,
                    "the reply failed its CRC; check the wiring and its termination");
}

/* Alerts and pings may come first. A module may hold its reply back until its ping is answered. */
static enum status await_reply(struct peer *peer, uint8_t function, usec deadline, struct nsspcm_message *reply)
{
    struct driver *driver = peer->driver;
    uint8_t wanted = function == NSSPCM_PING ? NSSPCM_PING_RESPONSE : function;
    for (;;) {
        struct frame frame;
        usec quiet_since = bus_quiet_since(driver->bus), pause = later(PING_WAIT, nsspcm_gap(driver->bus));
        usec until = driver->pings_owed && !driver->unfinished ? sooner(deadline, quiet_since + pause) : deadline;
        enum status status = hear(driver, until, reply, &frame);
        if (status == STATUS_OK && reply->address == peer->module.address &&
            (reply->function == wanted || reply->function == (function | NSSPCM_EXCEPTION)))
            return STATUS_OK;
        if (status == STATUS_CORRUPT && frame.size > 1 && frame.bytes[1] == wanted)
            return garbled(peer, function, frame);
        if (status == STATUS_CORRUPT)
            bus_count(driver->bus, "corrupt");
        if (status == STATUS_TIMEOUT && until < deadline)
            status = bus_quiet_since(driver->bus) == quiet_since ? send_ping_response(driver) : STATUS_OK;
        if (status != STATUS_OK && status != STATUS_CORRUPT)
            return status;
    }
}

static enum status explain_silence(struct peer *peer, uint8_t function)
{
    struct driver *driver = peer->driver;
    struct nsspcm_message unused;
    struct frame frame = {0};
    if (!driver->unfinished)
        return bus_fail(driver->bus, STATUS_TIMEOUT,
                        "no answer from address 0x%02X; check the wiring (try A and B swapped) and the \"crc\" "
                        "settings, which `busbar scan nsspcm` finds",
                        peer->module.address);
    driver->ear.final = true;
    hear(driver, 0, &unused, &frame);
    enum status status = garbled(peer, function, frame);
    give_up_on_unfinished(driver);
    return status;
}

static enum status refused(struct peer *peer, const struct nsspcm_message *reply)
{
    struct nsspcm_exception exception = nsspcm_exception(reply->code);
    bus_count(peer->driver->bus, exception.id);
    return bus_fail(peer->driver->bus, STATUS_REFUSED, "the module answers function %02X with exception %02X: %s",
                    reply->function ^ NSSPCM_EXCEPTION, reply->code, exception.meaning);
}

enum status nsspcm_ask(struct peer *peer, uint8_t function, struct nsspcm_message *reply)
{
    struct driver *driver = peer->driver;
    enum status status = await_silence(driver);
    if (status == STATUS_OK)
        status = send_frame(driver, peer->module.address, function);
    usec deadline = bus_reply_deadline(driver->bus, nsspcm_size(function));
    for (int extensions = 0; status == STATUS_OK; extensions++) {
        status = await_reply(peer, function, deadline, reply);
        if (status != STATUS_OK || !(reply->function & NSSPCM_EXCEPTION))
            break;
        if (reply->code != NSSPCM_ACKNOWLEDGE || extensions)
            status = refused(peer, reply);
        deadline += MORE_TIMEOUTS * bus_settings(driver->bus)->timeout;
    }
    if (status == STATUS_TIMEOUT)
        status = explain_silence(peer, function);
    plan_tidying(driver);
    return status;
}

enum status nsspcm_tell(struct peer *peer, uint8_t function, bool *acknowledged)
{
    struct driver *driver = peer->driver;
    struct nsspcm_message reply = {0};
    enum status status = await_silence(driver);
    if (status == STATUS_OK)
        status = send_frame(driver, peer->module.address, function);
    if (status != STATUS_OK)
        return status;

    usec deadline = sooner(bus_reply_deadline(driver->bus, NSSPCM_REQUEST_SIZE), clock_now() + OPTIONAL_WAIT);
    *acknowledged = await_reply(peer, function, deadline, &reply) == STATUS_OK;
    plan_tidying(driver);
    bool is_refusal = *acknowledged && (reply.function & NSSPCM_EXCEPTION) && reply.code != NSSPCM_ACKNOWLEDGE;
    return is_refusal ? refused(peer, &reply) : STATUS_OK;
}
