/* The simulated inverter's side of the conversation, with the faults that owners have met. */
#include "adapters/rct/simulator.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"

#define PLANT_PACKAGE 0x3AA565FCU
#define BEACON_INTERVAL MS(500)

enum { MOST_PAYLOAD = 512, MOST_WIRE = 2 * MOST_PAYLOAD + 32, MOST_SUBSCRIPTIONS = 64, MOST_JOURNAL = 8192 };

struct switches {
    int64_t towers, members, lost_writes, length_error;
    usec latency, crowded;
    double lost_replies, cut_replies, bad_frames, bad_sizes, spikes;
    bool other_client, stray_requests, modem_noise, split, asleep, answer_writes, bootloader;
};

#define AT(field) offsetof(struct switches, field)
#define CHANCE "0", .min = 0, .max = 1

static const struct option switch_options[] = {
    {"towers", OPTION_INTEGER, AT(towers), "of the battery", "1", .min = 0, .max = 2},
    {"members", OPTION_INTEGER, AT(members), "more inverters in the plant, from address 0x01020304", "0", .min = 0,
     .max = MOST_UNITS - 1},
    {"latency", OPTION_DURATION, AT(latency), "before a reply", "60ms"},
    {"other_client", OPTION_BOOLEAN, AT(other_client), "replies to the app, with the Wi-Fi password, come first",
     "false"},
    {"stray_requests", OPTION_BOOLEAN, AT(stray_requests), "other clients' reads and writes are passed on", "false"},
    {"lost_replies", OPTION_NUMBER, AT(lost_replies), "the chance that a reply is not sent", CHANCE},
    {"cut_replies", OPTION_NUMBER, AT(cut_replies), "the chance that a reply ends only after the next request", CHANCE},
    {"bad_frames", OPTION_NUMBER, AT(bad_frames), "the chance of a bad CRC or absurd length ahead of a reply", CHANCE},
    {"length_error", OPTION_INTEGER, AT(length_error), "is added to a long reply's length, under a good CRC", "0",
     .min = -400, .max = 4000},
    {"bad_sizes", OPTION_NUMBER, AT(bad_sizes), "the chance of an empty or cut payload", CHANCE},
    {"spikes", OPTION_NUMBER, AT(spikes), "the chance that a power reads megawatts, or a lifetime counter 0", CHANCE},
    {"modem_noise", OPTION_BOOLEAN, AT(modem_noise), "the network module's commands come between frames", "false"},
    {"split", OPTION_BOOLEAN, AT(split), "frames come in pieces, cut inside escapes too", "false"},
    {"asleep", OPTION_BOOLEAN, AT(asleep), "it has no power to run on, and says nothing", "false"},
    {"answer_writes", OPTION_BOOLEAN, AT(answer_writes), "a write gets a response", "false"},
    {"lost_writes", OPTION_INTEGER, AT(lost_writes), "so many writes are lost for each that is taken", "0", .min = 0,
     .max = 1000000},
    {"bootloader", OPTION_BOOLEAN, AT(bootloader), "it is being updated, and sends only the bootloader's beacon",
     "false"},
    {"crowded", OPTION_DURATION, AT(crowded), "the portal has the line: a request this soon after another is lost",
     "0"},
    {NULL},
};

struct unit {
    struct sim *sim;
    const struct switches *switches;
    struct objects objects;
    struct rct_decoder decoder;
    struct buffer unsent;  /* the rest of a reply that was cut off */
    struct buffer journal; /* the writes that were taken */
    struct rct_frame subscriptions[MOST_SUBSCRIPTIONS];
    size_t subscription_count;
    int64_t writes_lost;
    usec asked_at, next_beacon, next_push;
};

static void send_bytes(struct unit *unit, const uint8_t *bytes, size_t count)
{
    size_t sent = 0;
    for (size_t i = 1; unit->switches->split && i < count; i++)
        if (bytes[i - 1] == 0x2D || i == count / 2) {
            sim_send(unit->sim, bytes + sent, i - sent, MS(2));
            sent = i;
        }
    sim_send(unit->sim, bytes + sent, count - sent, sent ? MS(2) : 0);
}

/* Devices put a zero ahead of each frame. */
static size_t encode(uint8_t bytes[MOST_WIRE], const struct rct_frame *frame)
{
    struct writer wire = writer_of(bytes, MOST_WIRE);
    write_byte(&wire, 0);
    rct_encode(&wire, frame);
    return wire.at;
}

static void send_frame(struct unit *unit, const struct rct_frame *frame)
{
    uint8_t bytes[MOST_WIRE];
    send_bytes(unit, bytes, encode(bytes, frame));
}

static void send_value(struct unit *unit, uint32_t address, uint32_t object)
{
    uint8_t bytes[MOST_PAYLOAD];
    struct writer payload = writer_of(bytes, sizeof bytes);
    if (rct_sim_read(&unit->objects, address, object, &payload))
        send_frame(unit, &(struct rct_frame){RCT_RESPONSE, address, object, bytes, payload.at});
}

