/* The simulated slaves, all on the simulator's thread.
 *
 *   sim_node.c       one slave's link layer, with the timers of the reference firmware
 *   sim_appliance.c  what runs on top of it
 *   simulator.c      the wire that they share, and the switches */
#pragma once

#include "adapters/opl/codec.h"
#include "sim/simulator.h"

extern const struct simulator opl_simulator;

enum appliance_kind { LAMP, BATTERY, FRIDGE, PLAIN, APPLIANCE_KINDS };

struct appliance {
    enum appliance_kind kind;
    json_t *settings;    /* what has been written, as {path: {key: value}} */
    const char *ignored; /* a path, or NULL */
    unsigned updates, broadcasts;
    uint16_t message_id;
};

/* False if it stays silent. `reply` has its addresses already. */
bool appliance_serve(struct appliance *appliance, const struct site *site, const struct opl_frame *request,
                     struct opl_frame *reply);
void appliance_report_door(struct appliance *appliance, struct opl_frame *request);
bool appliance_past(const char *point, const struct site *site, double *value);

enum node_state {
    NODE_OFF,
    NODE_DISCONNECTED,
    NODE_PLUGGED,
    NODE_SIGNALLED,
    NODE_ADDRESSED,
    NODE_NAMED,
    NODE_CONNECTED
};

/* Zeroed, it is off. The owner sets the first three. */
struct node {
    char uid[OPL_UID_LIMIT + 1];
    bool beta;
    struct random random;

    enum node_state state;
    usec state_until;
    uint8_t address, nonce[OPL_NONCE_SIZE];
    usec powered_at, deaf_until;

    bool wants_bus, bus_seemed_free;
    usec sampled_at, sample_at; /* the busy flag is set by any traffic since the first */

    struct opl_frame request; /* its own, waiting for the bus */
    struct opl_frame answer;  /* to the last of those */
    usec answer_by;
};

enum node_reaction { NODE_SILENT, NODE_REPLIES, NODE_HAS_REQUEST, NODE_HAS_BROADCAST };

void node_power(struct node *node, bool on, usec now);
void node_queue_request(struct node *node, const struct opl_frame *request, usec now);

/* `now` is when the frame ended. After NODE_HAS_REQUEST the application fills in `reply`, or calls node_ignore. */
enum node_reaction node_hear(struct node *node, const struct opl_frame *frame, usec now, struct opl_frame *reply);
void node_ignore(struct node *node, usec now);

/* True if it sends `frame` now; node_sent is then told when that ends. */
bool node_tick(struct node *node, usec now, usec traffic_until, struct opl_frame *frame);
void node_sent(struct node *node, usec until);
usec node_next_tick(const struct node *node);
