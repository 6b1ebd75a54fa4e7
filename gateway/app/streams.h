/* Which messages of which streams a collector has seen. The record is a JSON object, so that it can be saved. */
#pragma once

#include <jansson.h>
#include <stdint.h>

enum { STREAMS_PER_GATEWAY = 16, GAPS_PER_STREAM = 64 }; /* the oldest are forgotten */

enum arrival {
    ARRIVAL_NEXT,
    ARRIVAL_DUPLICATE,
    ARRIVAL_AFTER_GAP,
    ARRIVAL_LATE,   /* it fills part of a gap */
    ARRIVAL_REWOUND /* an old seq on newer readings: the gateway was restored from a backup */
};

/* Notes the message, whose newest sample is of `time`. After a gap, `*first_missing` is where that began. */
enum arrival streams_note(json_t *record, const char *gateway, const char *stream, int64_t seq, int64_t time,
                          int64_t *first_missing);
