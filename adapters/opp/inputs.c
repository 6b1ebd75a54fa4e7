/* Switches: on the wings' pins and in the matrix. One in state mode is a point, and one in an edge mode an event. */
#include <stdio.h>

#include "adapters/opp/driver.h"
#include "base/text.h"

#define DEBOUNCE MS(20)

enum { HEADLINES = 4, SHOWN_UNNAMED = 8 };

static const struct point_spec input_point = {"input_#", "Input #", .type = POINT_BOOLEAN, .group = "Switches",
                                              .uri = "input/#"};

static const char *const edge_names[] = {[OPP_FALLING] = "closed", [OPP_RISING] = "opened"};

static bool exists(const struct card *card, unsigned input)
{
    return input < OPP_DIRECT_INPUTS ? opp_has(card->pins.inputs, input) : card->pins.matrix;
}

static uint8_t mode_of(const struct card *card, unsigned input)
{
    return input < OPP_DIRECT_INPUTS ? card->inputs.modes[input] : OPP_STATE;
}

static const char *event_id(char id[ID_SIZE], unsigned input)
{
    snprintf(id, ID_SIZE, "input_%u", input);
    return id;
}

static void begin(struct card *card)
{
    const struct opp_input_settings *listed = card->settings->inputs.items;
    for (size_t i = 0; i < card->settings->inputs.count; i++)
        if (listed[i].number < OPP_DIRECT_INPUTS)
            card->inputs.modes[listed[i].number] = (uint8_t)listed[i].mode;
}

/* The inputs that the configuration lists are the prominent ones; with no list, the first few are. */
static void describe_input(struct card *card, unsigned input)
{
    const struct opp_input_settings *listed = card->settings->inputs.items;
    size_t count = card->settings->inputs.count, rank = 0;
    while (rank < count && listed[rank].number != input)
        rank++;
    const char *name = rank < count ? listed[rank].name : NULL;
    for (unsigned earlier = 0; !count && earlier < input; earlier++)
        rank += exists(card, earlier);

    struct point_spec spec = input_point;
    spec.role = rank >= (count ? count : SHOWN_UNNAMED) ? ROLE_DETAIL : rank < HEADLINES ? ROLE_HEADLINE : ROLE_NORMAL;
    bool is_edge = mode_of(card, input) != OPP_STATE;
    card->inputs.points[input] = opp_card_point(card, exists(card, input) && !is_edge, spec, input, name);
    if (exists(card, input) && is_edge) {
        char id[ID_SIZE], title[ID_SIZE];
        snprintf(title, sizeof title, "Input %u", input);
        device_add_event(card->device, event_id(id, input), name ? name : title,
                         (const char *const[]){edge_names[mode_of(card, input)], NULL});
    }
}

/* Setting a mode restarts a card's debouncing, which makes an edge of a switch that has not moved. That, and
 * whatever the card has kept from before, is read and dropped. */
static enum status drop_old_hits(struct card *card)
{
    struct opp_trip trip = {0};
    opp_trip_ask(&trip, card->number, OPP_READ_INPUTS);
    if (card->pins.matrix)
        opp_trip_ask(&trip, card->number, OPP_READ_MATRIX);
    bool has_edges = false;
    for (unsigned input = 0; input < OPP_DIRECT_INPUTS; input++)
        has_edges |= mode_of(card, input) != OPP_STATE;
    enum status status = has_edges ? bus_sleep(card->chain->bus, DEBOUNCE) : STATUS_OK;
    return status == STATUS_OK && (has_edges || card->pins.matrix) ? opp_card_send(card, &trip) : status;
}

static enum status change_mode(struct card *card, struct command *command)
{
    unsigned input = (unsigned)command_number(command, "input");
    uint8_t mode = (uint8_t)command_choice(command, "mode");
    if (!exists(card, input))
        return bus_fail(card->chain->bus, STATUS_INVALID, "the card's wings have no input %u", input);
    enum status status = opp_card_send_one(card, opp_set_input(input, mode));
    if (status != STATUS_OK)
        return status;
    card->inputs.modes[input] = mode;
    card->refresh_at = 0;
    describe_input(card, input);
    status = drop_old_hits(card);
    return status == STATUS_OK ? STATUS_SENT : status;
}

