/* Narrows all 131,072 possible CRC-8s down to those that agree with some frames. No I/O and no clock. */
#pragma once

#include "adapters/nsspcm/codec.h"

/* Zeroed, it has seen nothing. */
struct nsspcm_fit {
    struct nsspcm_dialect *dialects;
    size_t count;
};

/* `frame` ends with its CRC. False, with nothing changed, if no remaining CRC agrees with it. */
bool nsspcm_fit_frame(struct nsspcm_fit *fit, const uint8_t *frame, size_t size);

/* Marks each check byte that a remaining CRC gives this request. */
void nsspcm_fit_predict(const struct nsspcm_fit *fit, uint8_t address, uint8_t function, bool possible[256]);

/* Some cannot be told apart by any frame from one address; of those, the one with the plainest start and final XOR. */
struct nsspcm_dialect nsspcm_fit_best(const struct nsspcm_fit *fit);

void nsspcm_fit_free(struct nsspcm_fit *fit);
