/* Neopixels on firmware 1. A pixel has a mode and an entry in the card's table of 32 colours. Entry 0 is kept black,
 * for "off"; the configured palette follows it, and the rest are handed out to whatever colours are asked for. */
#include <stdio.h>

#include "adapters/opp/driver.h"

enum { BLACK = 0, SHOWN_UNNAMED = 2, MODE_STEP = 0x20 };

/* In the order of their codes. */
static const char *const mode_names[] = {"blink_slow", "blink_fast", "fade_slow", "fade_fast", "steady", NULL};

static uint8_t wire_value(const struct pixel *pixel)
{
    return pixel->lit ? pixel->mode | pixel->entry : OPP_PIXEL_STEADY | BLACK;
}

static void publish(struct card *card)
{
    for (unsigned number = 0; card->chain->writes && number < card->pixels.count; number++) {
        const struct pixel *pixel = &card->pixels.each[number];
        char colour[sizeof "#rrggbb"];
        snprintf(colour, sizeof colour, "#%06x", card->pixels.palette[pixel->entry] & 0xFFFFFF);
        point_set_boolean(pixel->light, pixel->lit);
        point_set_text(pixel->colour, colour, sizeof colour - 1);
    }
}

static enum status finish(struct card *card, enum status status)
{
    if (status == STATUS_OK)
        publish(card);
    return status == STATUS_OK ? STATUS_SENT : status;
}

static enum status read_colour(struct card *card, const char *text, uint32_t *colour)
{
    if (opp_parse_colour(text, colour))
        return STATUS_OK;
    return bus_fail(card->chain->bus, STATUS_INVALID, "a colour is written like #ff8000");
}

static bool is_used_by_another(const struct pixels *pixels, unsigned entry, const struct pixel *self)
{
    for (unsigned number = 0; number < pixels->count; number++)
        if (&pixels->each[number] != self && pixels->each[number].entry == entry)
            return true;
    return false;
}

/* The entry that has this colour, or else one that can be given it; -1 if there is none. */
static int entry_for(const struct card *card, const struct pixel *pixel, uint32_t colour)
{
    for (int entry = 0; entry < OPP_COLOURS; entry++)
        if (card->pixels.palette[entry] == colour)
            return entry;
    for (unsigned entry = OPP_COLOURS - 1; entry > card->settings->pixels.palette.count; entry--)
        if (!is_used_by_another(&card->pixels, entry, pixel))
            return (int)entry;
    return -1;
}

static enum status set_light(struct card *card, struct command *command)
{
    unsigned number = opp_number_in(command);
    struct pixel wanted = card->pixels.each[number];
    wanted.lit = command->number != 0;
    wanted.mode = wanted.lit ? wanted.mode : OPP_PIXEL_STEADY;
    enum status status = opp_card_send_one(card, opp_set_pixel(number, wire_value(&wanted)));
    if (status == STATUS_OK)
        card->pixels.each[number] = wanted;
    return finish(card, status);
}

static enum status set_colour(struct card *card, struct command *command)
{
    unsigned number = opp_number_in(command);
    struct pixel *pixel = &card->pixels.each[number], wanted = *pixel;
    uint32_t colour;
    if (read_colour(card, command->text, &colour) != STATUS_OK)
        return STATUS_INVALID;
    int entry = entry_for(card, pixel, colour);
    if (entry < 0)
        return bus_fail(card->chain->bus, STATUS_REFUSED,
                        "all %d of the card's colours are taken; use one that another pixel has", OPP_COLOURS);
    wanted.entry = (uint8_t)entry;
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_set_colour(wanted.entry, colour));
    opp_card_tell(card, &trip, opp_set_pixel(number, wire_value(&wanted)));
    enum status status = opp_card_send(card, &trip);
    if (status == STATUS_OK) {
        card->pixels.palette[entry] = colour;
        *pixel = wanted;
    }
    return finish(card, status);
}

static enum status set_run(struct card *card, struct command *command)
{
    unsigned first = (unsigned)command_number(command, "first"), count = (unsigned)command_number(command, "count");
    unsigned end = count ? first + count : card->pixels.count;
    uint8_t entry = (uint8_t)command_number(command, "entry");
    uint8_t mode = entry == BLACK ? OPP_PIXEL_STEADY : (uint8_t)(MODE_STEP * command_choice(command, "mode"));
    if (first >= end || end > card->pixels.count)
        return bus_fail(card->chain->bus, STATUS_INVALID, "the card has pixels 0 to %u", card->pixels.count - 1);

