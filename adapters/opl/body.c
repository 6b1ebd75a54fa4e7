#include "adapters/opl/body.h"

#include <cbor.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/text.h"

#define HEX_KEY "$hex"

enum { LONGEST_HEAD = 9, LONGEST_BYTE_STRING = 128 };

/* What one step of libcbor's streaming decoder finds. */
struct token {
    enum token_kind { MALFORMED, SCALAR, TEXT, BYTES, ARRAY, MAP, TAG, BREAK } kind;
    bool indefinite;
    size_t length;
    const uint8_t *bytes;
    json_t *scalar;
};

static void found(void *token, enum token_kind kind, size_t length, const uint8_t *bytes)
{
    *(struct token *)token = (struct token){kind, .length = length, .bytes = bytes};
}

static void found_start(void *token, enum token_kind kind)
{
    *(struct token *)token = (struct token){kind, .indefinite = true};
}

static void found_scalar(void *token, json_t *scalar)
{
    *(struct token *)token = (struct token){SCALAR, .scalar = scalar};
}

static void on_uint64(void *token, uint64_t value)
{
    found_scalar(token, value <= INT64_MAX ? json_integer((json_int_t)value) : json_real((double)value));
}

static void on_negint64(void *token, uint64_t value)
{
    found_scalar(token, value <= INT64_MAX ? json_integer(-1 - (json_int_t)value) : json_real(-1 - (double)value));
}

static void on_double(void *token, double value)
{
    found_scalar(token, isfinite(value) ? json_real(value) : json_null());
}

static void on_float(void *token, float value)
{
    char text[32];
    int digits = FLT_DIG;
    do
        snprintf(text, sizeof text, "%.*g", digits, (double)value);
    while (strtof(text, NULL) != value && digits++ < FLT_DECIMAL_DIG);
    on_double(token, strtod(text, NULL));
}

/* libcbor wants a function for each width of each type. */
// clang-format off
static void on_uint8(void *token, uint8_t value) { on_uint64(token, value); }
static void on_uint16(void *token, uint16_t value) { on_uint64(token, value); }
static void on_uint32(void *token, uint32_t value) { on_uint64(token, value); }
static void on_negint8(void *token, uint8_t value) { on_negint64(token, value); }
static void on_negint16(void *token, uint16_t value) { on_negint64(token, value); }
static void on_negint32(void *token, uint32_t value) { on_negint64(token, value); }
static void on_boolean(void *token, bool value) { found_scalar(token, json_boolean(value)); }
static void on_null(void *token) { found_scalar(token, json_null()); }
static void on_text(void *token, cbor_data bytes, size_t length) { found(token, TEXT, length, bytes); }
static void on_bytes(void *token, cbor_data bytes, size_t length) { found(token, BYTES, length, bytes); }
static void on_array(void *token, size_t length) { found(token, ARRAY, length, NULL); }
static void on_map(void *token, size_t length) { found(token, MAP, length, NULL); }
static void on_tag(void *token, uint64_t tag) { (void)tag; found(token, TAG, 0, NULL); }
static void on_break(void *token) { found(token, BREAK, 0, NULL); }
static void on_text_start(void *token) { found_start(token, TEXT); }
static void on_bytes_start(void *token) { found_start(token, BYTES); }
static void on_array_start(void *token) { found_start(token, ARRAY); }
static void on_map_start(void *token) { found_start(token, MAP); }

static const struct cbor_callbacks callbacks = {
    .uint8 = on_uint8, .uint16 = on_uint16, .uint32 = on_uint32, .uint64 = on_uint64,
    .negint8 = on_negint8, .negint16 = on_negint16, .negint32 = on_negint32, .negint64 = on_negint64,
    .float2 = on_float, .float4 = on_float, .float8 = on_double,
    .boolean = on_boolean, .null = on_null, .undefined = on_null, .tag = on_tag, .indef_break = on_break,
    .string = on_text, .string_start = on_text_start, .byte_string = on_bytes, .byte_string_start = on_bytes_start,
    .array_start = on_array, .indef_array_start = on_array_start, .map_start = on_map, .indef_map_start = on_map_start,
};
// clang-format on

static struct token read_token(struct reader *reader)
{
    struct token token = {MALFORMED};
    if (reader_left(reader))
        read_bytes(reader,
                   cbor_stream_decode(reader->bytes + reader->at, reader_left(reader), &callbacks, &token).read);
    if (token.length > reader->size)
        token.kind = MALFORMED;
    return token;
}

static json_t *string_json(enum token_kind kind, const char *bytes, size_t size)
{
    if (kind == TEXT && strlen(bytes) == size && text_is_utf8(bytes, size))
        return json_string(bytes);
    char *text = alloc_zeroed(size + 1, 3);
    if (kind == TEXT)
        text_clean(text, 3 * (size + 1), bytes, size);
    else
        text_to_hex(text, (const uint8_t *)bytes, size);
    json_t *json = kind == TEXT ? json_string(text) : json_pack("{s:s}", HEX_KEY, text);
    free(text);
    return json;
}

static json_t *read_string(struct reader *reader, struct token head)
{
    struct buffer whole = {0};
    struct token piece = head.indefinite ? read_token(reader) : head;
    while (piece.kind == head.kind && !piece.indefinite) {
        buffer_add(&whole, piece.bytes, piece.length);
        piece = head.indefinite ? read_token(reader) : (struct token){BREAK};
    }
    json_t *json = piece.kind == BREAK ? string_json(head.kind, buffer_text(&whole), whole.size) : NULL;
    json_decref(piece.scalar);
    buffer_free(&whole);
    return json;
}

