/* Coils. They burn if left on, and a card has no timeout: while a kick bit is set it holds the coil, or fires it
 * again and again. Nor does it acknowledge anything. So a kick is sent once and never repeated, and its clearing is
 * sent over and over. */
#include <stdio.h>
#include <stdlib.h>

#include "adapters/opp/driver.h"
#include "base/text.h"

/* Earlier firmware leaves a coil on if it is set up during a pulse, and a switch can start one at any time. */
#define SAFE_FIRMWARE OPP_VERSION(1, 0, 0, 4)
#define LONGEST_PULSE MS(255)
#define MARGIN MS(5)
#define CLEAR_AGAIN MS(25)
#define CLEAR_ANYWAY SECONDS(1)

enum { CLEARS = 3, FULL_POWER = 100, LONGEST_REST = 7 };

static uint16_t bit_of(const struct coil *coil)
{
    return (uint16_t)(1U << coil->settings->number);
}

static bool has_rule(const struct card *card, const struct coil *coil)
{
    return coil->settings && coil->settings->rule != OPP_NO_RULE && card->identity.version >= SAFE_FIRMWARE &&
           (coil->settings->input < OPP_DIRECT_INPUTS ? opp_has(card->pins.inputs, (unsigned)coil->settings->input)
                                                      : card->pins.matrix);
}

static bool uses_own_input(const struct opp_coil_settings *settings)
{
    return settings->input == opp_own_input((unsigned)settings->number);
}

static struct opp_drive pulse_drive(usec length)
{
    return (struct opp_drive){OPP_AUTO_CLEAR, (uint8_t)(length / MS(1))};
}

static struct opp_drive hold_drive(const struct opp_coil_settings *settings)
{
    uint8_t kick = (uint8_t)(settings->pulse / MS(1));
    if (settings->hold == FULL_POWER)
        return (struct opp_drive){OPP_ON_OFF, kick};
    return (struct opp_drive){0, kick, (uint8_t)(settings->hold * 16 / FULL_POWER)};
}

/* How the card has the coil between commands. */
static struct opp_drive idle_drive(const struct card *card, const struct coil *coil, bool rules)
{
    const struct opp_coil_settings *settings = coil->settings;
    if (!settings)
        return (struct opp_drive){0};
    struct opp_drive drive = pulse_drive(settings->pulse);
    if (!rules || !has_rule(card, coil))
        return drive;
    if (settings->rule == OPP_FLIPPER) {
        drive = hold_drive(settings);
        drive.flags |= settings->cancel ? OPP_CAN_CANCEL : 0;
    } else {
        drive.rest = (uint8_t)sooner((settings->rest + settings->pulse - 1) / settings->pulse, LONGEST_REST);
        drive.hold = (uint8_t)(settings->delay / MS(2));
        drive.flags |= drive.hold ? OPP_DELAYED : 0;
    }
    drive.flags |= uses_own_input(settings) ? OPP_USE_SWITCH : 0;
    return drive;
}

static void tell_rule(const struct card *card, struct opp_trip *trip, const struct coil *coil, bool rules)
{
    unsigned number = (unsigned)coil->settings->number;
    opp_card_tell(card, trip, opp_kick(0, bit_of(coil)));
    opp_card_tell(card, trip, opp_set_coil(number, idle_drive(card, coil, rules)));
    if (!uses_own_input(coil->settings))
        opp_card_tell(card, trip, opp_link_coil((unsigned)coil->settings->input, number, rules));
}

/* Only for a coil that has a rule: anything else may be in the middle of a pulse, and needs no change. */
static void tell_rules(const struct card *card, struct opp_trip *trip, bool rules)
{
    for (unsigned number = 0; number < OPP_COILS; number++)
        if (has_rule(card, &card->coils.each[number]))
            tell_rule(card, trip, &card->coils.each[number], rules);
}

/* ---- Ending a firing ---- */

/* A card that is not ready is not tended; its kick bits were cleared by the recovery that found it so. */
static usec next_ending(const struct chain *chain)
{
    usec due = NEVER;
    for (unsigned number = 0; number < chain->count; number++) {
        const struct card *card = chain->cards[number];
        for (unsigned i = 0; card && card->ready && i < OPP_COILS; i++)
            if (card->coils.each[i].state != COIL_IDLE)
                due = sooner(due, card->coils.each[i].until);
    }
    return due;
}

static void schedule_watch(struct chain *chain)
{
    usec clear_at = clock_now() + (chain->clears_owed || !chain->in_step ? CLEAR_AGAIN : CLEAR_ANYWAY);
    job_run_at(chain->coil_watch, sooner(clear_at, next_ending(chain)));
}

