#include "bus/trace.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"

static size_t kept(size_t size)
{
    return size < TRACE_BYTES ? size : TRACE_BYTES;
}

void trace_add(struct trace *trace, enum direction direction, const uint8_t *bytes, size_t size, const char *note)
{
    struct traced_frame *frame = &trace->frames[trace->count++ % TRACE_FRAMES];
    frame->time = clock_wall();
    frame->note = note;
    frame->direction = direction;
    frame->size = (uint32_t)size;
    if (size)
        memcpy(frame->bytes, bytes, kept(size));
}

json_t *trace_json(const struct trace *trace, uint64_t after)
{
    json_t *frames = json_array();
    uint64_t oldest = trace->count > TRACE_FRAMES ? trace->count - TRACE_FRAMES : 0;
    if (after > trace->count)
        after = 0; /* the bus has been restarted since the caller last asked */
    for (uint64_t i = after > oldest ? after : oldest; i < trace->count; i++) {
        const struct traced_frame *frame = &trace->frames[i % TRACE_FRAMES];
        char hex[2 * TRACE_BYTES + 1];
        text_to_hex(hex, frame->bytes, kept(frame->size));
        json_array_append_new(frames, json_pack("{s:I, s:I, s:s, s:i, s:s, s:s*}", "seq", (json_int_t)i + 1, "time",
                                                (json_int_t)frame->time, "direction",
                                                frame->direction == TRACE_OUT ? "tx" : "rx", "size", (int)frame->size,
                                                "hex", hex, "note", frame->note));
    }
    return frames;
}
