#include "adapters/nsspcm/codec.h"

#include <string.h>

static const struct nsspcm_layout layouts[] = {
    [NSSPCM_GET_SOLAR] = {NSSPCM_SOLAR_CURRENT, 1},
    [NSSPCM_GET_BATTERY] = {NSSPCM_BATTERY_VOLTAGE, 3},
    [NSSPCM_GET_OUTPUT] = {NSSPCM_OUTPUT_VOLTAGE, 2},
    [NSSPCM_GET_INTERNAL_TEMPERATURE] = {NSSPCM_INTERNAL_TEMPERATURE, 1},
    [NSSPCM_GET_EXTERNAL_TEMPERATURE] = {NSSPCM_EXTERNAL_TEMPERATURE, 1},
    [NSSPCM_GET_MCU_TEMPERATURE] = {NSSPCM_MCU_TEMPERATURE, 1},
    [NSSPCM_GET_MCU_VOLTAGE] = {NSSPCM_MCU_VOLTAGE, 1},
    [NSSPCM_GET_STATUS] = {NSSPCM_MODE, NSSPCM_WORDS},
    [NSSPCM_RESET_OUTPUT] = {0},
    [NSSPCM_TEMPERATURE_WARNING] = {NSSPCM_INTERNAL_TEMPERATURE, 1, .has_code = true, .unasked = true},
    [NSSPCM_TEMPERATURE_CRITICAL] = {NSSPCM_INTERNAL_TEMPERATURE, 1, .has_code = true, .unasked = true},
    [NSSPCM_BATTERY_LOW] = {NSSPCM_BATTERY_VOLTAGE, 2, .unasked = true},
    [NSSPCM_PING] = {.unasked = true},
    [NSSPCM_PING_RESPONSE] = {0},
};

static const struct nsspcm_exception exceptions[] = {
    {"other_exception", "the specification does not say what that means"},
    {"illegal_function", "it does not allow that function"},
    {"illegal_data_address", "the address is out of range"},
    {"illegal_data_value", "a value is not allowed"},
    {"device_failure", "it has had an error that it cannot recover from"},
    {"acknowledge", "it has accepted the request, and needs more time"},
    {"device_busy", "it is busy with a long request"},
    {"negative_acknowledge", "it cannot perform the request"},
    {"memory_parity_error", "it has found a parity error in its memory"},
};

struct nsspcm_exception nsspcm_exception(uint8_t code)
{
    return exceptions[code < COUNT_OF(exceptions) ? code : 0];
}

struct nsspcm_layout nsspcm_layout(uint8_t function)
{
    return function < COUNT_OF(layouts) ? layouts[function] : (struct nsspcm_layout){.has_code = true};
}

size_t nsspcm_size(uint8_t function)
{
    unsigned plain = function & (NSSPCM_EXCEPTION - 1U);
    struct nsspcm_layout layout = nsspcm_layout(function);
    return plain && plain < COUNT_OF(layouts) ? NSSPCM_REQUEST_SIZE + layout.has_code + 2U * layout.count : 0;
}

uint8_t nsspcm_crc(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t count)
{
    return (uint8_t)crc_of(&dialect->crc, bytes + dialect->skips_address, count - dialect->skips_address);
}

void nsspcm_encode_request(const struct nsspcm_dialect *dialect, uint8_t address, uint8_t function,
                           uint8_t bytes[NSSPCM_REQUEST_SIZE])
{
    bytes[0] = address;
    bytes[1] = function;
    bytes[2] = nsspcm_crc(dialect, bytes, 2);
}

size_t nsspcm_encode(const struct nsspcm_dialect *dialect, const struct nsspcm_message *message,
                     uint8_t bytes[NSSPCM_LONGEST_FRAME])
{
    struct nsspcm_layout layout = nsspcm_layout(message->function);
    struct writer writer = writer_of(bytes, NSSPCM_LONGEST_FRAME);
    write_byte(&writer, message->address);
    write_byte(&writer, message->function);
    if (layout.has_code)
        write_byte(&writer, message->code);
    for (unsigned i = 0; i < layout.count; i++)
        (dialect->low_byte_first ? write_little : write_big)(&writer, message->words[layout.first + i], 2);
    write_byte(&writer, nsspcm_crc(dialect, bytes, writer.at));
    return writer.at;
}