static json_t *read_item(struct reader *reader, struct token head, int depth);

/* Takes the reference to `key`. */
static bool read_member(struct reader *reader, json_t *object, json_t *key, int depth)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRId64, (int64_t)json_integer_value(key));
    const char *name = json_is_integer(key) ? digits : json_string_value(key);
    bool good = name && !json_object_get(object, name) &&
                json_object_set_new(object, name, read_item(reader, read_token(reader), depth)) == 0;
    json_decref(key);
    return good;
}

static json_t *read_collection(struct reader *reader, struct token head, int depth)
{
    json_t *collection = head.kind == MAP ? json_object() : json_array();
    for (size_t i = 0; head.indefinite || i < head.length; i++) {
        struct token next = read_token(reader);
        if (head.indefinite && next.kind == BREAK)
            break;
        json_t *item = read_item(reader, next, depth);
        if (head.kind == MAP ? !read_member(reader, collection, item, depth)
                             : json_array_append_new(collection, item)) {
            json_decref(collection);
            return NULL;
        }
    }
    return collection;
}

static json_t *read_item(struct reader *reader, struct token head, int depth)
{
    while (head.kind == TAG)
        head = read_token(reader);
    if (head.kind == TEXT || head.kind == BYTES)
        return read_string(reader, head);
    if (head.kind == ARRAY || head.kind == MAP)
        return depth < BODY_MOST_DEPTH ? read_collection(reader, head, depth + 1) : NULL;
    return head.scalar;
}

json_t *body_decode(const uint8_t *bytes, size_t size)
{
    struct reader reader = reader_of(bytes, size);
    json_t *value = read_item(&reader, read_token(&reader), 0);
    if (!reader_left(&reader))
        return value;
    json_decref(value);
    return NULL;
}

const char *body_hex(const json_t *value)
{
    return json_object_size(value) == 1 ? json_string_value(json_object_get(value, HEX_KEY)) : NULL;
}

/* A real is sent as a single only where that is plainly exact: in eighths, and not large. */
static size_t encode_scalar(const json_t *value, uint8_t head[LONGEST_HEAD])
{
    json_int_t integer = json_integer_value(value);
    double real = json_real_value(value);
    if (json_is_integer(value))
        return integer < 0 ? cbor_encode_negint((uint64_t)(-1 - integer), head, LONGEST_HEAD)
                           : cbor_encode_uint((uint64_t)integer, head, LONGEST_HEAD);
    if (json_is_real(value))
        return fabs(real) < 0x1p12 && real * 8 == floor(real * 8) ? cbor_encode_single((float)real, head, LONGEST_HEAD)
                                                                  : cbor_encode_double(real, head, LONGEST_HEAD);
    return json_is_null(value) ? cbor_encode_null(head, LONGEST_HEAD)
                               : cbor_encode_bool(json_is_true(value), head, LONGEST_HEAD);
}

static void write_string(struct writer *writer, enum token_kind kind, const void *bytes, size_t size)
{
    uint8_t head[LONGEST_HEAD];
    write_bytes(writer, head,
                (kind == TEXT ? cbor_encode_string_start : cbor_encode_bytestring_start)(size, head, sizeof head));
    write_bytes(writer, bytes, size);
}

static void write_item(struct writer *writer, json_t *value, bool indefinite, int depth);

static void write_collection(struct writer *writer, json_t *value, bool indefinite, int depth)
{
    uint8_t head[LONGEST_HEAD];
    size_t size, place;
    if (indefinite)
        size = (json_is_array(value) ? cbor_encode_indef_array_start : cbor_encode_indef_map_start)(head, sizeof head);
    else
        size = json_is_array(value) ? cbor_encode_array_start(json_array_size(value), head, sizeof head)
                                    : cbor_encode_map_start(json_object_size(value), head, sizeof head);
    write_bytes(writer, head, size);

    const char *key;
    json_t *item;
    json_array_foreach (value, place, item)
        write_item(writer, item, indefinite, depth);
    json_object_foreach (value, key, item) {
        write_string(writer, TEXT, key, strlen(key));
        write_item(writer, item, indefinite, depth);
    }
    if (indefinite)
        write_bytes(writer, head, cbor_encode_break(head, sizeof head));
}

static void write_item(struct writer *writer, json_t *value, bool indefinite, int depth)
{
    uint8_t bytes[LONGEST_BYTE_STRING];
    size_t size;
    const char *hex = body_hex(value);
    if (hex && text_from_hex(hex, bytes, sizeof bytes, &size))
        write_string(writer, BYTES, bytes, size);
    else if (json_is_string(value))
        write_string(writer, TEXT, json_string_value(value), json_string_length(value));
    else if (!json_is_array(value) && !json_is_object(value))
        write_bytes(writer, bytes, encode_scalar(value, bytes));
    else if (depth < BODY_MOST_DEPTH)
        write_collection(writer, value, indefinite, depth + 1);
    else
        writer->overrun = true;
}

bool body_encode(json_t *value, bool indefinite, struct writer *writer)
{
    write_item(writer, value, indefinite, 0);
    return !writer->overrun;
}
