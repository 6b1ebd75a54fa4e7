/* A chain of simulated cards, and a player to close their switches. */
#include <stdlib.h>
#include <string.h>

#include "adapters/opp/sim_firmware.h"
#include "base/text.h"
#include "sim/simulator.h"

#define AT(field) offsetof(struct switches, field)

enum { RING_SIZE = 2048, FIRST_SERIAL = 1001, MOST_HITS = 1000000 };

struct switches {
    int64_t cards, firmware;
    const char *wings;
    bool blank, play, broken;
};

static const struct option switch_options[] = {
    {"cards", OPTION_INTEGER, AT(cards), "how many are in the chain", "2", .min = 0, .max = OPP_CARDS},
    {"wings", OPTION_TEXT, AT(wings), "at the start: four codes in hexadecimal for each card, used in turn",
     "0102060301020405"},
    {"firmware", OPTION_INTEGER, AT(firmware), "at the start, a byte for each part; from 0x02000000 there is one card",
     "0x01000004", .min = 1, .max = UINT32_MAX},
    {"blank", OPTION_BOOLEAN, AT(blank), "the cards start with no serial number", "false"},
    {"play", OPTION_BOOLEAN, AT(play), "someone is playing", "false"},
    {"broken", OPTION_BOOLEAN, AT(broken), "the cards hear, but the wire back from the last is cut", "false"},
    {NULL},
};

/* A switch that changes after each read of its card, so many more times. */
struct flutter {
    unsigned input, changes;
};

struct machine {
    struct sim *sim;
    const struct switches *switches;
    struct firmware cards[OPP_CARDS];
    struct flutter flutters[OPP_CARDS];
    const struct shot *shot; /* whose switch is closed */
    usec next_move;
};

/* Where the ball goes in the demo's machine, and for how many milliseconds it stays. */
static const struct shot {
    unsigned card, input, time;
} shots[] = {{0, 0, 450}, {0, 1, 450}, {0, 0, 300}, {0, 1, 300},  {0, 2, 150},  {0, 2, 150},  {0, 8, 900},
             {0, 9, 60},  {0, 9, 60},  {1, 0, 150}, {1, 8, 1500}, {1, 32, 400}, {1, 33, 400}, {1, 34, 400}};

static unsigned card_count(const struct machine *machine)
{
    unsigned count = (unsigned)machine->switches->cards;
    return count && machine->cards[0].version >= OPP_STM32 ? 1 : count;
}

static void *create(struct sim *sim, void *switches)
{
    struct machine *machine = alloc_zeroed(1, sizeof *machine);
    machine->sim = sim;
    machine->switches = switches;
    uint8_t wings[OPP_CARDS * OPP_WINGS] = {0};
    size_t size = 0;
    bool given = text_from_hex(machine->switches->wings, wings, sizeof wings, &size) && size >= OPP_WINGS;
    for (unsigned number = 0; number < OPP_CARDS; number++) {
        struct firmware *card = &machine->cards[number];
        card->version = (uint32_t)machine->switches->firmware;
        card->serial = machine->switches->blank ? opp_blank_serial(card->version) : FIRST_SERIAL + number;
        if (given)
            memcpy(card->saved.wings, wings + OPP_WINGS * (number % (size / OPP_WINGS)), OPP_WINGS);
        opp_firmware_restart(card);
        card->restarts = 0;
    }
    return machine;
}

static void flutter(struct machine *machine, unsigned number, usec now)
{
    struct firmware *card = &machine->cards[number];
    struct flutter *flutter = &machine->flutters[number];
    if (flutter->changes) {
        flutter->changes--;
        opp_firmware_switch(card, flutter->input, !card->closed[flutter->input], now);
    }
}

