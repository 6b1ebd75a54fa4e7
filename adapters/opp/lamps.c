/* Incandescent lamps. They cannot be read, so their points show what was commanded: true if on or blinking. */
#include "adapters/opp/driver.h"

enum { SHOWN_UNNAMED = 4 };

/* The first four are in the order of enum opp_lamp_state. */
static const char *const mode_names[] = {
    "off",  "on",     "blink_slow", "blink_fast",     "rotate_left",    "rotate_right",
    "only", "add_on", "remove_on",  "add_blink_slow", "add_blink_fast", "remove_blink",
    NULL};

static const uint8_t mode_commands[] = {OPP_LAMPS_SET,
                                        OPP_LAMPS_SET | OPP_SET_ON,
                                        OPP_LAMPS_SET | OPP_SET_SLOW,
                                        OPP_LAMPS_SET | OPP_SET_FAST,
                                        OPP_ROTATE_LEFT,
                                        OPP_ROTATE_RIGHT,
                                        OPP_LAMPS_ONLY,
                                        OPP_LAMPS_ON,
                                        OPP_LAMPS_OFF,
                                        OPP_BLINK_SLOW,
                                        OPP_BLINK_FAST,
                                        OPP_BLINK_OFF};

_Static_assert(COUNT_OF(mode_names) == COUNT_OF(mode_commands) + 1, "each mode has a command");

static void publish(struct card *card)
{
    const struct opp_lamps *state = &card->lamps.state;
    for (unsigned lamp = 0; card->chain->writes && lamp < OPP_LAMPS; lamp++)
        if (card->lamps.points[lamp])
            point_set_boolean(card->lamps.points[lamp], opp_has(state->on | state->slow | state->fast, lamp));
}

static enum status change(struct card *card, int mode, uint32_t mask)
{
    enum status status = opp_card_send_one(card, opp_set_lamps(mode_commands[mode], mask));
    if (status != STATUS_OK)
        return status;
    opp_lamps_apply(&card->lamps.state, mode_commands[mode], mask);
    publish(card);
    return STATUS_SENT;
}

static enum status set_one(struct card *card, struct command *command)
{
    return change(card, command->number != 0 ? OPP_LAMP_ON : OPP_LAMP_OFF, 1U << opp_number_in(command));
}

static enum status set_many(struct card *card, struct command *command)
{
    struct bus *bus = card->chain->bus;
    json_t *list = json_object_get(command->arguments, "lamps"), *item;
    if (list && !json_is_array(list))
        return bus_fail(bus, STATUS_INVALID, "lamps takes a list of numbers, such as [24, 25]");
    uint32_t mask = list ? 0 : card->pins.lamps;
    size_t i;
    json_array_foreach (list, i, item) {
        static const struct field lamp_field = {"each of lamps", .type = FIELD_INTEGER, .max = OPP_LAMPS - 1};
        if (field_check(&lamp_field, item, bus_problem(bus)) != STATUS_OK)
            return STATUS_INVALID;
        unsigned lamp = (unsigned)json_number_value(item);
        if (!opp_has(card->pins.lamps, lamp))
            return bus_fail(bus, STATUS_INVALID, "the card's wings have no lamp %u", lamp);
        mask |= 1U << lamp;
    }
    return change(card, command_choice(command, "mode"), mask);
}

static const struct point_spec lamp_point = {"lamp_#",
                                             "Lamp #",
                                             MEASURES_LIGHT,
                                             POINT_BOOLEAN,
                                             .access = ACCESS_WRITE,
                                             .group = "Lamps",
                                             .uri = "lamp/#",
                                             .binding = OPP_HANDLER(set_one)};

static const struct action_spec actions[] = {
    {"lamps", "Set lamps", "Switches, blinks or rotates a list of lamps, or all of them.", ACCESS_WRITE,
     (const struct field[]){
         {"mode", "Mode", FIELD_ENUM, .choices = mode_names}, {"lamps", "Lamps", FIELD_JSON, .optional = true}, {NULL}},
     .binding = OPP_HANDLER(set_many)},
    {NULL},
};

static void begin(struct card *card)
{
    const struct opp_lamp_settings *listed = card->settings->lamps.items;
    for (size_t i = 0; i < card->settings->lamps.count; i++)
        opp_lamps_apply(&card->lamps.state, mode_commands[listed[i].initial], 1U << listed[i].number);
}

static void describe(struct card *card)
{
    const struct opp_lamp_settings *listed = card->settings->lamps.items, *named[OPP_LAMPS] = {NULL};
    for (size_t i = 0; i < card->settings->lamps.count; i++) {
        named[listed[i].number] = &listed[i];
        if (!opp_has(card->pins.lamps, (unsigned)listed[i].number))
            log_warning(device_id(card->device), "its wings have no lamp %d; check the number", (int)listed[i].number);
    }
    unsigned rank = card->settings->lamps.count || !card->chain->writes ? SHOWN_UNNAMED : 0;
    for (unsigned lamp = 0; lamp < OPP_LAMPS; lamp++) {
        bool present = opp_has(card->pins.lamps, lamp);
        struct point_spec spec = lamp_point;
        spec.role = named[lamp] || rank < SHOWN_UNNAMED ? ROLE_NORMAL : ROLE_DETAIL;
        card->lamps.points[lamp] = opp_card_point(card, present, spec, lamp, named[lamp] ? named[lamp]->name : NULL);
        rank += present;
    }
    opp_card_offer(card, actions, card->pins.lamps);
}

static enum status set_up(struct card *card)
{
    const struct opp_lamps *state = &card->lamps.state;
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_set_lamps(OPP_LAMPS_ONLY, state->on & card->pins.lamps));
    opp_card_tell(card, &trip, opp_set_lamps(OPP_BLINK_SLOW, state->slow & card->pins.lamps));
    opp_card_tell(card, &trip, opp_set_lamps(OPP_BLINK_FAST, state->fast & card->pins.lamps));
    return card->chain->writes && card->pins.lamps ? opp_card_send(card, &trip) : STATUS_OK;
}

const struct opp_feature opp_lamp_feature = {begin, describe, set_up, publish};
