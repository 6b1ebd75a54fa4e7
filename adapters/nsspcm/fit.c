#include "adapters/nsspcm/fit.h"

#include <stdlib.h>

enum { ALL = 128 * 256 * 2 * 2 }; /* odd polynomials, starts, reflection, and whether the address is covered */

/* The final XOR is whatever makes the first frame right. */
static void begin(struct nsspcm_fit *fit, const uint8_t *frame, size_t size)
{
    fit->dialects = alloc_zeroed(ALL, sizeof *fit->dialects);
    for (; fit->count < ALL; fit->count++) {
        size_t n = fit->count;
        struct nsspcm_dialect dialect = {{8, (uint16_t)(n % 128 * 2 + 1), n / 128 % 256, n >> 15 & 1}, n >> 16 & 1};
        dialect.crc.final_xor = nsspcm_crc(&dialect, frame, size - 1) ^ frame[size - 1];
        fit->dialects[n] = dialect;
    }
}

bool nsspcm_fit_frame(struct nsspcm_fit *fit, const uint8_t *frame, size_t size)
{
    if (!fit->dialects) {
        begin(fit, frame, size);
        return true;
    }
    size_t kept = 0;
    for (size_t i = 0; i < fit->count; i++)
        if (nsspcm_crc(&fit->dialects[i], frame, size - 1) == frame[size - 1])
            fit->dialects[kept++] = fit->dialects[i];
    fit->count = kept ? kept : fit->count;
    return kept > 0;
}

void nsspcm_fit_predict(const struct nsspcm_fit *fit, uint8_t address, uint8_t function, bool possible[256])
{
    for (size_t check = 0; check < 256; check++)
        possible[check] = !fit->dialects;
    for (size_t i = 0; fit->dialects && i < fit->count; i++)
        possible[nsspcm_crc(&fit->dialects[i], (const uint8_t[]){address, function}, 2)] = true;
}

static int oddness(uint16_t value)
{
    return value == 0 ? 0 : value == 0xFF ? 2 : 8;
}

static int strangeness(const struct nsspcm_dialect *dialect)
{
    return 2 * oddness(dialect->crc.start) + oddness(dialect->crc.final_xor) + dialect->skips_address;
}

struct nsspcm_dialect nsspcm_fit_best(const struct nsspcm_fit *fit)
{
    const struct nsspcm_dialect *best = fit->dialects;
    for (size_t i = 1; i < fit->count; i++)
        if (strangeness(&fit->dialects[i]) < strangeness(best))
            best = &fit->dialects[i];
    return *best;
}

void nsspcm_fit_free(struct nsspcm_fit *fit)
{
    free(fit->dialects);
    *fit = (struct nsspcm_fit){0};
}