/* A coil rests at least as long as it was on, so no run of commands keeps it on for more than half the time. */
static void note_end(struct coil *coil, usec end)
{
    coil->state = COIL_PULSING;
    coil->until = end + MARGIN;
    coil->rested = end + later(coil->settings->rest, end - coil->started);
}

static void note_released(struct coil *coil)
{
    if (coil->state == COIL_HELD)
        note_end(coil, later(clock_now(), coil->started + coil->settings->pulse));
}

void opp_coils_note_released(struct chain *chain)
{
    for (unsigned number = 0; number < OPP_CARDS; number++)
        for (unsigned i = 0; chain->cards[number] && i < OPP_COILS; i++)
            note_released(&chain->cards[number]->coils.each[i]);
}

static void publish(struct card *card)
{
    for (unsigned number = 0; number < OPP_COILS; number++)
        if (card->coils.each[number].point && card->chain->writes)
            point_set_boolean(card->coils.each[number].point, card->coils.each[number].state == COIL_HELD);
    if (card->coils.rules && card->chain->writes)
        point_set_boolean(card->coils.rules, !card->coils.rules_off);
}

/* Ends what is due, and clears the kick bit of every coil that is not held. Rules that are off are turned off
 * again, which fires nothing. */
static enum status tend(struct card *card)
{
    usec now = clock_now();
    uint16_t held = 0, finished = 0;
    for (unsigned number = 0; number < OPP_COILS; number++) {
        struct coil *coil = &card->coils.each[number];
        if (coil->state != COIL_IDLE && coil->until <= now) {
            finished |= coil->state == COIL_PULSING ? bit_of(coil) : 0;
            card->chain->clears_owed = CLEARS;
            note_released(coil);
        }
        held |= coil->state == COIL_HELD ? bit_of(coil) : 0;
    }
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_kick(0, (uint16_t)~held));
    for (unsigned number = 0; number < OPP_COILS; number++) {
        struct coil *coil = &card->coils.each[number];
        if (opp_has(finished, number)) {
            coil->state = COIL_IDLE;
            opp_card_tell(card, &trip, opp_set_coil(number, idle_drive(card, coil, !card->coils.rules_off)));
        } else if (card->coils.rules_off && coil->state == COIL_IDLE && has_rule(card, coil)) {
            tell_rule(card, &trip, coil, false);
        }
    }
    enum status status = opp_card_send(card, &trip);
    if (status == STATUS_OK)
        publish(card);
    return status;
}

/* A chain that is out of step is left to its recovery, which begins by clearing every kick bit. */
enum status opp_coils_watch(void *context)
{
    struct chain *chain = context;
    enum status status = STATUS_OK;
    chain->clears_owed -= chain->clears_owed > 0;
    for (unsigned number = 0; chain->in_step && number < chain->count; number++) {
        struct card *card = chain->cards[number];
        if (card && card->ready && card->settings->coils.count)
            status = tend(card);
    }
    if (chain->in_step)
        schedule_watch(chain);
    else
        job_run_at(chain->coil_watch, clock_now() + 4 * CLEAR_AGAIN);
    return status == STATUS_OK ? STATUS_SENT : status;
}

enum status opp_coils_end_due(struct chain *chain)
{
    enum status status = clock_now() >= next_ending(chain) ? opp_coils_watch(chain) : STATUS_OK;
    return status_is_final(status) ? status : STATUS_OK;
}

enum status opp_coils_make_safe(struct chain *chain)
{
    enum status outcome = STATUS_OK;
    for (unsigned number = 0; number < opp_chain_reach(chain); number++) {
        struct opp_trip trip = {0};
        opp_trip_tell(&trip, number, opp_kick(0, UINT16_MAX));
        if (chain->writes && chain->cards[number])
            tell_rules(chain->cards[number], &trip, false);
        /* After one failure nothing is waited for, but every card is still told. */
        enum status status =
            outcome == STATUS_OK ? opp_trip_make(&trip, chain->bus) : bus_send(chain->bus, trip.bytes, trip.size);
        outcome = outcome == STATUS_OK ? status : outcome;
    }
    opp_coils_note_released(chain);
    opp_chain_doubt(chain);
    return outcome;
}

/* ---- Commands ---- */

static enum status fire(struct card *card, struct coil *coil, bool hold, usec length)
{
    struct bus *bus = card->chain->bus;
    const struct opp_coil_settings *settings = coil->settings;
    unsigned number = (unsigned)settings->number;
    usec now = clock_now();
    if (coil->state == COIL_HELD)
        return bus_fail(bus, STATUS_BUSY, "coil %u is being held; release it first", number);
    if (now < coil->rested)
        return bus_fail(bus, STATUS_BUSY, "coil %u has to rest for another %d ms", number,
                        (int)((coil->rested - now) / MS(1)) + 1);

