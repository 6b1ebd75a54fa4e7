/* Simulated modules on one line. Their converters, status word and alert codes are invented: the specification
 * gives none of them. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/nsspcm/driver.h"
#include "adapters/nsspcm/settings.h"
#include "base/text.h"
#include "sim/simulator.h"

#define AT(field) offsetof(struct switches, field)
#define TURNAROUND MS(3)
#define FRAME_END MS(20) /* longer than on the wire, since a pty blurs time */
#define OUTPUT_OFF SECONDS(5)
#define SLOW_WORK MS(150)

enum { CHARGING = 1, DISCHARGING = 2, HIGH = 'H', STEADY_STEP = 100 };

/* From the second on, in the order of their functions. */
static const char *const unasked_names[] = {"none", "warning", "critical", "battery", "ping", NULL};

struct switches {
    int64_t address, modules, exception;
    struct nsspcm_crc_settings crc;
    int interrupt;
    bool low_first, steady, has_status, answers_reset, broadcast, waits;
    usec pause, ping_every;
};

static const struct option switch_options[] = {
    {"address", OPTION_INTEGER, AT(address), "of the first module", "0xA1", .min = 1, .max = NSSPCM_LAST_ADDRESS},
    {"modules", OPTION_INTEGER, AT(modules), "how many, at addresses that count up", "1", .min = 0, .max = 8},
    {"polynomial", OPTION_INTEGER, AT(crc.polynomial), "of the CRC", "0x07", .min = 1, .max = 255},
    {"start", OPTION_INTEGER, AT(crc.start), "of the CRC", "0", .min = 0, .max = 255},
    {"reflected", OPTION_BOOLEAN, AT(crc.reflected), "the CRC is", "false"},
    {"final_xor", OPTION_INTEGER, AT(crc.final_xor), "of the CRC", "0", .min = 0, .max = 255},
    {"covers_address", OPTION_BOOLEAN, AT(crc.covers_address), "the CRC does", "true"},
    {"low_first", OPTION_BOOLEAN, AT(low_first), "a word's low byte is sent first", "false"},
    {"steady", OPTION_BOOLEAN, AT(steady), "word n of the status is always 100 n + the address", "false"},
    {"exception", OPTION_INTEGER, AT(exception), "answers with this exception; after 5 the reply follows", "0",
     .min = 0, .max = 255},
    {"has_status", OPTION_BOOLEAN, AT(has_status), "it allows function 08", "true"},
    {"answers_reset", OPTION_BOOLEAN, AT(answers_reset), "it replies to function 09", "false"},
    {"interrupt", OPTION_CHOICE, AT(interrupt), "what comes between each request and its reply", "none",
     .choices = unasked_names},
    {"waits", OPTION_BOOLEAN, AT(waits), "after such a ping, the reply waits for the answer", "false"},
    {"broadcast", OPTION_BOOLEAN, AT(broadcast), "alerts and pings carry address 0", "false"},
    {"pause", OPTION_DURATION, AT(pause), "in the middle of each frame, as a USB adapter makes", "0"},
    {"ping_every", OPTION_DURATION, AT(ping_every), "how often the first module pings; 0 for never", "0"},
    {NULL},
};

/* The demo's settings undo these. */
static const struct {
    const char *point;
    double scale, offset;
} converters[NSSPCM_WORDS] = {
    {"status", 1},
    {"mcu_voltage", 0.001},
    {"solar_current", 0.001},
    {"battery_voltage", 0.005},
    {"charge_current", 0.001},
    {"discharge_current", 0.001},
    {"load_voltage", 0.005},
    {"load_current", 0.001},
    {"internal_temperature", 0.05, -50},
    {"external_temperature", 0.05, -50},
    {"mcu_temperature", 0.05, -50},
};

struct line_of_modules {
    struct sim *sim;
    const struct switches *switches;
    uint8_t request[NSSPCM_REQUEST_SIZE];
    size_t filled;
    usec heard_at, pinged_at, output_back[256];
    struct nsspcm_message held; /* a reply that waits for the answer to a ping */
    unsigned resets, pings, answers;
};

