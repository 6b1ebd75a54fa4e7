#include "adapters/opp/settings.h"

#include <stdlib.h>

#include "base/text.h"

#define INPUT(field) offsetof(struct opp_input_settings, field)
#define LAMP(field) offsetof(struct opp_lamp_settings, field)
#define COIL(field) offsetof(struct opp_coil_settings, field)
#define PIXELS(field) offsetof(struct opp_pixel_settings, field)
#define CARD(field) offsetof(struct opp_card_settings, field)
#define SECTIONS(of) (&(const struct option){.type = OPTION_SECTION, .table = (of)})

enum { LEAST_HOLD = 7 /* per cent: one sixteenth */, MATRIX_COILS = 8 };

const char *const opp_input_mode_names[] = {"state", "falling", "rising", NULL};

bool opp_parse_colour(const char *text, uint32_t *colour)
{
    uint8_t bytes[3];
    size_t count;
    if (text[0] != '#' || !text_from_hex(text + 1, bytes, sizeof bytes, &count) || count != sizeof bytes)
        return false;
    struct reader reader = reader_of(bytes, count);
    *colour = (uint32_t)read_big(&reader, count);
    return true;
}

static void check_input(void *settings, struct option_check *check)
{
    const struct opp_input_settings *input = settings;
    if (input->number >= OPP_DIRECT_INPUTS && input->mode != OPP_STATE)
        option_mistake(check, "mode", "the matrix has only the state mode, which keeps a hit until it is read");
}

static const struct option_table input_table = {
    (const struct option[]){
        {"number", OPTION_INTEGER, INPUT(number), "8 × wing + pin; in the matrix, 32 + 8 × column + row.",
         .required = true, .min = 0, .max = OPP_INPUTS - 1},
        {"name", OPTION_TEXT, INPUT(name), "What people see."},
        {"mode", OPTION_CHOICE, INPUT(mode), "A level, or an event when the switch closes (falling) or opens (rising).",
         "state", .choices = opp_input_mode_names},
        {NULL},
    },
    sizeof(struct opp_input_settings), check_input};

static const struct option_table lamp_table = {
    (const struct option[]){
        {"number", OPTION_INTEGER, LAMP(number), "8 × wing + pin.", .required = true, .min = 0, .max = OPP_LAMPS - 1},
        {"name", OPTION_TEXT, LAMP(name), "What people see."},
        {"initial", OPTION_CHOICE, LAMP(initial), "Its state when the gateway starts.", "off",
         .choices = (const char *const[]){"off", "on", "blink_slow", "blink_fast", NULL}},
        {NULL},
    },
    sizeof(struct opp_lamp_settings)};

static void check_rule(const struct opp_coil_settings *coil, struct option_check *check)
{
    if (coil->rule == OPP_NO_RULE && check->given(check, "input"))
        option_mistake(check, "input",
                       "an input fires a coil only by a rule; add \"rule: bumper\" or \"rule: flipper\"");
    if (coil->rule == OPP_FLIPPER && !coil->hold)
        option_mistake(check, "rule",
                       "a flipper stays up while its switch is closed; add a power such as \"hold: 25\"");
    if (coil->rule != OPP_FLIPPER && coil->cancel)
        option_mistake(check, "cancel", "this is for \"rule: flipper\"");
    if (coil->rule != OPP_BUMPER && coil->delay)
        option_mistake(check, "delay", "this is for \"rule: bumper\"");
    if (coil->input >= OPP_DIRECT_INPUTS && coil->rule == OPP_FLIPPER)
        option_mistake(check, "input", "a card never lets go of a coil held from the matrix; use an input below 32");
    else if (coil->input >= OPP_DIRECT_INPUTS && coil->number >= MATRIX_COILS)
        option_mistake(check, "input", "a card would fire coil %d instead; the matrix can fire only coils 0 to 7",
                       (int)coil->number - MATRIX_COILS);
}

