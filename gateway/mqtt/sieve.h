/* Chooses what telemetry holds: by pattern, deadband and minimum interval. For one thread; no I/O and no clock. */
#pragma once

#include "core/feed.h"
#include "mqtt/settings.h"

struct sieve;

struct sieve *sieve_create(const struct outbox_settings *settings); /* borrows them */
void sieve_free(struct sieve *sieve);

/* Whether a point or an event of this name is sent at all. */
bool sieve_selects(const struct sieve *sieve, const struct device *device, const char *id);

/* Whether to send this reading now. One that is held back by an interval comes out of sieve_release. A reading in a
 * snapshot always passes if its point is selected, and is what later ones are measured from. */
bool sieve_passes(struct sieve *sieve, struct point *point, const struct reading *reading, bool snapshot, usec now);

/* Hands over the held readings whose time has come; all of them if `now` is NEVER. */
void sieve_release(struct sieve *sieve, usec now,
                   void (*take)(void *context, struct point *point, const struct reading *reading), void *context);

/* Intervals are measured as readings come through here. To keep them, pass readings on and release by this time. */
usec sieve_next_look(const struct sieve *sieve, usec now);

/* Forgets every point, those that have gone among them. Release what is held first. */
void sieve_reset(struct sieve *sieve);
