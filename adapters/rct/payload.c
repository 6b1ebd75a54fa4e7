#include "adapters/rct/payload.h"

#include <math.h>
#include <string.h>

const char *const rct_type_names[] = {"f32", "u8",   "i8",   "u16",    "i16", "u32",
                                      "i32", "bool", "enum", "string", "raw", NULL};

static const uint8_t number_sizes[RCT_RAW + 1] = {
    [RCT_F32] = 4, [RCT_U8] = 1,  [RCT_I8] = 1,   [RCT_U16] = 2,  [RCT_I16] = 2,
    [RCT_U32] = 4, [RCT_I32] = 4, [RCT_BOOL] = 1, [RCT_ENUM] = 1,
};

static float read_float(struct reader *reader, uint64_t (*read_word)(struct reader *, size_t))
{
    return float_from_bits((uint32_t)read_word(reader, 4));
}

bool rct_read_number(struct reader payload, enum rct_type type, double *number)
{
    size_t size = reader_left(&payload);
    bool widened = (type == RCT_BOOL || type == RCT_ENUM) && (size == 2 || size == 4); /* no width is laid down */
    if (!size || (size != number_sizes[type] && !widened))
        return false;
    if (type == RCT_F32)
        *number = read_float(&payload, read_big);
    else if (type == RCT_I8 || type == RCT_I16 || type == RCT_I32)
        *number = (double)signed_from_bits(read_big(&payload, size), size);
    else if (type == RCT_BOOL)
        *number = read_big(&payload, size) != 0;
    else
        *number = (double)read_big(&payload, size);
    return isfinite(*number);
}

void rct_write_number(struct writer *payload, enum rct_type type, double number)
{
    write_big(payload, type == RCT_F32 ? float_to_bits((float)number) : (uint64_t)llround(number), number_sizes[type]);
}

size_t rct_string_size(const uint8_t *bytes, size_t size)
{
    return strnlen((const char *)bytes, size);
}

bool rct_log_fits(struct reader payload, size_t record_size)
{
    return reader_left(&payload) >= 4 && (reader_left(&payload) - 4) % record_size == 0;
}

struct rct_sample rct_read_sample(struct reader *records)
{
    uint32_t time = (uint32_t)read_big(records, 4);
    return (struct rct_sample){time, read_float(records, read_big)};
}

struct rct_log_entry rct_read_log_entry(struct reader *records)
{
    struct rct_log_entry entry;
    entry.type = (uint32_t)read_big(records, 4);
    entry.time = (uint32_t)read_big(records, 4);
    for (size_t i = 0; i < 3; i++)
        entry.details[i] = (uint32_t)read_big(records, 4);
    return entry;
}

static bool was_exact(const struct reader *payload)
{
    return !payload->overrun && reader_left(payload) == 0;
}

/* Each cell: °C, millivolts (little endian), status. */
bool rct_read_cells(struct reader payload, struct rct_cell cells[RCT_CELLS])
{
    for (size_t i = 0; i < RCT_CELLS; i++) {
        cells[i].celsius = read_byte(&payload);
        cells[i].millivolts = (unsigned)read_little(&payload, 2);
        cells[i].status = read_byte(&payload);
    }
    return was_exact(&payload);
}

/* Each cell: 256ths of a milliohm (big endian), two zeros. */
bool rct_read_resistances(struct reader payload, double milliohms[RCT_CELLS])
{
    for (size_t i = 0; i < RCT_CELLS; i++) {
        milliohms[i] = (double)read_big(&payload, 2) / 256;
        read_bytes(&payload, 2);
    }
    return was_exact(&payload);
}

/* Each: cell, time, value; all little endian. */
bool rct_read_extremes(struct reader payload, struct rct_extreme extremes[RCT_EXTREMES])
{
    for (size_t i = 0; i < RCT_EXTREMES; i++) {
        extremes[i].cell = (uint32_t)read_little(&payload, 4);
        extremes[i].time = (uint32_t)read_little(&payload, 4);
        extremes[i].value = read_float(&payload, read_little);
    }
    return was_exact(&payload);
}

static void read_text(struct reader *payload, char *text, size_t size)
{
    memcpy(text, read_bytes(payload, size - 1), size - 1);
    text[size - 1] = '\0';
}

/* Address (little endian), name:24, live values:20, version:16, serial:16, and 28 bytes more. */
bool rct_read_member(struct reader payload, struct rct_member *member)
{
    if (reader_left(&payload) != RCT_MEMBER_SIZE)
        return false;
    member->address = (uint32_t)read_little(&payload, 4);
    read_text(&payload, member->name, sizeof member->name);
    read_bytes(&payload, 20);
    read_text(&payload, member->version, sizeof member->version);
    read_text(&payload, member->serial, sizeof member->serial);
    return true;
}
