/* Two clocks. Schedules and deadlines use the monotonic one, since these boxes often boot with no date;
 * the wall clock only stamps readings. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef int64_t usec; /* a duration, or a moment on the monotonic clock */

#define MS(n) ((usec)(n)*1000)
#define SECONDS(n) ((usec)(n)*1000000)
#define MINUTES(n) ((usec)(n)*60000000)
#define NEVER INT64_MAX

usec clock_now(void);

/* Milliseconds since 1970, UTC. */
int64_t clock_wall(void);

/* False for the dates that a box shows before it has learnt the real one. */
bool clock_is_set(int64_t wall);

/* What to add to a time from before the clock was set. It is 0 until then, and if no call saw the clock unset. */
int64_t clock_correction(void);

static inline usec sooner(usec a, usec b)
{
    return a < b ? a : b;
}

static inline usec later(usec a, usec b)
{
    return a > b ? a : b;
}
