/* A small seeded generator for jitter, simulators and property tests. Not for secrets. */
#pragma once

#include <stdint.h>

struct random {
    uint64_t state; /* any seed will do */
};

uint64_t random_next(struct random *random);
uint32_t random_below(struct random *random, uint32_t limit);
double random_fraction(struct random *random); /* from 0 up to, not including, 1 */

/* `digits` hexadecimal digits and a NUL from the kernel's generator; these are fit for secrets. */
void random_token(char *text, unsigned digits);
