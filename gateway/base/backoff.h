/* Waits that double up to a ceiling, with jitter so that a fleet does not retry in step. */
#pragma once

#include "base/clock.h"
#include "base/random.h"

struct backoff {
    usec first, most; /* set these two; the rest starts as zero */
    unsigned failures;
    struct random jitter;
};

/* Counts a failure and returns the wait before the next try: 50 to 100 % of the present step. */
usec backoff_next(struct backoff *backoff);
void backoff_reset(struct backoff *backoff);
