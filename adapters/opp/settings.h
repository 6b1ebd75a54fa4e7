/* What the configuration says of a chain of cards. */
#pragma once

#include "adapters/opp/codec.h"

struct opp_input_settings {
    int64_t number;
    const char *name;
    enum opp_input_mode mode;
};

enum opp_lamp_state { OPP_LAMP_OFF, OPP_LAMP_ON, OPP_LAMP_SLOW, OPP_LAMP_FAST };

struct opp_lamp_settings {
    int64_t number;
    const char *name;
    enum opp_lamp_state initial;
};

enum opp_rule { OPP_NO_RULE, OPP_FLIPPER, OPP_BUMPER };

struct opp_coil_settings {
    int64_t number;
    const char *name;
    usec pulse, max_pulse, max_hold, rest, delay;
    int64_t hold; /* per cent of full power; 0 if it may not be held */
    enum opp_rule rule;
    int64_t input;
    bool cancel;
};

struct opp_pixel_settings {
    int64_t count;
    struct option_list names, palette; /* of text */
};

struct opp_card_settings {
    int64_t card, serial;
    const char *id, *name;
    struct option_list inputs, lamps, coils;
    struct opp_pixel_settings pixels;
};

struct opp_settings {
    struct option_list devices;
};

extern const struct option_table opp_options;
extern const char *const opp_input_mode_names[];

void opp_check_bus(struct bus_settings *settings, struct option_check *check);

/* The ID that the card is given, or else <bus>-<card>. Free it. */
char *opp_card_id(const char *bus, unsigned card, const char *given);

bool opp_parse_colour(const char *text, uint32_t *colour); /* #rrggbb */