static void measure(const struct site *site, bool output_on, double values[NSSPCM_WORDS])
{
    double solar = 2.4 * site->sun, load = output_on ? 0.7 + 0.9 * site->load : 0;
    double net = solar - 0.45 * load - 0.02, outside = 9 + 6 * sin((site->hour - 9) / 12 * M_PI) + 2 * site->sun;
    values[NSSPCM_MODE] = net > 0 ? CHARGING : DISCHARGING;
    values[NSSPCM_MCU_VOLTAGE] = 3.31 - 0.02 * site->load;
    values[NSSPCM_SOLAR_CURRENT] = solar;
    values[NSSPCM_BATTERY_VOLTAGE] = 11.9 + 1.1 * site->charge + 0.2 * net;
    values[NSSPCM_CHARGE_CURRENT] = fmax(net, 0);
    values[NSSPCM_DISCHARGE_CURRENT] = fmax(-net, 0);
    values[NSSPCM_OUTPUT_VOLTAGE] = output_on ? 5.1 - 0.06 * load : 0;
    values[NSSPCM_OUTPUT_CURRENT] = load;
    values[NSSPCM_INTERNAL_TEMPERATURE] = outside + 6 + 9 * site->sun;
    values[NSSPCM_EXTERNAL_TEMPERATURE] = outside;
    values[NSSPCM_MCU_TEMPERATURE] = outside + 11 + 9 * site->sun;
}

static bool past(const char *point, const struct site *site, double *value)
{
    double values[NSSPCM_WORDS];
    measure(site, true, values);
    if (strcmp(point, "load_power") == 0) {
        *value = values[NSSPCM_OUTPUT_VOLTAGE] * values[NSSPCM_OUTPUT_CURRENT];
        return true;
    }
    *value = values[NSSPCM_BATTERY_VOLTAGE] * (values[NSSPCM_DISCHARGE_CURRENT] - values[NSSPCM_CHARGE_CURRENT]);
    for (unsigned word = 0; word < NSSPCM_WORDS; word++)
        if (strcmp(point, converters[word].point) == 0) {
            *value = values[word];
            return true;
        }
    return strcmp(point, "battery_power") == 0;
}

static struct nsspcm_message message_from(const struct line_of_modules *line, uint8_t address, uint8_t function)
{
    struct nsspcm_message message = {address, function, HIGH};
    struct site site = sim_site(line->sim);
    double values[NSSPCM_WORDS];
    measure(&site, clock_now() >= line->output_back[address], values);
    for (unsigned word = 0; word < NSSPCM_WORDS; word++) {
        double counts = (values[word] - converters[word].offset) / converters[word].scale;
        message.words[word] =
            (uint16_t)(line->switches->steady ? (long)(STEADY_STEP * word + address) : lround(counts));
    }
    return message;
}

static void say(const struct line_of_modules *line, struct nsspcm_message message, usec delay)
{
    const struct switches *switches = line->switches;
    struct nsspcm_dialect dialect = nsspcm_dialect_of(&switches->crc, switches->low_first);
    uint8_t bytes[NSSPCM_LONGEST_FRAME];
    size_t size = nsspcm_encode(&dialect, &message, bytes), first = switches->pause ? size / 2 : size;
    sim_send(line->sim, bytes, first, delay);
    sim_send(line->sim, bytes + first, size - first, switches->pause);
}

static void say_unasked(struct line_of_modules *line, uint8_t address, int which)
{
    struct nsspcm_message message = message_from(line, address, (uint8_t)(NSSPCM_TEMPERATURE_WARNING + which - 1));
    message.address = line->switches->broadcast ? NSSPCM_BROADCAST : address;
    line->pings += message.function == NSSPCM_PING;
    say(line, message, TURNAROUND);
}