    /* A new setup fires the coil again if its bit is still set, so that is cleared first. */
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_kick(0, bit_of(coil)));
    opp_card_tell(card, &trip, opp_set_coil(number, hold ? hold_drive(settings) : pulse_drive(length)));
    opp_card_tell(card, &trip, opp_kick(bit_of(coil), bit_of(coil)));
    enum status status = opp_card_send(card, &trip);

    coil->started = clock_now();
    note_end(coil, coil->started + (hold ? settings->pulse : length));
    if (hold) {
        coil->state = COIL_HELD;
        coil->until = now + length;
    }
    schedule_watch(card->chain);
    if (status_is_miss(status))
        return bus_fail(bus, status, "the coil may have fired, and is not kicked again: %s", bus_problem(bus)->text);
    if (status == STATUS_OK)
        publish(card);
    return status == STATUS_OK ? STATUS_SENT : status;
}

static enum status fire_checked(struct card *card, unsigned number, bool hold, usec length)
{
    struct bus *bus = card->chain->bus;
    struct coil *coil = &card->coils.each[number];
    if (!coil->settings)
        return bus_fail(bus, STATUS_FORBIDDEN, "coil %u cannot fire; list it under the card's \"coils\"", number);
    if (hold && !coil->settings->hold)
        return bus_fail(bus, STATUS_FORBIDDEN, "coil %u cannot be held; give it a \"hold\" power that it can bear",
                        number);
    usec most = hold ? coil->settings->max_hold : coil->settings->max_pulse;
    if (length > most)
        return bus_fail(bus, STATUS_INVALID, "coil %u takes at most %d ms; \"%s\" sets that", number,
                        (int)(most / MS(1)), hold ? "max_hold" : "max_pulse");
    return fire(card, coil, hold, length ? length : hold ? most : coil->settings->pulse);
}

static enum status let_go(struct card *card, uint16_t coils)
{
    for (unsigned number = 0; number < OPP_COILS; number++)
        if (opp_has(coils, number))
            note_released(&card->coils.each[number]);
    card->chain->clears_owed = CLEARS;
    enum status status = tend(card);
    schedule_watch(card->chain);
    return status == STATUS_OK ? STATUS_SENT : status;
}

static enum status pulse(struct card *card, struct command *command)
{
    return fire_checked(card, (unsigned)command_number(command, "coil"), false, MS(command_number(command, "ms")));
}

static enum status hold(struct card *card, struct command *command)
{
    return fire_checked(card, (unsigned)command_number(command, "coil"), true, MS(command_number(command, "ms")));
}

static enum status release(struct card *card, struct command *command)
{
    (void)command;
    return let_go(card, UINT16_MAX);
}

static enum status press_button(struct card *card, struct command *command)
{
    return fire_checked(card, opp_number_in(command), false, 0);
}

/* Asking again for a hold does not lengthen it. */
static enum status set_held(struct card *card, struct command *command)
{
    unsigned number = opp_number_in(command);
    if (command->number == 0)
        return let_go(card, (uint16_t)(1U << number));
    return card->coils.each[number].state == COIL_HELD ? STATUS_SENT : fire_checked(card, number, true, 0);
}

static enum status set_rules(struct card *card, struct command *command)
{
    struct opp_trip trip = {0};
    tell_rules(card, &trip, command->number != 0);
    for (unsigned number = 0; number < OPP_COILS; number++)
        if (has_rule(card, &card->coils.each[number]))
            note_released(&card->coils.each[number]);
    enum status status = opp_card_send(card, &trip);
    /* If it is not known what the card heard, the setup that follows leaves the rules off. */
    card->coils.rules_off = command->number == 0 || status != STATUS_OK;
    card->chain->clears_owed = CLEARS;
    publish(card);
    schedule_watch(card->chain);
    return status == STATUS_OK ? STATUS_SENT : status;
}

/* ---- Describing and setting up ---- */

#define COIL_FIELD "coil", "Coil", FIELD_INTEGER, .min = 0, .max = OPP_COILS - 1

