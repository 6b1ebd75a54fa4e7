#include "adapters/modbus/values.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/cursor.h"

#define MOST_EXACT (0x1p53 - 1)

enum { FLOAT_DIGITS = 7 };

const char *const modbus_type_names[] = {"u16", "s16", "u32",  "s32",    "u64", "s64",
                                         "f32", "f64", "bool", "string", NULL};
const char *const modbus_order_names[] = {"usual", "abcd", "badc", "cdab", "dcba", NULL};

static const uint8_t type_registers[] = {
    [MODBUS_U16] = 1, [MODBUS_S16] = 1, [MODBUS_U32] = 2, [MODBUS_S32] = 2,  [MODBUS_U64] = 4,
    [MODBUS_S64] = 4, [MODBUS_F32] = 2, [MODBUS_F64] = 4, [MODBUS_BOOL] = 1,
};

bool modbus_is_integer(enum modbus_type type)
{
    return type <= MODBUS_S64;
}

bool modbus_is_signed(enum modbus_type type)
{
    return type == MODBUS_S16 || type == MODBUS_S32 || type == MODBUS_S64;
}

size_t modbus_registers(const struct modbus_format *format)
{
    return format->type == MODBUS_STRING ? (size_t)format->length : type_registers[format->type];
}

enum point_type modbus_point_type(const struct modbus_format *format)
{
    if (format->type == MODBUS_STRING || format->as_text)
        return POINT_TEXT;
    if (format->type == MODBUS_BOOL)
        return POINT_BOOLEAN;
    return format->choices.count ? POINT_ENUM : POINT_NUMBER;
}

static int mask_shift(const struct modbus_format *format)
{
    return __builtin_ctzll((uint64_t)format->mask);
}

void modbus_raw_range(const struct modbus_format *format, double *least, double *most)
{
    bool is_signed = modbus_is_signed(format->type);
    double values = ldexp(1, 16 * (int)modbus_registers(format) - is_signed);
    *least = is_signed ? fmax(-values, -MOST_EXACT) : 0;
    *most = format->mask ? (double)(format->mask >> mask_shift(format)) : fmin(values - 1, MOST_EXACT);
}

static bool swaps_bytes(enum modbus_order order)
{
    return order == MODBUS_BADC || order == MODBUS_DCBA;
}

/* Where on the wire a value's byte lies, counting from its most significant. */
static size_t place_of(enum modbus_order order, size_t registers, size_t byte)
{
    size_t word = order == MODBUS_CDAB || order == MODBUS_DCBA ? registers - 1 - byte / 2 : byte / 2;
    return 2 * word + (byte % 2 ^ swaps_bytes(order));
}

static uint64_t gather(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes)
{
    size_t registers = modbus_registers(format);
    uint64_t bits = 0;
    for (size_t i = 0; i < 2 * registers; i++)
        bits = bits << 8 | bytes[place_of(order, registers, i)];
    return bits;
}

static void scatter(const struct modbus_format *format, enum modbus_order order, uint64_t bits, uint8_t *bytes)
{
    size_t registers = modbus_registers(format);
    for (size_t i = 2 * registers; i > 0; i--, bits >>= 8)
        bytes[place_of(order, registers, i - 1)] = (uint8_t)bits;
}

static uint64_t field_of(const struct modbus_format *format, uint64_t bits)
{
    return format->mask ? (bits & (uint64_t)format->mask) >> mask_shift(format) : bits;
}

/* A float that was meant as 12.8 is 12.8000001907 as a double. */
static double widen(float value)
{
    if (!isnormal(value) || fabsf(value) >= 1e7F)
        return value;
    double shift = pow(10, FLOAT_DIGITS - 1 - floor(log10(fabs((double)value))));
    return round(value * shift) / shift;
}

static double raw_number(const struct modbus_format *format, uint64_t field)
{
    double wide;
    if (format->type == MODBUS_F32)
        return widen(float_from_bits((uint32_t)field));
    if (format->type == MODBUS_F64) {
        memcpy(&wide, &field, sizeof wide);
        return wide;
    }
    return modbus_is_signed(format->type) ? (double)signed_from_bits(field, 2 * modbus_registers(format))
                                          : (double)field;
}