/* What can come between a request and its reply. Wherever it is false, it is about the object that was asked for. */
static void send_distractions(struct unit *unit, const struct rct_frame *request)
{
    static const uint8_t wrong[36] = {0x44, 0x26, 0x80, 0x00}; /* 666 as a float */
    const struct switches *switches = unit->switches;
    struct rct_frame stray = {RCT_WRITE, request->address, request->object, wrong, 4};
    if (switches->other_client) {
        send_frame(unit, &(struct rct_frame){RCT_RESPONSE, 0, 0x0BADCAFE, wrong, 4});
        send_frame(unit, &(struct rct_frame){RCT_RESPONSE, 0x7F7F7F7F, request->object, wrong, 4});
        send_value(unit, 0, RCT_WIFI_PASSWORD);
        send_value(unit, 0, RCT_SOC_MAX);
    }
    if (switches->stray_requests) {
        send_frame(unit, &stray);
        send_frame(unit, &(struct rct_frame){RCT_READ, request->address, request->object});
        send_frame(unit, &(struct rct_frame){RCT_WRITE, 0, PLANT_PACKAGE, wrong, sizeof wrong});
    }
    if (sim_happens(unit->sim, switches->bad_frames)) {
        uint8_t bytes[MOST_WIRE];
        stray.command = RCT_RESPONSE;
        size_t size = encode(bytes, &stray);
        bytes[sim_happens(unit->sim, 0.5) ? 3 : size - 1] ^= 0xC0; /* the length, or the CRC */
        send_bytes(unit, bytes, size);
    }
    if (switches->modem_noise)
        send_bytes(unit, (const uint8_t *)"AT+\r+++\r", 8);
}

static void spoil(struct unit *unit, uint32_t object, struct writer *payload)
{
    const struct rct_object *row = rct_object_find(object);
    bool is_power = row && row->point.measures == MEASURES_POWER && row->tier == RCT_FAST;
    if ((is_power || (row && row->tier == RCT_ENERGY)) && sim_happens(unit->sim, unit->switches->spikes)) {
        payload->at = 0;
        rct_write_number(payload, RCT_F32, is_power ? 3.2e6 : 0);
    }
    if (payload->at && sim_happens(unit->sim, unit->switches->bad_sizes))
        payload->at = sim_happens(unit->sim, 0.5) || (row && row->type == RCT_STRING) ? 0 : payload->at - 1;
}

static void reply(struct unit *unit, const struct rct_frame *request, enum rct_command command, struct writer *payload)
{
    const struct switches *switches = unit->switches;
    if (sim_happens(unit->sim, switches->lost_replies))
        return;
    spoil(unit, request->object, payload);
    struct rct_frame frame = {command, request->address, request->object, payload->bytes, payload->at};
    if (command == RCT_LONG_RESPONSE)
        frame.length_error = (int)later(switches->length_error, -(int64_t)frame.size);

    uint8_t bytes[MOST_WIRE];
    size_t size = encode(bytes, &frame), cut = sim_happens(unit->sim, switches->cut_replies) ? size / 2 : size;
    sim_send(unit->sim, bytes, 1, switches->latency);
    send_distractions(unit, request);
    send_bytes(unit, bytes + 1, cut - 1);
    buffer_add(&unit->unsent, bytes + cut, size - cut);
}

static void subscribe(struct unit *unit, const struct rct_frame *request)
{
    for (size_t i = 0; i < unit->subscription_count; i++)
        if (unit->subscriptions[i].address == request->address && unit->subscriptions[i].object == request->object)
            return;
    if (unit->subscription_count < MOST_SUBSCRIPTIONS)
        unit->subscriptions[unit->subscription_count++] =
            (struct rct_frame){RCT_READ, request->address, request->object};
}

/* Like the firmware, it checks nothing. False if the write is lost. */
static bool take_write(struct unit *unit, const struct rct_frame *request)
{
    if (unit->writes_lost++ < unit->switches->lost_writes || request->size > PIN_SIZE)
        return false;
    unit->writes_lost = 0;
    struct pin pin = {request->address, request->object, PIN_LASTING, request->size};
    memcpy(pin.bytes, request->payload, request->size);
    rct_sim_pin(&unit->objects, &pin);
    if (request->object == RCT_PUSH_PERIOD && rct_sim_number(&unit->objects, request->address, RCT_PUSH_PERIOD) == 0)
        unit->subscription_count = 0;

    if (unit->journal.size < MOST_JOURNAL) {
        buffer_add_format(&unit->journal, "%s%08X=", unit->journal.size ? " " : "", request->object);
        control_add_hex(&unit->journal, request->payload, request->size);
    }
    return true;
}

