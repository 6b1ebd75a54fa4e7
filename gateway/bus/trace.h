/* A ring of a bus's recent frames. Whoever shares one between threads locks it. */
#pragma once

#include <jansson.h>
#include <stddef.h>
#include <stdint.h>

enum { TRACE_FRAMES = 128, TRACE_BYTES = 128 };

enum direction { TRACE_OUT, TRACE_IN };

struct trace {
    uint64_t count;
    struct traced_frame {
        int64_t time;
        const char *note;
        enum direction direction;
        uint32_t size; /* of the whole frame, of which the first TRACE_BYTES are kept */
        uint8_t bytes[TRACE_BYTES];
    } frames[TRACE_FRAMES];
};

/* `note` is a string constant, or NULL. */
void trace_add(struct trace *trace, enum direction direction, const uint8_t *bytes, size_t size, const char *note);

/* The frames whose `seq` is above `after`, oldest first. */
json_t *trace_json(const struct trace *trace, uint64_t after);