    struct opp_trip trip = {0};
    for (unsigned start = first; start < end; start += 32) {
        uint32_t mask = end - start >= 32 ? UINT32_MAX : (1U << (end - start)) - 1;
        opp_card_tell(card, &trip, opp_pixels_colour(entry, start, mask));
        opp_card_tell(card, &trip, opp_pixels_mode(mode, start, mask));
    }
    enum status status = opp_card_send(card, &trip);
    for (struct pixel *pixel = card->pixels.each + first; status == STATUS_OK && pixel < card->pixels.each + end;
         pixel++) {
        pixel->lit = entry != BLACK;
        pixel->mode = mode;
        pixel->entry = pixel->lit ? entry : pixel->entry;
    }
    return finish(card, status);
}

static enum status set_entry(struct card *card, struct command *command)
{
    unsigned entry = (unsigned)command_number(command, "entry");
    uint32_t colour;
    enum status status = read_colour(card, command_text(command, "colour"), &colour);
    if (status == STATUS_OK)
        status = opp_card_send_one(card, opp_set_colour(entry, colour));
    if (status == STATUS_OK)
        card->pixels.palette[entry] = colour;
    return finish(card, status);
}

static const struct point_spec light_point = {"pixel_#",
                                              "Pixel #",
                                              MEASURES_LIGHT,
                                              POINT_BOOLEAN,
                                              .access = ACCESS_WRITE,
                                              .group = "Pixels",
                                              .uri = "pixel/#",
                                              .binding = OPP_HANDLER(set_light)};

static const struct point_spec colour_point = {"pixel_#_colour",
                                               "Pixel # colour",
                                               MEASURES_COLOUR,
                                               POINT_TEXT,
                                               .access = ACCESS_WRITE,
                                               .group = "Pixels",
                                               .uri = "pixel/#/colour",
                                               .part_of = "pixel_#",
                                               .binding = OPP_HANDLER(set_colour)};

static const struct action_spec actions[] = {
    {"pixels", "Set pixels",
     "Gives a run of pixels, or all of them, an entry of the palette and a mode. Entry 0 is off.", ACCESS_WRITE,
     (const struct field[]){{"entry", "Palette entry", FIELD_INTEGER, .min = 0, .max = OPP_COLOURS - 1},
                            {"mode", "Mode", FIELD_ENUM, .choices = mode_names, .fallback = "\"steady\""},
                            {"first", "First pixel", FIELD_INTEGER, .min = 0, .max = OPP_PIXELS - 1, .fallback = "0"},
                            {"count", "How many", FIELD_INTEGER, .min = 1, .max = OPP_PIXELS, .optional = true},
                            {NULL}},
     .binding = OPP_HANDLER(set_run)},
    {"palette", "Change the palette", "Changes an entry, and with it every pixel that shows it.", ACCESS_WRITE,
     (const struct field[]){{"entry", "Palette entry", FIELD_INTEGER, .min = 1, .max = OPP_COLOURS - 1},
                            {"colour", "Colour, as #rrggbb", FIELD_TEXT},
                            {NULL}},
     .role = ROLE_DETAIL, .binding = OPP_HANDLER(set_entry)},
    {NULL},
};

static void begin(struct card *card)
{
    const struct option_list *palette = &card->settings->pixels.palette;
    card->pixels.palette[1] = 0xFFFFFF;
    for (size_t i = 0; i < palette->count; i++)
        opp_parse_colour(((const char *const *)palette->items)[i], &card->pixels.palette[i + 1]);
    for (unsigned number = 0; number < OPP_PIXELS; number++)
        card->pixels.each[number] = (struct pixel){.mode = OPP_PIXEL_STEADY, .entry = 1};
}

static void describe(struct card *card)
{
    const struct opp_pixel_settings *settings = &card->settings->pixels;
    card->pixels.count = card->pins.pixels ? (unsigned)settings->count : 0;
    if (settings->count && !card->pins.pixels)
        log_warning(device_id(card->device), "its pixels are left out: they need a Neopixel wing and firmware 1");
    for (unsigned number = 0; number < settings->count; number++) {
        const char *name = number < settings->names.count ? ((const char *const *)settings->names.items)[number] : NULL;
        struct point_spec light = light_point, colour = colour_point;
        light.role = colour.role =
            name || (!settings->names.count && number < SHOWN_UNNAMED) ? ROLE_NORMAL : ROLE_DETAIL;
        card->pixels.each[number].light = opp_card_point(card, card->pins.pixels, light, number, name);
        card->pixels.each[number].colour = opp_card_point(card, card->pins.pixels, colour, number, name);
    }
    opp_card_offer(card, actions, card->pixels.count);
}

static enum status set_up(struct card *card)
{
    if (!card->chain->writes || !card->pixels.count)
        return STATUS_OK;
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, opp_set_palette(card->pixels.palette, (uint8_t)card->pixels.count));
    for (unsigned number = 0; number < card->pixels.count; number++)
        opp_card_tell(card, &trip, opp_set_pixel(number, wire_value(&card->pixels.each[number])));
    return opp_card_send(card, &trip);
}

const struct opp_feature opp_pixel_feature = {begin, describe, set_up, publish};
