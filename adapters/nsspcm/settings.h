/* What the configuration says of a bus of modules, and how it turns their counts into units. */
#pragma once

#include "adapters/nsspcm/codec.h"

enum { NSSPCM_MOST_MODULES = 32, NSSPCM_MOST_KNOTS = 64, NSSPCM_MOST_NAMES = 16 };

struct nsspcm_calibration {
    double scale, offset;     /* a scale of 0 means none */
    struct option_list curve; /* of double, keyed by counts */
    int64_t precision;        /* -1 for the channel's usual one */
    bool is_signed;
    double knots[NSSPCM_MOST_KNOTS]; /* the curve's keys */
};

struct nsspcm_channels {
    struct nsspcm_calibration of[NSSPCM_WORDS];
};

struct nsspcm_module_settings {
    const char *id, *name;
    int64_t address;
    struct nsspcm_channels channels;
};

struct nsspcm_crc_settings {
    int64_t polynomial, start, final_xor;
    bool reflected, covers_address;
};

struct nsspcm_settings {
    int64_t address;
    struct nsspcm_crc_settings crc;
    int byte_order;
    struct nsspcm_channels channels;
    struct option_list devices;
    struct option_list modes, faults, levels; /* of int64_t, keyed by name */
    usec alert_hold, gap;
    bool broadcasts;
    int64_t ping_address; /* -1 for that of the ping */
};

extern const struct option_table nsspcm_options;

void nsspcm_check_bus(struct bus_settings *settings, struct option_check *check);

struct nsspcm_dialect nsspcm_dialect_of(const struct nsspcm_crc_settings *crc, bool low_byte_first);
usec nsspcm_gap(struct bus *bus); /* the silence ahead of a frame */

bool nsspcm_is_calibrated(const struct nsspcm_calibration *calibration);

/* Counts stay counts unless it is calibrated. NAN beyond the ends of a curve. */
double nsspcm_convert(const struct nsspcm_calibration *calibration, uint16_t word);
