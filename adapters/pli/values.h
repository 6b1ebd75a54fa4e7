/* From a controller's bytes to real units and back. No I/O, clock or allocation. */
#pragma once

#include "adapters/pli/points.h"
#include "base/status.h"

/* What the maker does not document, and the user may know. Zero means "not given". */
struct pli_settings {
    double charge_step, load_step, limit_step;
    double temperature_scale, temperature_offset;
    bool temperature_signed;
};

struct pli_model {
    uint8_t last_version;
    const char *name;
    double rating, charge_step, load_step; /* in amperes; the steps are NAN if unknown */
};

const struct pli_model *pli_model(uint8_t version);

double pli_system_volts(uint8_t volt); /* from RAM_VOLT; NAN if it names none */

/* A copy of the controller's RAM. */
struct pli_image {
    const struct pli_settings *options;
    uint8_t ram[PLI_MEMORY_SIZE];
    uint64_t stamps[PLI_MEMORY_SIZE]; /* in the order that they were read; 0 if never */
};

/* These two need RAM_VERSION, RAM_VOLT, RAM_GMOD and RAM_EXTF. The spec has no `uri`. */
bool pli_exists(const struct pli_point *point, const struct pli_image *image);
struct point_spec pli_spec(const struct pli_point *point, const struct pli_image *image);

struct pli_value {
    double number; /* NAN if the bytes mean nothing */
    enum { NEEDS_NOTHING, NEEDS_BYTE, NEEDS_PAIR } needs;
    uint8_t address; /* of what it needs: read that, and ask again */
};

/* Works a point out from bytes whose stamps are above `since`. */
struct pli_value pli_value(const struct pli_point *point, const struct pli_image *image, uint64_t since);

uint8_t pli_mask(const struct pli_point *point);

/* The bits, in their place, that give a setting this value. STATUS_INVALID if it falls between two steps. */
enum status pli_bits(const struct pli_point *point, const struct pli_image *image, double number, uint8_t *bits,
                     struct problem *problem);

/* One day of the history. */
struct pli_day {
    bool blank;
    double most_volts, least_volts, float_hour /* or NAN */, soc, charge, load;
};

uint8_t pli_day_address(uint8_t newest, int days_ago); /* `newest` is below HISTORY_DAYS; yesterday is 1 */
struct pli_day pli_day(const uint8_t record[DAY_SIZE], double system_volts);
