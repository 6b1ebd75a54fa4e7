/* Any bytes as an RCT stream. Each frame found must survive being encoded again, and goes to every payload reader. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/rct/codec.h"
#include "adapters/rct/faults.h"
#include "adapters/rct/objects.h"
#include "tests/fuzz/fuzz.h"

static void require(bool property)
{
    if (!property)
        abort();
}

static void read_tables(struct reader payload)
{
    struct rct_cell cells[RCT_CELLS];
    struct rct_extreme extremes[RCT_EXTREMES];
    struct rct_member member;
    double milliohms[RCT_CELLS];
    require(rct_read_cells(payload, cells) == (payload.size == 96));
    require(rct_read_resistances(payload, milliohms) == (payload.size == 96));
    require(rct_read_extremes(payload, extremes) == (payload.size == 48));
    require(!rct_read_member(payload, &member) || strlen(member.name) < sizeof member.name);
    if (rct_log_fits(payload, RCT_LOG_ENTRY_SIZE)) {
        read_bytes(&payload, 4);
        while (reader_left(&payload))
            require(rct_fault_name(rct_read_log_entry(&payload).type) != NULL && !payload.overrun);
    }
}

static void read_payload(uint32_t id, struct reader payload)
{
    const struct rct_object *object = rct_object_find(id);
    double raw, value;
    for (enum rct_type type = RCT_F32; type <= RCT_RAW; type++)
        require(!rct_read_number(payload, type, &raw) || isfinite(raw));
    if (object && rct_read_number(payload, object->type, &raw))
        require(!rct_convert(object, raw, &value) || isfinite(value));
    require(rct_string_size(payload.bytes, payload.size) <= payload.size);
    read_tables(payload);

    uint32_t words[RCT_FAULT_WORD_COUNT];
    char text[POINT_TEXT_SIZE];
    for (size_t i = 0; i < RCT_FAULT_WORD_COUNT; i++)
        words[i] = (uint32_t)read_big(&payload, 4);
    rct_describe_faults(words, text);
    require(text[0] != '\0');
}

/* Decoding may stop short at two beacons or at an earlier good CRC; what it finds at the end must be the frame. */
static void check_frame(const struct rct_frame *frame)
{
    uint8_t bytes[RCT_MOST_WIRE];
    struct writer wire = writer_of(bytes, sizeof bytes);
    rct_encode(&wire, frame);
    require(!wire.overrun);

    struct rct_decoder decoder = {0};
    struct rct_frame again;
    enum rct_event event = RCT_NOTHING;
    size_t used = 0;
    while (event == RCT_NOTHING && used < wire.at)
        event = rct_decode(&decoder, bytes[used++], &again);
    if (used == wire.at && event != RCT_BOOTLOADER) {
        require(event == RCT_FRAME || rct_decode_pause(&decoder, &again) == RCT_FRAME);
        require(again.command == frame->command && again.address == frame->address && again.object == frame->object);
        require(again.size == frame->size && memcmp(again.payload, frame->payload, frame->size) == 0);
    }
    read_payload(frame->object, reader_of(frame->payload, frame->size));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rct_decoder decoder = {0};
    struct rct_frame frame;
    for (size_t i = 0; i < size; i++)
        if (rct_decode(&decoder, data[i], &frame) == RCT_FRAME)
            check_frame(&frame);
    if (rct_decode_pause(&decoder, &frame) == RCT_FRAME)
        check_frame(&frame);

    /* Few inputs get past the CRC, so each is also tried as an object's ID and payload. */
    struct reader input = reader_of(data, size);
    uint32_t id = (uint32_t)read_big(&input, 4);
    if (!input.overrun)
        read_payload(id, reader_of(data + 4, size - 4));
    return 0;
}