/* Manuals give these as bit patterns or as numbers: 0x8000 or -32768. */
static bool is_unavailable(const struct modbus_format *format, uint64_t field, double raw)
{
    const double *marks = format->unavailable.items;
    for (size_t i = 0; i < format->unavailable.count; i++)
        if (marks[i] == raw || marks[i] == (double)field)
            return true;
    return !isfinite(raw);
}

/* The configuration has been checked, so the codes are numbers. */
static double choice_code(const struct modbus_format *format, size_t place)
{
    struct problem unused;
    double code = 0;
    scalar_number(format->choices.keys[place], &code, &unused);
    return code;
}

static bool find_choice(const struct modbus_format *format, double raw, double *place)
{
    for (size_t i = 0; i < format->choices.count; i++)
        if (choice_code(format, i) == raw) {
            *place = (double)i;
            return true;
        }
    return false;
}

bool modbus_decode_number(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes,
                          double *number)
{
    uint64_t field = field_of(format, gather(format, order, bytes));
    double raw = raw_number(format, field);
    if (is_unavailable(format, field, raw))
        return false;
    if (format->choices.count)
        return find_choice(format, raw, number);
    *number = format->type == MODBUS_BOOL ? (field != 0) != format->invert : raw * format->scale + format->offset;
    return isfinite(*number);
}

static void decode_string(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes, char *text)
{
    size_t length = 0;
    while (length < 2 * (size_t)format->length && (text[length] = (char)bytes[length ^ swaps_bytes(order)]))
        length++;
    while (length && (text[length - 1] == ' ' || text[length - 1] == '\xFF'))
        length--;
    text[length] = '\0';
}

bool modbus_decode_text(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes,
                        char text[POINT_TEXT_SIZE])
{
    if (format->type == MODBUS_STRING) {
        decode_string(format, order, bytes, text);
        return true;
    }
    uint64_t field = field_of(format, gather(format, order, bytes));
    if (modbus_is_signed(format->type))
        snprintf(text, POINT_TEXT_SIZE, "%" PRId64, signed_from_bits(field, 2 * modbus_registers(format)));
    else
        snprintf(text, POINT_TEXT_SIZE, "%" PRIu64, field);
    return !is_unavailable(format, field, raw_number(format, field));
}

static bool field_for(const struct modbus_format *format, double raw, uint64_t *field)
{
    if (format->type == MODBUS_F64) {
        memcpy(field, &raw, sizeof raw);
        return isfinite(raw);
    }
    if (format->type == MODBUS_F32) {
        *field = fabs(raw) <= FLT_MAX ? float_to_bits((float)raw) : 0;
        return fabs(raw) <= FLT_MAX;
    }
    double least, most, whole = round(raw);
    modbus_raw_range(format, &least, &most);
    /* The margin is for the division by the scale: 13.8 / 0.1 is not quite 138. */
    bool fits = whole >= least && whole <= most && fabs(raw - whole) <= 1e-3;
    *field = fits ? (uint64_t)(int64_t)whole : 0;
    return fits;
}

bool modbus_encode_number(const struct modbus_format *format, enum modbus_order order, double number, uint8_t *bytes)
{
    double raw = (number - format->offset) / format->scale;
    if (format->type == MODBUS_BOOL)
        raw = (number != 0) != format->invert;
    else if (format->choices.count)
        raw = choice_code(format, (size_t)number);
    uint64_t field, mask = (uint64_t)format->mask;
    if (!field_for(format, raw, &field))
        return false;
    scatter(format, order, mask ? (gather(format, order, bytes) & ~mask) | field << mask_shift(format) : field, bytes);
    return true;
}

bool modbus_encode_text(const struct modbus_format *format, enum modbus_order order, const char *text, uint8_t *bytes)
{
    size_t length = strlen(text), size = 2 * (size_t)format->length;
    for (size_t i = 0; i < size; i++)
        bytes[i ^ swaps_bytes(order)] = i < length ? (uint8_t)text[i] : 0;
    return length <= size;
}