static void answer(struct line_of_modules *line, uint8_t address, uint8_t function)
{
    const struct switches *switches = line->switches;
    bool allowed = function == NSSPCM_PING || (function && function <= NSSPCM_RESET_OUTPUT &&
                                               (function != NSSPCM_GET_STATUS || switches->has_status));
    uint8_t exception = allowed ? (uint8_t)switches->exception : NSSPCM_ILLEGAL_FUNCTION;
    if (switches->interrupt)
        say_unasked(line, address, switches->interrupt);
    if (exception)
        say(line, (struct nsspcm_message){address, function | NSSPCM_EXCEPTION, exception}, TURNAROUND);
    if (exception && exception != NSSPCM_ACKNOWLEDGE)
        return;
    if (function == NSSPCM_RESET_OUTPUT) {
        line->resets++;
        line->output_back[address] = clock_now() + OUTPUT_OFF;
    }
    struct nsspcm_message reply =
        message_from(line, address, function == NSSPCM_PING ? NSSPCM_PING_RESPONSE : function);
    if (switches->waits && switches->interrupt)
        line->held = reply;
    else if (function != NSSPCM_RESET_OUTPUT || switches->answers_reset)
        say(line, reply, exception ? SLOW_WORK : TURNAROUND);
}

static void take_request(struct line_of_modules *line)
{
    const struct switches *switches = line->switches;
    struct nsspcm_dialect dialect = nsspcm_dialect_of(&switches->crc, false);
    uint8_t address = line->request[0], function = line->request[1];
    bool ours = address >= switches->address && address < switches->address + switches->modules;
    if (line->request[2] != nsspcm_crc(&dialect, line->request, 2))
        return;
    if (function == NSSPCM_PING_RESPONSE && (ours || address == NSSPCM_BROADCAST)) {
        line->answers++;
        if (line->held.function)
            say(line, line->held, TURNAROUND);
        line->held.function = 0;
    } else if (ours) {
        answer(line, address, function);
    }
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct line_of_modules *line = device;
    if (clock_now() > line->heard_at + FRAME_END)
        line->filled = 0;
    line->heard_at = clock_now();
    for (size_t i = 0; i < count; i++) {
        line->request[line->filled++] = bytes[i];
        line->filled %= NSSPCM_REQUEST_SIZE;
        if (!line->filled)
            take_request(line);
    }
}

static usec tick(void *device, usec now)
{
    struct line_of_modules *line = device;
    usec every = line->switches->ping_every;
    if (every && now >= line->pinged_at + every) {
        line->pinged_at = now;
        say_unasked(line, (uint8_t)line->switches->address, text_find(unasked_names, "ping"));
    }
    return every ? line->pinged_at + every : NEVER;
}

static enum status show(void *device, const struct control_call *call)
{
    const struct line_of_modules *line = device;
    buffer_add_json(call->reply, json_pack("{s:i, s:i, s:i}", "resets", line->resets, "pings", line->pings, "answers",
                                           line->answers));
    return STATUS_OK;
}

static enum status prompt(void *device, const struct control_call *call)
{
    struct line_of_modules *line = device;
    int which = text_find(unasked_names, call->words[0]);
    if (which > 0)
        say_unasked(line, (uint8_t)line->switches->address, which);
    return which > 0 ? STATUS_OK : STATUS_INVALID;
}

static const struct control controls[] = {
    {"say", "WHAT", "the first module sends a warning, critical, battery or ping", prompt},
    {"show", "", "prints its counts of resets, pings and answers to pings", show},
    {NULL},
};

static void *create(struct sim *sim, void *switches)
{
    struct line_of_modules *line = alloc_zeroed(1, sizeof *line);
    *line = (struct line_of_modules){sim, switches, .pinged_at = clock_now()};
    return line;
}

const struct simulator nsspcm_simulator = {
    .switches = &(const struct option_table){switch_options, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .tick = tick,
    .controls = controls,
    .destroy = free,
    .demo = {"payload", "ping_every=15s",
             "modes: {charging: 1, discharging: 2}, levels: {high: 0x48, low: 0x4C}, channels: {"
             "solar_current: {scale: 0.001}, battery_voltage: {scale: 0.005}, charge_current: {scale: 0.001},"
             " discharge_current: {scale: 0.001}, load_voltage: {scale: 0.005}, load_current: {scale: 0.001},"
             " internal_temperature: {scale: 0.05, offset: -50}, external_temperature: {scale: 0.05, offset: -50},"
             " mcu_temperature: {scale: 0.05, offset: -50}, mcu_voltage: {scale: 0.001}}",
             .past = past},
};