/* Returns how many bytes come out of the last card, in the same place. */
static size_t pass_round(struct machine *machine, uint8_t bytes[RING_SIZE], size_t count)
{
    usec now = clock_now();
    for (unsigned number = 0; number < card_count(machine); number++) {
        struct firmware *card = &machine->cards[number];
        uint8_t passed[RING_SIZE];
        struct writer out = writer_of(passed, sizeof passed);
        unsigned reads = card->reads;
        for (size_t i = 0; i < count; i++)
            opp_firmware_hear(card, bytes[i], now, &out);
        if (card->reads != reads)
            flutter(machine, number, now);
        memcpy(bytes, passed, count = out.at);
    }
    return count;
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct machine *machine = device;
    uint8_t ring[RING_SIZE];
    count = count < sizeof ring ? count : sizeof ring;
    memcpy(ring, bytes, count);
    count = pass_round(machine, ring, count);
    if (!machine->switches->broken)
        sim_send(machine->sim, ring, count, 0);
}

static void play(struct machine *machine, usec now)
{
    struct random *random = sim_random(machine->sim);
    bool closing = !machine->shot;
    const struct shot *shot = closing ? &shots[random_below(random, COUNT_OF(shots))] : machine->shot;
    opp_firmware_switch(&machine->cards[shot->card], shot->input, closing, now);
    machine->shot = closing ? shot : NULL;
    machine->next_move = now + MS(closing ? shot->time : 100 + random_below(random, 700));
}

static usec tick(void *device, usec now)
{
    struct machine *machine = device;
    bool playing = machine->switches->play || machine->shot;
    if (playing && now >= machine->next_move)
        play(machine, now);
    usec due = playing ? machine->next_move : NEVER;
    for (unsigned number = 0; number < card_count(machine); number++)
        due = sooner(due, opp_firmware_tick(&machine->cards[number], now));
    return due;
}

/* ---- Controls ---- */

static json_t *show(const struct firmware *card)
{
    static const char *const modes[] = {"normal", "erased", "passing", "bootloader"};
    const struct firmware_setup *setup = &card->run.setup;
    json_t *coils = json_array();
    for (unsigned number = 0; number < OPP_COILS; number++) {
        const struct firmware_coil *coil = &card->coils[number];
        json_array_append_new(
            coils, json_pack("{s:b, s:i, s:i, s:o, s:o, s:I}", "on",
                             coil->phase == DRIVE_KICKING || coil->phase == DRIVE_HOLDING, "firings", coil->firings,
                             "last_kick", coil->last_kick, "drive", control_hex_json(setup->drives[number], 3), "saved",
                             control_hex_json(card->saved.drives[number], 3), "links", (json_int_t)coil->links));
    }
    return json_pack("{s:s, s:I, s:i, s:i, s:i, s:i, s:i, s:o, s:o, s:o, s:o, s:{s:I, s:I, s:I}, s:o}", "mode",
                     modes[card->run.mode], "serial", (json_int_t)card->serial, "reads", card->reads, "restarts",
                     card->restarts, "unknown_commands", card->unknown_commands, "stray_kicks", card->stray_kicks,
                     "kicks", card->run.kicks, "wings", control_hex_json(setup->wings, OPP_WINGS), "modes",
                     control_hex_json(setup->modes, sizeof setup->modes), "palette",
                     control_hex_json(setup->palette, sizeof setup->palette), "pixels",
                     control_hex_json(card->run.pixels, setup->palette[OPP_LONGEST_PAYLOAD - 1]), "lamps", "on",
                     (json_int_t)card->run.lamps.on, "slow", (json_int_t)card->run.lamps.slow, "fast",
                     (json_int_t)card->run.lamps.fast, "coils", coils);
}

static enum status feed(void *machine, const struct control_call *call)
{
    uint8_t ring[RING_SIZE];
    size_t count;
    if (!text_from_hex(call->words[0], ring, sizeof ring, &count))
        return STATUS_INVALID;
    pass_round(machine, ring, count);
    return STATUS_OK;
}

enum card_control { CLOSE, OPEN, HITS, SHOW, REBOOT, DEAF, FLASH };

