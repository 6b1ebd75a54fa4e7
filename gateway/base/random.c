#include "base/random.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

/* SplitMix64 */
uint64_t random_next(struct random *random)
{
    uint64_t mixed = random->state += UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ (mixed >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ (mixed >> 27)) * UINT64_C(0x94D049BB133111EB);
    return mixed ^ (mixed >> 31);
}

uint32_t random_below(struct random *random, uint32_t limit)
{
    return (uint32_t)(((random_next(random) >> 32) * limit) >> 32);
}

double random_fraction(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

void random_token(char *text, unsigned digits)
{
    for (unsigned i = 0; i < digits; i++) {
        uint8_t byte = 0;
        while (getrandom(&byte, 1, 0) != 1)
            if (errno != EINTR)
                abort();
        text[i] = "0123456789abcdef"[byte & 15];
    }
    text[digits] = '\0';
}