static void check_coil(void *settings, struct option_check *check)
{
    struct opp_coil_settings *coil = settings;
    if (!check->given(check, "input"))
        coil->input = opp_own_input((unsigned)coil->number);
    coil->max_pulse = coil->max_pulse ? coil->max_pulse : coil->pulse;
    if (coil->max_pulse < coil->pulse)
        option_mistake(check, "max_pulse", "this is less than \"pulse\"; raise it, or shorten the pulse");
    if (coil->hold && coil->hold < LEAST_HOLD)
        option_mistake(check, "hold", "a card holds in sixteenths; use %d to 100, or 0 for no hold", LEAST_HOLD);
    check_rule(coil, check);
}

static const struct option_table coil_table = {
    (const struct option[]){
        {"number", OPTION_INTEGER, COIL(number), "4 × wing + output.", .required = true, .min = 0,
         .max = OPP_COILS - 1},
        {"name", OPTION_TEXT, COIL(name), "What people see."},
        {"pulse", OPTION_DURATION, COIL(pulse), "The usual pulse, and the kick that starts a hold.", "20ms",
         .min = MS(1), .max = MS(255)},
        {"max_pulse", OPTION_DURATION, COIL(max_pulse), "The longest pulse that a command may ask for; else `pulse`.",
         .min = MS(1), .max = MS(255)},
        {"hold", OPTION_INTEGER, COIL(hold), "Per cent of full power while it is held. With 0 it cannot be.", "0",
         .min = 0, .max = 100},
        {"max_hold", OPTION_DURATION, COIL(max_hold), "The gateway ends a commanded hold after this long.", "2s",
         .min = MS(10), .max = MINUTES(10)},
        {"rest", OPTION_DURATION, COIL(rest), "The least time off after a firing.", "250ms", .min = MS(10),
         .max = MINUTES(60)},
        {"rule", OPTION_CHOICE, COIL(rule), "Has the card itself fire the coil from a switch.", "none",
         .choices = (const char *const[]){"none", "flipper", "bumper", NULL}},
        {"input", OPTION_INTEGER, COIL(input), "The rule's switch, if not the one beside the coil on its wing.",
         .min = 0, .max = OPP_INPUTS - 1},
        {"delay", OPTION_DURATION, COIL(delay), "From a bumper's switch to its kick.", "0", .min = 0, .max = MS(30)},
        {"cancel", OPTION_BOOLEAN, COIL(cancel), "Letting go of a flipper's button cuts its kick short.", "false"},
        {NULL},
    },
    sizeof(struct opp_coil_settings), check_coil};

static void check_pixels(void *settings, struct option_check *check)
{
    const struct opp_pixel_settings *pixels = settings;
    const char *const *palette = pixels->palette.items;
    uint32_t colour;
    for (size_t i = 0; i < pixels->palette.count; i++)
        if (!opp_parse_colour(palette[i], &colour))
            option_mistake(check, "palette", "\"%.20s\" is not a colour; write it like \"#ff8000\", in quotes",
                           palette[i]);
    if (pixels->names.count > (size_t)pixels->count)
        option_mistake(check, "names", "there are more names than pixels; raise \"count\" to %zu", pixels->names.count);
}

static const struct option text_item = {.type = OPTION_TEXT};

static const struct option_table pixel_table = {
    (const struct option[]){
        {"count", OPTION_INTEGER, PIXELS(count), "How many the string has.", "0", .min = 0, .max = OPP_PIXELS},
        {"names", OPTION_LIST, PIXELS(names), "What people see, from pixel 0 on.", .item = &text_item},
        {"palette", OPTION_LIST, PIXELS(palette), "Entries 1 onwards of the colour table, as #rrggbb.", .min = 0,
         .max = OPP_COLOURS - 1, .item = &text_item},
        {NULL},
    },
    sizeof(struct opp_pixel_settings), check_pixels};

