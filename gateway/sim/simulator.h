/* What an adapter's simulator gives the host that runs it on a pty or a TCP port, and what it gets back.
 *
 * The host paces the line, and has the faults that any line has: silence, noise, lost, doubled and late bytes,
 * an echo, a pulled plug. The simulator has the device, and the device's own faults. One thread runs both. */
#pragma once

#include "base/buffer.h"
#include "base/option.h"
#include "base/random.h"
#include "bus/line.h"
#include "sim/control.h"
#include "sim/site.h"

struct sim;

/* The first argument is what `create` returned. `tick`, `controls` and `past` may be NULL. */
struct simulator {
    /* Single values. They are given as name=value, and can change between any two calls. */
    const struct option_table *switches;

    void *(*create)(struct sim *sim, void *switches);
    void (*receive)(void *device, const uint8_t *bytes, size_t count); /* cut anywhere */

    /* Called after every event, and by the time that it last returned (or NEVER). */
    usec (*tick)(void *device, usec now);

    const struct control *controls;

    void (*destroy)(void *device);

    /* Its place in `busbar demo`. */
    struct {
        const char *bus;      /* the bus's ID */
        const char *switches; /* name=value, separated by spaces; or NULL */
        const char *settings; /* more keys for the bus, as the inside of a YAML {…}; or NULL */
        bool tcp;
        /* What a point would have read at another time, for the demo's charts. False for a point with no past. */
        bool (*past)(const char *point, const struct site *site, double *value);
    } demo;
};

/* Sends at the line's speed, starting `delay` after the line is next free. Every TCP client gets a copy. */
void sim_send(struct sim *sim, const uint8_t *bytes, size_t count, usec delay);

usec sim_line_free(const struct sim *sim); /* when what was last sent or received is off the wire */
const struct line *sim_line(const struct sim *sim);
bool sim_is_tcp(const struct sim *sim);
struct random *sim_random(struct sim *sim);       /* seeded by the `seed` switch */
bool sim_happens(struct sim *sim, double chance); /* by that generator */
struct site sim_site(const struct sim *sim);
