/* The inside of the driver: a chain of cards, and the features that a card's wings give it. Only files in this
 * folder include it, and all of it belongs to the bus's thread. */
#pragma once

#include "adapters/opp/link.h"
#include "adapters/opp/settings.h"
#include "base/backoff.h"
#include "base/log.h"

enum { OPP_BANKS = OPP_INPUTS / 32 };

struct inputs {
    uint8_t modes[OPP_DIRECT_INPUTS];
    uint32_t closed[OPP_BANKS];
    bool blank;                       /* the last answer was all zeros, as an echo's would be */
    struct point *points[OPP_INPUTS]; /* NULL for a pin that is no input, or that gives events */
};

struct coil {
    const struct opp_coil_settings *settings; /* NULL unless it is named, and the card has it */
    enum { COIL_IDLE, COIL_PULSING, COIL_HELD } state;
    usec started, until, rested;
    struct point *point;
};

struct coils {
    struct coil each[OPP_COILS];
    bool rules_off, swept;
    struct point *rules;
};

struct lamps {
    struct opp_lamps state;
    struct point *points[OPP_LAMPS];
};

struct pixel {
    bool lit;
    uint8_t mode, entry;
    struct point *light, *colour;
};

struct pixels {
    unsigned count;
    uint32_t palette[OPP_COLOURS];
    struct pixel each[OPP_PIXELS];
};

struct card {
    struct chain *chain;
    unsigned number;
    const struct opp_card_settings *settings; /* empty ones if it is not listed */
    struct device *device;
    bool listed;
    bool ready;     /* it is set up, and polled */
    bool described; /* its points suit `identity` */
    struct opp_identity identity;
    struct opp_pins pins;
    usec refresh_at;
    struct point *wings;
    struct inputs inputs;
    struct coils coils;
    struct lamps lamps;
    struct pixels pixels;
};

struct upgrade {
    enum { UPGRADE_NONE, UPGRADE_FLASHING, UPGRADE_ENDING } stage;
    unsigned card;
    uint32_t serial; /* to restore; 0 if it had none */
};

struct chain {
    struct bus *bus;
    bool writes;
    struct card *cards[OPP_CARDS]; /* those that are listed, or were in the last inventory */
    unsigned count;                /* by the last inventory */
    bool in_step;                  /* false from any failed trip until the chain has been recovered */
    usec troubled_since;           /* 0 while polls succeed */
    struct backoff backoff;
    struct fault fault;
    struct job *poll, *coil_watch;
    unsigned clears_owed;
    struct upgrade upgrade;
};

/* One kind of thing that a card has. Any member may be NULL. */
struct opp_feature {
    void (*begin)(struct card *card);         /* takes its first state from the settings */
    void (*describe)(struct card *card);      /* adds and removes points and actions, to suit the pins */
    enum status (*set_up)(struct card *card); /* puts that state into the card */
    void (*publish)(struct card *card);       /* sets every point */
};

extern const struct opp_feature opp_input_feature, opp_coil_feature, opp_lamp_feature, opp_pixel_feature,
    opp_maintenance_feature, opp_upgrade_feature;

/* The binding of every writable point and every action. */
struct opp_handler {
    enum status (*run)(struct card *card, struct command *command);
};

#define OPP_HANDLER(run) (&(const struct opp_handler){run})

/* card.c */
struct card *opp_card_add(struct chain *chain, unsigned number, const struct opp_card_settings *listed);
void opp_card_drop(struct card *card);
enum status opp_card_set_up(struct card *card);
void opp_card_publish(struct card *card);
void opp_card_tell(const struct card *card, struct opp_trip *trip, struct opp_message message); /* if it knows it */
enum status opp_card_send(struct card *card, struct opp_trip *trip); /* STATUS_OK: the card was there to hear it */
enum status opp_card_send_one(struct card *card, struct opp_message message);
void opp_card_offer(struct card *card, const struct action_spec *actions, bool offered); /* ends with a NULL ID */

/* Adds or removes a numbered point. The number replaces the # in its ID, name, URI and `part_of`; but a `name` from
 * the configuration replaces all of its name up to there. */
struct point *opp_card_point(struct card *card, bool present, struct point_spec spec, unsigned number,
                             const char *name);
unsigned opp_number_in(const struct command *command); /* the n of lamp_n, pulse_n and the like */

/* chain.c */
enum status opp_chain_poll(void *chain);
enum status opp_chain_recover(struct chain *chain);
unsigned opp_chain_reach(const struct chain *chain); /* how many cards may be listening, though none has answered */
void opp_chain_doubt(struct chain *chain);           /* every card is to be identified and set up again */

/* inputs.c */
void opp_inputs_ask(const struct card *card, struct opp_trip *trip);
void opp_inputs_take(struct card *card, const struct opp_question *question);

/* coils.c */
enum status opp_coils_watch(void *chain);
enum status opp_coils_end_due(struct chain *chain);   /* for between commands, which go ahead of that job */
void opp_coils_note_released(struct chain *chain);    /* every kick bit has been cleared */
enum status opp_coils_make_safe(struct chain *chain); /* that, and no switch fires a coil either */

/* maintenance.c */
#define OPP_FLASH_TIME MS(100)   /* a card is deaf while it writes to its flash */
#define OPP_LAST_WORD SECONDS(1) /* before its deadline, a command gives up with a reason of its own */
extern const struct field opp_identity_fields[];
json_t *opp_identity_json(const struct opp_identity *identity);
enum status opp_write_serial(struct card *card, uint32_t serial, struct opp_identity *identity);

/* upgrade.c */
void opp_upgrade_recall(struct chain *chain);
void opp_upgrade_lend_port(struct chain *chain);
enum status opp_upgrade_finish(struct card *card, struct opp_identity *identity); /* if one is owed to this card */

/* scan.c */
enum status opp_scan(struct bus *bus, struct scan *scan);

/* simulator.c */
extern const struct simulator opp_simulator;
