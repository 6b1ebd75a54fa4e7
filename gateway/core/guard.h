/* Keeps readings that cannot be true from being published, for every protocol. No I/O and no clock.
 *
 * - Past the point's `limit`: withheld.
 * - A change of more than its `jump`, a first reading where it has one, or a fall of a resetting counter: taken
 *   once the next reading agrees.
 * - A lifetime counter that falls, or rises faster than its `max_rate`: withheld, since one false zero books the
 *   whole total again in Home Assistant. A meter that really was reset or replaced keeps to its new level, which
 *   is adopted after GUARD_AGREEMENT readings in a row, or twice as many if it is exactly zero.
 * - A net counter with a `max_rate`: the same, but it may fall as fast as it may rise. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "core/point.h"

enum { GUARD_AGREEMENT = 5 };

/* Where no rating is known: more than a site with one gateway draws, and less than a corrupt value. */
#define GUARD_MOST_WATTS 1e6

struct guard_level {
    double value;
    usec time;
};

/* Zeroed, it knows nothing. */
struct guard {
    bool known;
    struct guard_level trusted, candidate;
    unsigned agreeing;
};

bool guard_is_needed(const struct point_spec *spec);
bool guard_is_lasting(const struct point_spec *spec); /* its level is worth keeping over a restart */
enum verdict guard_judge(struct guard *guard, const struct point_spec *spec, double value, usec now);
