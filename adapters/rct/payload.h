/* What the payloads of RCT frames hold. No I/O, clock or allocation.
 *
 * Devices send empty and cut payloads under a good CRC, so each reader checks the size first and returns false if
 * it does not fit. Times are seconds since 1970 on the inverter's own clock, which keeps local time. */
#pragma once

#include "base/cursor.h"

enum rct_type { RCT_F32, RCT_U8, RCT_I8, RCT_U16, RCT_I16, RCT_U32, RCT_I32, RCT_BOOL, RCT_ENUM, RCT_STRING, RCT_RAW };

extern const char *const rct_type_names[]; /* ends with NULL */

bool rct_read_number(struct reader payload, enum rct_type type, double *number); /* never NaN or infinite */
void rct_write_number(struct writer *payload, enum rct_type type, double number);

/* A string ends at its first NUL, if it has one; junk may follow. */
size_t rct_string_size(const uint8_t *bytes, size_t size);

/* A log is the time that was asked for, then records, newest first. */
enum { RCT_SAMPLE_SIZE = 8, RCT_LOG_ENTRY_SIZE = 20 };

struct rct_sample {
    uint32_t time;
    float value;
};

struct rct_log_entry {
    uint32_t type, time, details[3];
};

bool rct_log_fits(struct reader payload, size_t record_size);
struct rct_sample rct_read_sample(struct reader *records);
struct rct_log_entry rct_read_log_entry(struct reader *records);

enum { RCT_CELLS = 24, RCT_EXTREMES = 4 };

struct rct_cell {
    unsigned celsius, millivolts, status;
};

struct rct_extreme {
    uint32_t cell, time;
    float value;
};

bool rct_read_cells(struct reader payload, struct rct_cell cells[RCT_CELLS]);
bool rct_read_resistances(struct reader payload, double milliohms[RCT_CELLS]);

/* Lowest and highest voltage, then lowest and highest temperature. */
bool rct_read_extremes(struct reader payload, struct rct_extreme extremes[RCT_EXTREMES]);

/* A device behind a plant's leader. */
enum { RCT_MEMBER_SIZE = 108 };

struct rct_member {
    uint32_t address;
    char name[25], version[17], serial[17]; /* not cleaned */
};

bool rct_read_member(struct reader payload, struct rct_member *member);