static const struct action_spec actions[] = {
    {"pulse", "Pulse a coil", "Fires it once, for its usual time unless another is given.", ACCESS_WRITE,
     (const struct field[]){{COIL_FIELD}, {"ms", "Length", FIELD_INTEGER, "ms", 1, 255, .optional = true}, {NULL}},
     .role = ROLE_DETAIL, .binding = OPP_HANDLER(pulse)},
    {"hold", "Hold a coil", "Holds it for as long as it may be, unless a time is given.", ACCESS_WRITE,
     (const struct field[]){{COIL_FIELD}, {"ms", "Length", FIELD_INTEGER, "ms", 1, 600000, .optional = true}, {NULL}},
     .role = ROLE_DETAIL, .binding = OPP_HANDLER(hold)},
    {"release", "Release all coils", "Ends every hold that was commanded on this card.", ACCESS_WRITE,
     .binding = OPP_HANDLER(release)},
    {NULL},
};

static const struct action_spec button = {
    .help = "Fires the coil once.", ACCESS_WRITE, .binding = OPP_HANDLER(press_button)};

static const struct point_spec held_point = {
    "coil_#",         "Coil # held",   .type = POINT_BOOLEAN,           .access = ACCESS_WRITE,
    .group = "Coils", .uri = "coil/#", .binding = OPP_HANDLER(set_held)};

static const struct point_spec rules_point = {
    "switch_rules", "Flippers and bumpers",           .type = POINT_BOOLEAN, .access = ACCESS_WRITE, .group = "Coils",
    .uri = "rules", .binding = OPP_HANDLER(set_rules)};

static void describe_coil(struct card *card, const struct opp_coil_settings *settings)
{
    unsigned number = (unsigned)settings->number;
    struct coil *coil = &card->coils.each[number];
    bool present = opp_has(card->pins.coils, number);
    *coil = (struct coil){present ? settings : NULL, .rested = coil->rested};
    if (!present)
        log_warning(device_id(card->device), "its wings have no coil %u; check the number", number);
    else if (settings->rule != OPP_NO_RULE && !has_rule(card, coil))
        log_warning(device_id(card->device), "coil %u's rule is off; it needs input %d, and firmware 1.0.0.4 or later",
                    number, (int)settings->input);

    char id[ID_SIZE];
    snprintf(id, sizeof id, "pulse_%u", number);
    char *name = settings->name ? alloc_format("%s pulse", settings->name) : alloc_format("Coil %u pulse", number);
    struct action_spec buttons[] = {button, {NULL}};
    buttons[0].id = id;
    buttons[0].name = name;
    opp_card_offer(card, buttons, present);
    free(name);
    coil->point = opp_card_point(card, present && settings->hold, held_point, number, settings->name);
}

static void describe(struct card *card)
{
    const struct opp_coil_settings *listed = card->settings->coils.items;
    bool rules = false;
    for (size_t i = 0; i < card->settings->coils.count; i++) {
        describe_coil(card, &listed[i]);
        rules |= has_rule(card, &card->coils.each[listed[i].number]);
    }
    opp_card_offer(card, actions, card->pins.coils);
    card->coils.rules = opp_card_point(card, rules, rules_point, 0, NULL);
}

/* Links from switches cannot be read, and outlive the program that made them. So, once, each that could fire a
 * named coil is removed. Removing a matrix switch's link to one coil removes its link to any. */
static enum status sweep_links(struct card *card)
{
    enum status status = STATUS_OK;
    const struct opp_coil_settings *listed = card->settings->coils.items;
    for (size_t i = 0; status == STATUS_OK && i < card->settings->coils.count; i++) {
        struct opp_trip trip = {0};
        for (unsigned input = 0; input < OPP_INPUTS; input++)
            if (input < OPP_DIRECT_INPUTS ? opp_has(card->pins.inputs, input) : card->pins.matrix && i == 0)
                opp_card_tell(card, &trip, opp_link_coil(input, (unsigned)listed[i].number, false));
        status = opp_card_send(card, &trip);
    }
    card->coils.swept = status == STATUS_OK;
    return status;
}

/* The kick bits have just been cleared. A coil that is not named loses its switch and its kick time. */
static enum status set_up(struct card *card)
{
    if (!card->chain->writes || !card->pins.coils)
        return STATUS_OK;
    enum status status = card->coils.swept ? STATUS_OK : sweep_links(card);
    if (status == STATUS_OK && card->identity.version < SAFE_FIRMWARE)
        status = bus_sleep(card->chain->bus, LONGEST_PULSE + MARGIN);
    if (status != STATUS_OK)
        return status;

    struct opp_drive drives[OPP_COILS];
    for (unsigned number = 0; number < OPP_COILS; number++) {
        card->coils.each[number].state = COIL_IDLE;
        drives[number] = idle_drive(card, &card->coils.each[number], false);
    }
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_set_coils(drives));
    tell_rules(card, &trip, !card->coils.rules_off);
    return opp_card_send(card, &trip);
}

const struct opp_feature opp_coil_feature = {NULL, describe, set_up, publish};