static const struct action_spec actions[] = {
    {"input_mode", "Set an input's mode", "Lasts until the gateway restarts.", ACCESS_WRITE,
     (const struct field[]){{"input", "Input", FIELD_INTEGER, .min = 0, .max = OPP_DIRECT_INPUTS - 1},
                            {"mode", "Mode", FIELD_ENUM, .choices = opp_input_mode_names},
                            {NULL}},
     .role = ROLE_DETAIL, .binding = OPP_HANDLER(change_mode)},
    {NULL},
};

static void describe(struct card *card)
{
    const struct opp_input_settings *listed = card->settings->inputs.items;
    for (size_t i = 0; i < card->settings->inputs.count; i++)
        if (!exists(card, (unsigned)listed[i].number))
            log_warning(device_id(card->device), "its wings have no input %d; check the number", (int)listed[i].number);
    for (unsigned input = 0; input < OPP_INPUTS; input++)
        describe_input(card, input);
    opp_card_offer(card, actions, card->pins.inputs);
}

/* Even with writes off: the modes cannot be read, and an answer means nothing without them. */
static enum status set_up(struct card *card)
{
    enum status status = card->pins.inputs ? opp_card_send_one(card, opp_set_inputs(card->inputs.modes)) : STATUS_OK;
    return status == STATUS_OK ? drop_old_hits(card) : status;
}

static void publish(struct card *card)
{
    for (unsigned input = 0; input < OPP_INPUTS; input++)
        if (card->inputs.points[input])
            point_set_boolean(card->inputs.points[input], opp_has(card->inputs.closed[input / 32], input % 32));
}

const struct opp_feature opp_input_feature = {begin, describe, set_up, publish};

/* The direct inputs go last because an open switch makes their answer differ from an echo. Only where that is not
 * to be expected does the version take up the line as well. */
void opp_inputs_ask(const struct card *card, struct opp_trip *trip)
{
    if (card->pins.matrix)
        opp_trip_ask(trip, card->number, OPP_READ_MATRIX);
    if (card->pins.inputs)
        opp_trip_ask(trip, card->number, OPP_READ_INPUTS);
    if (card->inputs.blank || !(card->pins.matrix || card->pins.inputs))
        opp_trip_ask(trip, card->number, OPP_GET_VERSION);
}

static void take_levels(struct inputs *inputs, unsigned bank, uint32_t closed)
{
    for (uint32_t changed = closed ^ inputs->closed[bank]; changed; changed &= changed - 1) {
        unsigned bit = (unsigned)__builtin_ctz(changed);
        if (inputs->points[32 * bank + bit])
            point_set_boolean(inputs->points[32 * bank + bit], opp_has(closed, bit));
    }
    inputs->closed[bank] = closed;
}

/* A closed switch reads 0 in state mode; in an edge mode, 1 is an edge. */
static void take_direct(struct card *card, uint32_t bits)
{
    char id[ID_SIZE];
    take_levels(&card->inputs, 0, ~bits);
    for (unsigned input = 0; input < OPP_DIRECT_INPUTS; input++)
        if (mode_of(card, input) != OPP_STATE && opp_has(bits & card->pins.inputs, input))
            device_emit(card->device, event_id(id, input), edge_names[mode_of(card, input)], NULL);
}

/* Column 0 is the first byte. */
static void take_matrix(struct card *card, uint64_t columns)
{
    uint64_t closed = __builtin_bswap64(card->pins.matrix_inverted ? ~columns : columns);
    take_levels(&card->inputs, 1, (uint32_t)closed);
    take_levels(&card->inputs, 2, (uint32_t)(closed >> 32));
}

void opp_inputs_take(struct card *card, const struct opp_question *question)
{
    if (question->code == OPP_GET_VERSION)
        return;
    card->inputs.blank = !question->answer;
    if (question->code == OPP_READ_MATRIX)
        take_matrix(card, question->answer);
    else
        take_direct(card, (uint32_t)question->answer);
}
