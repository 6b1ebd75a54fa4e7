/* The conversation with NSSPCM modules, which also speak without being asked. */
#include <stdlib.h>
#include <string.h>

#include "adapters/nsspcm/module.h"
#include "adapters/nsspcm/parts.h"
#include "base/log.h"

#define IDLE MS(100)     /* after this, the rest of a frame that nobody asked for is not coming */
#define PING_WAIT MS(50) /* the answer to a ping waits this long for a reply that it would collide with */
#define BUSY_WAIT MS(500)
#define RESET_WAIT MS(500) /* for a reply that the module need not give */
#define OUTPUT_OFF SECONDS(5)

enum { MORE_TIMEOUTS = 3 }; /* granted to a module that says it needs more time */

struct peer {
    struct driver *driver;
    struct nsspcm_module module;
    struct job *poll;
    bool lacks_status;
    struct fault refusal;
    usec output_back;
};

struct driver {
    struct bus *bus;
    const struct nsspcm_settings *settings;
    struct nsspcm_ear ear;
    bool unfinished; /* the input ends with part of a frame */
    bool pinged[256];
    unsigned pings_owed;
    struct job *tidy;
    size_t count;
    struct peer peers[NSSPCM_MOST_MODULES];
};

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

static enum status tidy(void *context)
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

static enum status receive(void *context)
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

/* STATUS_REFUSED leaves the exception in `reply`. */
static enum status ask(struct peer *peer, uint8_t function, struct nsspcm_message *reply)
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

static enum status read_words(struct peer *peer, uint8_t function, struct nsspcm_message *reply)
{
    enum status status = ask(peer, function, reply);
    if (status == STATUS_OK && !nsspcm_take_reply(&peer->module, reply)) {
        status = ask(peer, function, reply);
        if (status == STATUS_OK)
            nsspcm_take_reply(&peer->module, reply);
    }
    if (status != STATUS_OK)
        nsspcm_miss_reply(&peer->module, function);
    return status;
}

/* A function that the module lacks leaves its points unknown, and the others are still read. */
static enum status read_separately(struct peer *peer, struct nsspcm_message *reply)
{
    enum status outcome = STATUS_REFUSED;
    for (unsigned function = NSSPCM_GET_SOLAR; function < NSSPCM_GET_STATUS; function++) {
        enum status status = read_words(peer, (uint8_t)function, reply);
        if (status != STATUS_OK && status != STATUS_REFUSED)
            return status;
        outcome = status == STATUS_OK ? status : outcome;
    }
    return outcome;
}

static enum status poll_module(void *context)
{
    struct peer *peer = context;
    struct bus *bus = peer->driver->bus;
    const char *id = device_id(peer->module.device);
    struct nsspcm_message reply = {0};
    enum status status = peer->lacks_status ? STATUS_REFUSED : read_words(peer, NSSPCM_GET_STATUS, &reply);
    if (status == STATUS_REFUSED && (peer->lacks_status || reply.code == NSSPCM_ILLEGAL_FUNCTION)) {
        status = read_separately(peer, &reply);
        peer->lacks_status = status == STATUS_OK;
    }
    if (status == STATUS_REFUSED && reply.code == NSSPCM_BUSY)
        job_run_at(peer->poll, clock_now() + sooner(BUSY_WAIT, bus_settings(bus)->poll));
    if (status == STATUS_REFUSED)
        fault_raise(&peer->refusal, id, bus_problem(bus)->text);
    else if (status == STATUS_OK)
        fault_clear(&peer->refusal, id, "the module gives readings again");
    return status;
}

/* ---- Commands ---- */

/* Sent once, whatever happens: it may cut the power of this very gateway. Silence is the specified answer. */
static enum status reset_output(struct peer *peer, struct command *command)
{
    struct driver *driver = peer->driver;
    struct nsspcm_message reply = {0};
    if (clock_now() < peer->output_back)
        return bus_fail(driver->bus, STATUS_BUSY, "the output is still off from the last reset");
    enum status status = await_silence(driver);
    if (status == STATUS_OK)
        status = send_frame(driver, peer->module.address, NSSPCM_RESET_OUTPUT);
    if (status != STATUS_OK)
        return status;

    usec deadline = sooner(bus_reply_deadline(driver->bus, NSSPCM_REQUEST_SIZE), clock_now() + RESET_WAIT);
    status = await_reply(peer, NSSPCM_RESET_OUTPUT, deadline, &reply);
    plan_tidying(driver);
    if (status == STATUS_OK && (reply.function & NSSPCM_EXCEPTION) && reply.code != NSSPCM_ACKNOWLEDGE)
        return refused(peer, &reply);
    peer->output_back = clock_now() + OUTPUT_OFF;
    job_run_at(peer->poll, clock_now());
    command->result = json_pack("{s:b}", "acknowledged", status == STATUS_OK);
    return STATUS_SENT;
}