static bool passes_crc(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t size)
{
    return bytes[size - 1] == nsspcm_crc(dialect, bytes, size - 1);
}

bool nsspcm_decode(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t count,
                   struct nsspcm_message *message)
{
    if (count < NSSPCM_REQUEST_SIZE || count != nsspcm_size(bytes[1]) || !passes_crc(dialect, bytes, count))
        return false;
    struct nsspcm_layout layout = nsspcm_layout(bytes[1]);
    struct reader reader = reader_of(bytes + 2, count - 2);
    *message = (struct nsspcm_message){bytes[0], bytes[1], layout.has_code ? read_byte(&reader) : 0};
    for (unsigned i = 0; i < layout.count; i++)
        message->words[layout.first + i] = (uint16_t)(dialect->low_byte_first ? read_little : read_big)(&reader, 2);
    return true;
}

/* The size of the frame that could start here, as far as the bytes show; or 0. Nobody replies from address 0. */
static size_t size_at(const struct nsspcm_ear *ear, const uint8_t *bytes, size_t count)
{
    if (!ear->addresses[bytes[0]])
        return 0;
    if (count < 2)
        return NSSPCM_REQUEST_SIZE;
    return bytes[0] != NSSPCM_BROADCAST || nsspcm_layout(bytes[1]).unasked ? nsspcm_size(bytes[1]) : 0;
}

/* Looks past rubbish, up to `limit`. Data is full of zeros followed by 0A to 0D, so in such company a broadcast is
 * believed only if nothing follows it. */
static size_t next_start(const struct nsspcm_ear *ear, const uint8_t *bytes, size_t count, size_t limit, bool whole)
{
    for (size_t at = 1; at < limit; at++) {
        size_t left = count - at, size = size_at(ear, bytes + at, left);
        bool good = size && size <= left && passes_crc(&ear->dialect, bytes + at, size);
        if (bytes[at] == NSSPCM_BROADCAST ? good && size == left : whole ? good : size > 0)
            return at;
    }
    return limit;
}

/* A doubled byte shifts the rest, and one such frame in 256 passes its CRC. The byte left over gives it away: with
 * that, and without the double, there is another good frame. */
static bool has_slipped(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t size)
{
    for (size_t at = 2; at < size - 1; at++) {
        uint8_t mended[NSSPCM_LONGEST_FRAME];
        memcpy(mended, bytes, at);
        memcpy(mended + at, bytes + at + 1, size - at);
        if (bytes[at] == bytes[at - 1] && passes_crc(dialect, mended, size) && memcmp(mended, bytes, size) != 0)
            return true;
    }
    return false;
}

struct cut nsspcm_cut(const uint8_t *bytes, size_t count, const void *context)
{
    const struct nsspcm_ear *ear = context;
    size_t size = count ? size_at(ear, bytes, count) : 1;
    if (!size)
        return (struct cut){CUT_NOISE, next_start(ear, bytes, count, count, false)};
    if (size > count && !(ear->final && count))
        return (struct cut){CUT_MORE, 0};
    if (size > count || !passes_crc(&ear->dialect, bytes, size)) {
        bool is_reply = count > 1 && bytes[0] != NSSPCM_BROADCAST;
        return (struct cut){is_reply ? CUT_CORRUPT : CUT_NOISE,
                            next_start(ear, bytes, count, size < count ? size : count, is_reply)};
    }
    bool left_over = count > size && !(count > size + 1 && size_at(ear, bytes + size, count - size));
    return (struct cut){left_over && has_slipped(&ear->dialect, bytes, size) ? CUT_CORRUPT : CUT_FRAME, size};
}