static void serve(struct unit *unit, const struct rct_frame *request)
{
    uint8_t bytes[MOST_PAYLOAD];
    struct writer payload = writer_of(bytes, sizeof bytes);
    bool is_write = request->command == RCT_WRITE || request->command == RCT_LONG_WRITE;
    if (is_write && rct_sim_read_log(&unit->objects, request, &payload)) {
        reply(unit, request, RCT_LONG_RESPONSE, &payload);
        return;
    }
    if (is_write && (!take_write(unit, request) || !unit->switches->answer_writes))
        return;
    if (request->command == RCT_READ_PERIODICALLY)
        subscribe(unit, request);
    if (rct_sim_read(&unit->objects, request->address, request->object, &payload))
        reply(unit, request, payload.at > 240 ? RCT_LONG_RESPONSE : RCT_RESPONSE, &payload);
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct unit *unit = device;
    for (size_t i = 0; i < count && !unit->switches->asleep && !unit->switches->bootloader; i++) {
        struct rct_frame request;
        if (rct_decode(&unit->decoder, bytes[i], &request) != RCT_FRAME || rct_is_response(&request))
            continue;
        bool crowded_out = clock_now() < unit->asked_at + unit->switches->crowded;
        unit->asked_at = clock_now();
        if (unit->unsent.size)
            send_bytes(unit, (const uint8_t *)unit->unsent.bytes, unit->unsent.size);
        buffer_cut(&unit->unsent, 0);
        if (!crowded_out && rct_sim_has_unit(&unit->objects, request.address))
            serve(unit, &request);
    }
}

static usec tick(void *device, usec now)
{
    struct unit *unit = device;
    if (unit->switches->bootloader) {
        if (now >= unit->next_beacon) {
            sim_send(unit->sim, (const uint8_t *)RCT_BOOTLOADER_BEACON, strlen(RCT_BOOTLOADER_BEACON), 0);
            unit->next_beacon = now + BEACON_INTERVAL;
        }
        return unit->next_beacon;
    }
    usec period = unit->subscription_count ? SECONDS(rct_sim_number(&unit->objects, 0, RCT_PUSH_PERIOD)) : 0;
    if (!period || unit->switches->asleep)
        return NEVER;
    if (now >= unit->next_push) {
        for (size_t i = 0; i < unit->subscription_count; i++)
            send_value(unit, unit->subscriptions[i].address, unit->subscriptions[i].object);
        unit->next_push = now + period;
    }
    return unit->next_push;
}

/* OBJECT or OBJECT@ADDRESS, in hexadecimal. */
static bool parse_target(const struct unit *unit, const char *word, struct pin *pin)
{
    char *end;
    pin->object = (uint32_t)strtoul(word, &end, 16);
    pin->address = *end == '@' ? (uint32_t)strtoul(end + 1, &end, 16) : 0;
    return !*end && pin->object && rct_sim_has_unit(&unit->objects, pin->address);
}

static enum status print_object(void *device, const struct control_call *call)
{
    struct unit *unit = device;
    uint8_t bytes[MOST_PAYLOAD];
    struct writer payload = writer_of(bytes, sizeof bytes);
    struct pin target;
    if (!parse_target(unit, call->words[0], &target) ||
        !rct_sim_read(&unit->objects, target.address, target.object, &payload))
        return STATUS_INVALID;
    control_add_hex(call->reply, bytes, payload.at);
    return STATUS_OK;
}

static enum status pin_object(void *device, const struct control_call *call)
{
    struct unit *unit = device;
    struct pin pin = {.kind = (unsigned)call->variant};
    bool sound = parse_target(unit, call->words[0], &pin);
    for (size_t i = 1; sound && (i < call->count || i == 1); i++)
        sound = text_from_hex(i < call->count ? call->words[i] : "", pin.bytes, sizeof pin.bytes, &pin.size) &&
                rct_sim_pin(&unit->objects, &pin);
    return sound ? STATUS_OK : STATUS_INVALID;
}

static enum status print_writes(void *device, const struct control_call *call)
{
    struct unit *unit = device;
    buffer_add_text(call->reply, buffer_text(&unit->journal));
    buffer_cut(&unit->journal, 0);
    return STATUS_OK;
}

static const struct control controls[] = {
    {"get", "OBJECT", "prints its payload; OBJECT is hexadecimal, or OBJECT@ADDRESS in a plant", print_object},
    {"put", "OBJECT [HEX]", "gives it this payload", pin_object, PIN_LASTING},
    {"next", "OBJECT [HEX…]", "gives it these payloads, for one read each", pin_object, PIN_ONCE},
    {"mute", "OBJECT", "it is not answered", pin_object, PIN_MUTE},
    {"free", "OBJECT", "undoes put and mute", pin_object, PIN_FREE},
    {"writes", "", "prints the writes that were taken, and forgets them", print_writes},
    {NULL},
};

static void *create(struct sim *sim, void *settings)
{
    const struct switches *switches = settings;
    struct unit *unit = alloc_zeroed(1, sizeof *unit);
    unit->sim = unit->objects.sim = sim;
    unit->switches = switches;
    unit->objects.towers = &switches->towers;
    unit->objects.members = &switches->members;
    rct_sim_start(&unit->objects);
    return unit;
}

static void destroy(void *device)
{
    struct unit *unit = device;
    buffer_free(&unit->unsent);
    buffer_free(&unit->journal);
    free(unit);
}

const struct simulator rct_simulator = {
    .switches = &(const struct option_table){switch_options, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .tick = tick,
    .controls = controls,
    .destroy = destroy,
    .demo = {"inverter", "latency=5ms", "poll: 5s, spacing: 10ms", .tcp = true, .past = rct_plant_past},
};
