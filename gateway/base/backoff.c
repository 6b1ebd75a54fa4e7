#include "base/backoff.h"

enum { MOST_DOUBLINGS = 20 };

usec backoff_next(struct backoff *backoff)
{
    if (!backoff->jitter.state)
        backoff->jitter.state = (uint64_t)clock_now() ^ (uintptr_t)backoff;
    unsigned doublings = backoff->failures < MOST_DOUBLINGS ? backoff->failures : MOST_DOUBLINGS;
    backoff->failures++;
    usec step = sooner(backoff->first << doublings, backoff->most);
    return (usec)((double)step * (1 - random_fraction(&backoff->jitter) / 2));
}

void backoff_reset(struct backoff *backoff)
{
    backoff->failures = 0;
}
