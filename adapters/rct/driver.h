/* The inside of the RCT driver. Only files in this folder include it, and all of it is for the bus's thread. */
#pragma once

#include "adapters/rct/link.h"
#include "adapters/rct/settings.h"
#include "base/log.h"

struct inverter;

/* An object of one inverter, and its latest reading. */
struct source {
    const struct rct_object *object;
    const struct rct_group *group;
    double scale;
    struct point *point; /* NULL if it has none, or none yet */
    bool scheduled;      /* a round reads it */
    bool exists;         /* the inverter has answered for it at some time */
    bool subscribed;     /* to periodic reads, on this connection */
    bool pushed;         /* a reading has come unasked since its last round */
    bool valid;          /* the latest reading was believed */
    bool ever_valid;
    bool doubted;      /* it is the first, and waits for a second to agree */
    double raw, value; /* as the inverter and as the point have it; of a string, its length */
};

/* What one job reads: an object, or the parts of a compound. */
struct round {
    struct inverter *inverter;
    struct job *job;
    const struct rct_compound *compound;
    struct point *point; /* of the compound */
    struct source *parts[RCT_MOST_PARTS];
    size_t count;
    unsigned misses, repeats;
};

enum override_mode { OVERRIDE_NORMAL, OVERRIDE_CHARGE, OVERRIDE_DISCHARGE, OVERRIDE_HOLD, OVERRIDE_IN_DOUBT };

enum { OVERRIDE_SETTINGS = 3, RCT_COPIES_IN_HASTE = 5 /* of a write that there is no time to read back */ };

struct override {
    enum override_mode mode; /* unless it is normal, `earlier` is on the disk and waits to be put back */
    double earlier[OVERRIDE_SETTINGS];
    usec until;
    int64_t until_wall;
    double power, duration; /* what an override uses unless it is told otherwise */
    struct point *mode_point, *power_point, *duration_point, *end_point;
    struct job *job;
    struct fault fault;
};

struct inverter {
    struct rct *rct;
    struct device *device;
    uint32_t address;
    bool identified;
    unsigned towers;
    struct source *sources;
    size_t source_count;
    size_t marker; /* counts through the sources; see write.c */
    struct point *problem;
    struct override override;
};

struct rct {
    struct bus *bus;
    const struct rct_settings *settings;
    struct arena arena; /* owns everything below */
    struct inverter *inverters;
    size_t inverter_count;
    bool leaving; /* there is about a second left */
    struct rct_link link;
};

/* poll.c */

struct source *rct_source(const struct inverter *inverter, uint32_t object); /* the built-in one, if there are two */

/* Reads and publishes. STATUS_REFUSED if the reply held no value; with STATUS_OK, `raw` is what it held. */
enum status rct_read(struct inverter *inverter, struct source *source, unsigned tries);

enum status rct_run_round(void *round);
bool rct_overhear(void *rct, const struct rct_frame *response);

/* inventory.c */

void rct_add_sources(struct inverter *inverter);
void rct_add_points(struct inverter *inverter); /* those that the inverter is now known to have */
void rct_add_rounds(struct inverter *inverter); /* for the sources that have none */
usec rct_period(const struct rct *rct, enum rct_tier tier);

/* write.c */

/* Writes until it reads back, unless the inverter holds `raw` already. */
enum status rct_write(struct inverter *inverter, struct source *source, double raw, usec deadline);
enum status rct_write_blindly(struct inverter *inverter, const struct rct_object *object, double raw, unsigned copies);
enum status rct_set_point(struct inverter *inverter, struct command *command);

/* override.c */

void rct_override_recall(struct inverter *inverter);
void rct_override_offer(struct inverter *inverter); /* adds its points and its action */
void rct_override_show(struct inverter *inverter);
bool rct_override_holds(const struct inverter *inverter, uint32_t object);
bool rct_is_override(const struct inverter *inverter, const struct command *command);
enum status rct_override_command(struct inverter *inverter, struct command *command);
enum status rct_override_end(struct inverter *inverter, usec deadline);
void rct_override_drop(struct inverter *inverter, unsigned copies); /* only the strategy, and not read back */

/* queries.c */

/* What the `binding` of these actions points to. */
struct query {
    enum status (*run)(struct inverter *inverter, struct command *command);
};

void rct_add_queries(struct inverter *inverter);

/* scan.c */

enum status rct_scan(struct bus *bus, struct scan *scan);