static enum status ping(struct peer *peer, struct command *command)
{
    struct nsspcm_message reply = {0};
    (void)command;
    return ask(peer, NSSPCM_PING, &reply);
}

static enum status read_now(struct peer *peer, struct command *command)
{
    struct nsspcm_message reply = {0};
    enum status status = read_words(peer, (uint8_t)(NSSPCM_GET_SOLAR + command_choice(command, "what")), &reply);
    if (status == STATUS_OK)
        command->result = nsspcm_reply_json(&peer->module, &reply);
    return status;
}

struct handler {
    enum status (*run)(struct peer *peer, struct command *command);
};

/* In the order of their functions. */
static const char *const read_names[] = {
    "solar",       "battery", "output", "internal_temperature", "external_temperature", "mcu_temperature",
    "mcu_voltage", "status",  NULL};

static const struct action_spec actions[] = {
    {"reset_output", "Reset the output",
     "Switches the output off for five seconds. If it powers this gateway, that restarts too.", ACCESS_WRITE,
     .results = (const struct field[]){{"acknowledged", "Acknowledged", FIELD_BOOLEAN}, {NULL}}, .risky = true,
     .binding = &(const struct handler){reset_output}},
    {"read", "Read now", "Gives fresh values with their counts, for calibrating.", ACCESS_READ,
     (const struct field[]){{"what", "What", FIELD_ENUM, .choices = read_names, .fallback = "\"status\""}, {NULL}},
     (const struct field[]){{"point", "Point", FIELD_TEXT},
                            {"counts", "Counts", FIELD_INTEGER},
                            {"value", "Value", FIELD_NUMBER},
                            {"unit", "Unit", FIELD_TEXT},
                            {NULL}},
     ROLE_DETAIL, .binding = &(const struct handler){read_now}},
    {"ping", "Ping", "Checks that the module answers.", ACCESS_READ, .role = ROLE_DETAIL,
     .binding = &(const struct handler){ping}},
};

static enum status command(void *context, struct command *command)
{
    struct driver *driver = context;
    const struct handler *handler = command->action->binding;
    return handler->run(bus_device_context(driver->bus, command->device), command);
}

/* ---- The adapter ---- */

static void add_peer(struct driver *driver, const char *id, int64_t address,
                     const struct nsspcm_module_settings *listed)
{
    struct peer *peer = &driver->peers[driver->count];
    struct device *device = bus_add_device(driver->bus, id, peer);
    if (!device)
        return;
    driver->count++;
    driver->ear.addresses[address] = true;
    *peer = (struct peer){driver, {device, (uint8_t)address, driver->settings}};
    device_set_info(device, &(struct device_info){listed ? listed->name : NULL, "RIT P12408", "NSSPCM"});
    nsspcm_describe(&peer->module, listed ? &listed->channels : NULL);
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        device_add_action(device, &actions[i]);
    peer->poll = bus_add_job(driver->bus, device, bus_settings(driver->bus)->poll, poll_module, peer);
}

static void *create(struct bus *bus)
{
    const struct nsspcm_settings *settings = bus_settings(bus)->own;
    const struct nsspcm_module_settings *listed = settings->devices.items;
    struct driver *driver = alloc_zeroed(1, sizeof *driver);
    driver->bus = bus;
    driver->settings = settings;
    driver->ear.dialect = nsspcm_dialect_of(&settings->crc, settings->byte_order);
    driver->ear.addresses[NSSPCM_BROADCAST] = settings->broadcasts;
    driver->tidy = bus_add_job(bus, NULL, NEVER, tidy, driver);
    for (size_t i = 0; i < settings->devices.count; i++)
        add_peer(driver, listed[i].id, listed[i].address, &listed[i]);
    if (!settings->devices.count)
        add_peer(driver, bus_settings(bus)->id, settings->address, NULL);
    return driver;
}

const struct adapter nsspcm_adapter = {
    .name = "nsspcm",
    .title = "NSSPCM solar power module",
    .line = {19200, 2},
    .poll = SECONDS(2),
    .timeout = SECONDS(2),
    .options = &nsspcm_options,
    .check = nsspcm_check_settings,
    .create = create,
    .receive = receive,
    .command = command,
    .destroy = free,
    .scan = nsspcm_scan,
    .simulator = &nsspcm_simulator,
};
