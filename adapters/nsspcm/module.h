/* One module as a device: its points, and what each message does to them. No I/O. For the bus's thread. */
#pragma once

#include "adapters/nsspcm/settings.h"

struct nsspcm_module {
    struct device *device;
    uint8_t address;
    const struct nsspcm_settings *settings;
    const struct nsspcm_calibration *calibrations[NSSPCM_WORDS];
    struct point *words[NSSPCM_WORDS], *faults[NSSPCM_MOST_NAMES];
    struct point *mode, *problem, *battery_power, *load_power;
    bool faulty;
    usec alerted_until;
};

/* Adds the points and the event, once the first three members are set. `own` may be NULL. */
void nsspcm_describe(struct nsspcm_module *module, const struct nsspcm_channels *own);

/* Sets the points that a reply carries. False if one of them wants a second reading. */
bool nsspcm_take_reply(struct nsspcm_module *module, const struct nsspcm_message *reply);
void nsspcm_miss_reply(struct nsspcm_module *module, uint8_t function);
void nsspcm_take_alert(struct nsspcm_module *module, const struct nsspcm_message *alert);

/* A list of what the reply carries: point, counts, value and unit. */
json_t *nsspcm_reply_json(const struct nsspcm_module *module, const struct nsspcm_message *reply);