static enum status work_switch(void *device, const struct control_call *call)
{
    struct machine *machine = device;
    unsigned card, input, hits = 0;
    if (!control_number(call, 0, OPP_CARDS - 1, &card) || !control_number(call, 1, OPP_INPUTS - 1, &input) ||
        (call->variant == HITS && !control_number(call, 2, MOST_HITS, &hits)))
        return STATUS_INVALID;
    if (call->variant == HITS)
        machine->flutters[card] = (struct flutter){input, 2 * hits};
    else
        opp_firmware_switch(&machine->cards[card], input, call->variant == CLOSE, clock_now());
    return STATUS_OK;
}

static enum status work_card(void *device, const struct control_call *call)
{
    struct machine *machine = device;
    unsigned place, number = 0;
    if (!control_number(call, 0, OPP_CARDS - 1, &place) ||
        (call->count > 1 && !control_number(call, 1, UINT32_MAX, &number)))
        return STATUS_INVALID;
    struct firmware *card = &machine->cards[place];
    if (call->variant == FLASH && card->run.mode != RUN_BOOTLOADER)
        return STATUS_REFUSED;
    if (call->variant == FLASH) {
        card->version = number;
        card->serial = opp_blank_serial(card->version);
    }
    if (call->variant == SHOW)
        buffer_add_json(call->reply, show(card));
    else if (call->variant == DEAF)
        card->deafness = number;
    else
        opp_firmware_restart(card);
    return STATUS_OK;
}

static const struct control controls[] = {
    {"close", "CARD INPUT", "closes a switch", work_switch, CLOSE},
    {"open", "CARD INPUT", "opens it", work_switch, OPEN},
    {"hits", "CARD INPUT N", "closes it N times, each for one poll", work_switch, HITS},
    {"reboot", "CARD", "it loses its address and its unsaved setup", work_card, REBOOT},
    {"deaf", "CARD N", "its next N writes fail their CRC", work_card, DEAF},
    {"flash", "CARD VERSION", "new firmware for a card that is in its bootloader", work_card, FLASH},
    {"show", "CARD", "prints its state as JSON", work_card, SHOW},
    {"feed", "HEX", "the cards hear these bytes, as if from another program", feed},
    {NULL},
};

const struct simulator opp_simulator = {
    .switches = &(const struct option_table){switch_options, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .tick = tick,
    .controls = controls,
    .destroy = free,
    .demo = {"pinball", "play=true",
             "timeout: 1s, devices: [" /* the cards share a machine that may be busy */
             "{name: Lower playfield,"
             " inputs: [{number: 0, name: Left button}, {number: 1, name: Right button}, {number: 2, name: Slingshot},"
             " {number: 8, name: Outhole}, {number: 9, name: Spinner, mode: falling}],"
             " coils: [{number: 0, name: Left flipper, pulse: 40ms, hold: 25, rule: flipper},"
             " {number: 1, name: Right flipper, pulse: 40ms, hold: 25, rule: flipper},"
             " {number: 2, name: Slingshot, rule: bumper}, {number: 3, name: Ball release, pulse: 30ms}],"
             " lamps: [{number: 24, name: Shoot again, initial: blink_slow}, {number: 25, name: Extra ball},"
             " {number: 26, name: General illumination, initial: \"on\"}],"
             " pixels: {count: 8, names: [Jackpot], palette: [\"#ff8000\", \"#0060ff\"]}},"
             "{name: Upper playfield,"
             " inputs: [{number: 0, name: Pop bumper}, {number: 32, name: Left target},"
             " {number: 33, name: Middle target}, {number: 34, name: Right target}, {number: 8, name: Saucer}],"
             " coils: [{number: 0, name: Pop bumper, rule: bumper}, {number: 1, name: Saucer eject},"
             " {number: 2, name: Magnet, hold: 50, max_hold: 5s}]}]"},
};
