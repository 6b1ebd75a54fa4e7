/* The inside of the OpenPAYGO Link driver. Only files in this folder include it; all of it is for the bus's thread.
 *
 *   roster.c     who has which address: handshakes, adoption and removal
 *   identity.c   from a UID to a device
 *   poll.c       each slave's turns on the wire, and the silences between them
 *   discovery.c  which resources a slave has
 *   client.c     one CoAP request to a slave
 *   server.c     requests from slaves
 *   points.c     properties as points
 *   commands.c   setting points, and the actions */
#pragma once

#include "adapters/opl/coap.h"
#include "adapters/opl/link.h"
#include "adapters/opl/types.h"
#include "base/backoff.h"
#include "base/log.h"
#include "base/text.h"

enum { OPL_MOST_CONFIGURED = 16, OPL_MOST_RESOURCES = 32, OPL_MOST_POINTS = 96, OPL_PATH_SIZE = 49 };

/* Moments long past, for jobs that go ahead of all that is merely due. */
enum { OPL_FIRST = 0, OPL_SECOND = 1 };

struct opl_configured {
    const char *path, *device;
    struct option_list types;    /* of int */
    struct option_list writable; /* of const char * */
};

struct opl_settings {
    bool coap;
    const char *answer;
    struct option_list resources; /* of struct opl_configured */
};

struct opl_resource {
    char path[OPL_PATH_SIZE];
    opl_types types;
    bool is_typed;    /* by the device or the configuration, so its path is no longer a clue */
    bool is_actuator; /* has the interface oic.if.a */
    bool is_guess;    /* has been neither listed nor read */
    const struct opl_configured *configured;
};

/* What stands behind a point. */
struct opl_binding {
    struct point *point;
    char path[OPL_PATH_SIZE], key[ID_SIZE];
    double scale;
    bool is_real; /* the device sends it as a float */
    bool runs_down;
    bool seen; /* in the representation that is being taken */
};

/* A pass of discovery. */
struct opl_search {
    bool active, listed, incomplete;
    size_t step;
    unsigned silences;
    usec again_at;
    struct backoff backoff;
};

struct opl_slave {
    struct opl *opl;
    struct device *device;
    uint8_t address;
    struct opl_uid uid;

    struct job *setup, *poll;
    bool verified; /* its UID has been seen since the port opened */
    unsigned missed_pings;
    usec online_by; /* even if not described; NEVER unless it held its address already, and is new to us */
    usec ping_at, round_at;
    size_t next_resource;
    bool retried;

    bool speaks_coap;
    usec unanswered_at;           /* of the latest CoAP request that got no response, or 0 */
    enum coap_code update_method; /* the one that last worked */
    struct opl_search search;
    size_t resource_count, binding_count;
    struct opl_resource resources[OPL_MOST_RESOURCES];
    struct opl_binding bindings[OPL_MOST_POINTS];
};

/* An address. */
struct opl_seat {
    struct opl_slave *slave;
    usec held_until;    /* a slave that we cannot hear may have it until then */
    usec look_at;       /* when to ask again whether anyone is there */
    unsigned unchecked; /* how many more silences it takes before the address is given out */
};

struct opl_signal {
    uint8_t nonce[OPL_NONCE_SIZE];
    usec heard_at;
};

struct opl {
    struct bus *bus;
    const struct opl_settings *settings;
    struct opl_link link;
    uint16_t message_id;

    struct opl_seat seats[OPL_LAST_SLAVE + 1];
    struct opl_signal signals[OPL_LAST_SLAVE]; /* waiting for their handshakes, oldest first */
    size_t signal_count;
    struct job *greeter, *looker;
    usec greet_at;
    struct fault refusal; /* a slave is being turned away */

    usec burst_began, polled_at;
    unsigned postponed;
};

/* roster.c */
void opl_roster_create(struct opl *opl);
void opl_roster_connect(struct opl *opl);
void opl_roster_free(struct opl *opl);
void opl_roster_hear(void *context, const struct opl_frame *frame, struct opl_frame *answer); /* an opl_listener */
enum status opl_ping(struct opl *opl, uint8_t address);
void opl_drop(struct opl_slave *slave); /* frees it */
void opl_remember(const struct opl_slave *slave);

/* identity.c */
bool opl_same_uid(const struct opl_uid *a, const struct opl_uid *b);
void opl_uid_text(const struct opl_uid *uid, bool as_hex, char id[ID_SIZE]); /* as hexadecimal also if it must be */
struct device *opl_claim_device(struct opl_slave *slave);                    /* NULL if the bus is full */

/* poll.c */
void opl_visit_start(struct opl_slave *slave);
bool opl_must_rest(struct opl *opl, struct job *job); /* if so, the job has been put off */

/* discovery.c. `links` is a list as opl_links gave it before, which saves asking; or NULL. */
void opl_search_start(struct opl_slave *slave, const json_t *links);
enum status opl_search_step(struct opl_slave *slave); /* one exchange at most; the status is that of it */
struct opl_resource *opl_resource_find(struct opl_slave *slave, const char *path);
json_t *opl_links(const struct opl_slave *slave);

/* Reads a path, and its points if it is one of the slave's resources. `body`, unless NULL, receives a reference. */
enum status opl_read(struct opl_slave *slave, const char *path, json_t **body);

/* client.c. A miss is STATUS_TIMEOUT or STATUS_CORRUPT; any other failure is certain to have changed nothing.
 * `*body` is a reference, or NULL if the reply had none. An update uses the other method if that one is refused. */
enum status opl_get(struct opl_slave *slave, const char *path, json_t **body);
enum status opl_update(struct opl_slave *slave, enum coap_code method, const char *path, json_t *value, json_t **body);

/* server.c */
void opl_add_events(struct device *device);
void opl_serve(struct opl_slave *slave, const struct opl_frame *request, struct opl_frame *answer);
json_t *opl_payload_json(const struct opl_frame *frame); /* `hex`, and `text` if it is that */

/* points.c */
void opl_points_take(struct opl_slave *slave, const struct opl_resource *resource, json_t *body); /* NULL: missed */
void opl_points_show_address(struct opl_slave *slave);
void opl_points_prune(struct opl_slave *slave); /* removes what is left from an earlier visit */
struct opl_binding *opl_binding_of(struct opl_slave *slave, const struct point *point);

/* commands.c */
void opl_add_actions(struct opl_slave *slave);
enum status opl_run_command(void *driver, struct command *command);

/* settings.c */
extern const struct option_table opl_options;
void opl_check_bus(struct bus_settings *settings, struct option_check *check);

/* scan.c */
enum status opl_scan(struct bus *bus, struct scan *scan);
