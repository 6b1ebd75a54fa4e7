#include "base/clock.h"

#include <pthread.h>
#include <time.h>

#define START_OF_2025 INT64_C(1735689600000)

usec clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000;
}

int64_t clock_wall(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

bool clock_is_set(int64_t wall)
{
    return wall >= START_OF_2025;
}

int64_t clock_correction(void)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static int64_t unset_offset = NEVER, correction;
    pthread_mutex_lock(&lock);
    int64_t wall = clock_wall(), offset = wall - clock_now() / MS(1);
    if (!clock_is_set(wall)) {
        unset_offset = offset;
        correction = 0;
    } else if (unset_offset != NEVER && !correction) {
        correction = offset - unset_offset;
    }
    int64_t result = correction;
    pthread_mutex_unlock(&lock);
    return result;
}