/* Each item starts with its number. */
static void check_listed_once(const struct option_list *list, size_t size, const char *key, struct option_check *check)
{
    bool seen[OPP_INPUTS] = {false};
    for (size_t i = 0; i < list->count; i++) {
        int64_t number = *(const int64_t *)((const char *)list->items + i * size);
        if (seen[number])
            option_mistake(check, key, "number %d is listed twice; keep one", (int)number);
        seen[number] = true;
    }
}

static void check_card(void *settings, struct option_check *check)
{
    struct opp_card_settings *card = settings;
    if (!check->given(check, "card"))
        card->card = -1;
    check_listed_once(&card->inputs, sizeof(struct opp_input_settings), "inputs", check);
    check_listed_once(&card->lamps, sizeof(struct opp_lamp_settings), "lamps", check);
    check_listed_once(&card->coils, sizeof(struct opp_coil_settings), "coils", check);

    const struct opp_coil_settings *coils = card->coils.items;
    bool taken[OPP_INPUTS] = {false};
    for (size_t i = 0; i < card->coils.count; i++) {
        if (coils[i].input >= OPP_DIRECT_INPUTS && taken[coils[i].input])
            option_mistake(check, "coils", "matrix input %d can fire only one coil", (int)coils[i].input);
        taken[coils[i].input] = true;
    }
}

static const struct option_table card_table = {
    (const struct option[]){
        {"card", OPTION_INTEGER, CARD(card), "Its place in the chain, from 0; else its place in this list.", .min = 0,
         .max = OPP_CARDS - 1},
        {"id", OPTION_ID, CARD(id), "The device's ID; else <bus>-<card>."},
        {"name", OPTION_TEXT, CARD(name), "What people see."},
        {"serial", OPTION_INTEGER, CARD(serial), "If given, a card with another serial number is not used.", .min = 1,
         .max = UINT32_MAX - 1},
        {"inputs", OPTION_LIST, CARD(inputs), "Names and modes of switches.", .item = SECTIONS(&input_table)},
        {"lamps", OPTION_LIST, CARD(lamps), "Names and first states of lamps.", .item = SECTIONS(&lamp_table)},
        {"coils", OPTION_LIST, CARD(coils), "The only coils that can fire.", .item = SECTIONS(&coil_table)},
        {"pixels", OPTION_SECTION, CARD(pixels), "The string on a Neopixel wing.", .table = &pixel_table},
        {NULL},
    },
    sizeof(struct opp_card_settings), check_card};

const struct option_table opp_options = {(const struct option[]){
                                             {"devices", OPTION_LIST, offsetof(struct opp_settings, devices),
                                              "Cards that need names or coils. The others are found.", .min = 0,
                                              .max = OPP_CARDS, .item = SECTIONS(&card_table)},
                                             {NULL},
                                         },
                                         sizeof(struct opp_settings)};

char *opp_card_id(const char *bus, unsigned card, const char *given)
{
    return given ? alloc_text(given) : alloc_format("%s-%u", bus, card);
}

void opp_check_bus(struct bus_settings *settings, struct option_check *check)
{
    const struct option_list *devices = &((struct opp_settings *)settings->own)->devices;
    struct opp_card_settings *cards = devices->items;
    const struct opp_card_settings *listed[OPP_CARDS] = {NULL};
    for (size_t i = 0; i < devices->count; i++) {
        cards[i].card = cards[i].card < 0 ? (int64_t)i : cards[i].card;
        if (listed[cards[i].card])
            option_mistake(check, "devices", "card %d is listed twice; keep one", (int)cards[i].card);
        listed[cards[i].card] = &cards[i];
    }
    bool fits = true;
    for (unsigned card = 0; card < OPP_CARDS; card++) {
        char *id = opp_card_id(settings->id, card, listed[card] ? listed[card]->id : NULL);
        fits &= text_is_id(id);
        if (listed[card])
            check->claim(check, "devices", "device", id);
        free(id);
    }
    if (!fits)
        option_mistake(check, "id", "cards are named after the bus, so its ID can have at most %d characters",
                       ID_SIZE - 4);
}
