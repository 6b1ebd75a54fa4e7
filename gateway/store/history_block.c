#include "store/history_block.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/cursor.h"
#include "base/scalar.h"
#include "base/text.h"

enum kind { KIND_NUMBER, KIND_RANGE, KIND_TEXT, KIND_GAP, KIND_DECIMALS };
enum { KIND_BITS = 3, RAW_DOUBLE = 1, MEAN_BYTES = 3, MEAN_MOST = 0xFFFFFF, SPAN_MOST_BYTES = 48 /* and its text */ };

#define LONGEST_SPAN (INT64_C(1) << 36) /* two years */
#define LATEST_TIME (INT64_C(1) << 53)

static const double scales[PRECISION_MOST + 1] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};

union double_bits {
    double number;
    uint64_t bits;
};

static uint64_t zigzag(int64_t number)
{
    return number < 0 ? ~((uint64_t)number << 1) : (uint64_t)number << 1;
}

static int64_t unzigzag(uint64_t code)
{
    return (int64_t)(code & 1 ? ~(code >> 1) : code >> 1);
}

static void write_varint(struct writer *out, uint64_t number)
{
    for (; number >= 0x80; number >>= 7)
        write_byte(out, (uint8_t)(number | 0x80));
    write_byte(out, (uint8_t)number);
}

static uint64_t read_varint(struct reader *in)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t byte = read_byte(in);
        number |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return number;
    }
    in->overrun = true;
    return 0;
}

static void write_item(struct writer *out, enum kind kind, uint64_t n)
{
    write_varint(out, n << KIND_BITS | kind);
}

/* False unless the number would be read back exactly. */
static bool scale(double number, int decimals, int64_t *scaled)
{
    double whole = rint(number * scales[decimals]);
    *scaled = fabs(whole) < 0x1p53 ? (int64_t)whole : 0;
    return (double)*scaled / scales[decimals] == number;
}

static void widen_for(struct block *block, struct writer *out, double number)
{
    int64_t unused;
    int decimals = block->decimals;
    while (decimals <= PRECISION_MOST && !scale(number, decimals, &unused))
        decimals++;
    if (decimals > block->decimals && decimals <= PRECISION_MOST) {
        write_item(out, KIND_DECIMALS, (uint64_t)decimals);
        block->decimals = decimals;
        block->last_value = 0;
    }
}

static void write_value(struct block *block, struct writer *out, double number)
{
    int64_t scaled;
    if (scale(number, block->decimals, &scaled)) {
        write_varint(out, zigzag(scaled - block->last_value) << 1);
        block->last_value = scaled;
    } else {
        write_varint(out, RAW_DOUBLE);
        write_little(out, (union double_bits){.number = number}.bits, sizeof number);
    }
}

static void write_numbers(struct block *block, struct writer *out, const struct span *span)
{
    bool is_range = span->min < span->max;
    widen_for(block, out, span->min);
    if (is_range)
        widen_for(block, out, span->max);
    write_item(out, is_range ? KIND_RANGE : KIND_NUMBER, (uint64_t)(span->end - span->start));
    write_value(block, out, span->min);
    if (is_range) {
        double place = (span->mean / 2 - span->min / 2) / (span->max / 2 - span->min / 2); /* halves cannot overflow */
        write_value(block, out, span->max);
        write_little(out, (uint64_t)lrint(fmin(fmax(place, 0), 1) * MEAN_MOST), MEAN_BYTES);
    }
}

void block_add(struct block *block, int64_t origin, const struct span *span)
{
    size_t text_size = span->text ? strlen(span->text) + 1 : 0, needed = block->size + SPAN_MOST_BYTES + text_size;
    if (needed > block->capacity) {
        block->capacity = (uint32_t)(needed + needed / 4);
        block->bytes = alloc_resize(block->bytes, block->capacity, 1);
    }
    struct writer out = {block->bytes, block->capacity, block->size};
    if (span->start - origin != block->end)
        write_item(&out, KIND_GAP, zigzag(span->start - origin - block->end));
    if (span->text) {
        write_item(&out, KIND_TEXT, (uint64_t)(span->end - span->start));
        write_bytes(&out, span->text, text_size);
    } else {
        write_numbers(block, &out, span);
    }
    block->end = span->end - origin;
    block->size = (uint32_t)out.at;
}

void block_free(struct block *block)
{
    free(block->bytes);
    *block = (struct block){0};
}

struct unpacker {
    struct reader in; /* `overrun` stands for anything malformed */
    int64_t time;
    uint64_t last_value;
    double scale;
};

static double read_value(struct unpacker *from)
{
    uint64_t code = read_varint(&from->in);
    if (code % 2 == 0) {
        from->last_value += (uint64_t)unzigzag(code / 2);
        return (double)(int64_t)from->last_value / from->scale;
    }
    double number = (union double_bits){.bits = read_little(&from->in, sizeof number)}.number;
    from->in.overrun |= code != RAW_DOUBLE || !isfinite(number);
    return number;
}

static const char *read_text(struct reader *in)
{
    size_t length = strnlen((const char *)in->bytes + in->at, reader_left(in));
    const char *text = (const char *)read_bytes(in, length + 1);
    in->overrun |= !text || !text_is_utf8(text, length);
    return text;
}

static struct span read_span(struct unpacker *from, enum kind kind, int64_t length)
{
    struct span span = {from->time, from->time + length};
    if (kind == KIND_TEXT)
        span.text = read_text(&from->in);
    else
        span.mean = span.min = span.max = read_value(from);
    if (kind == KIND_RANGE) {
        span.max = read_value(from);
        double place = (double)read_little(&from->in, MEAN_BYTES) / MEAN_MOST;
        span.mean = fmin(fmax(span.min * (1 - place) + span.max * place, span.min), span.max);
        from->in.overrun |= span.min > span.max;
    }
    from->time = span.end;
    return span;
}

bool block_read(const uint8_t *bytes, size_t size, int64_t origin, span_visitor *visit, void *context)
{
    struct unpacker from = {reader_of(bytes, size), origin, .scale = 1};
    while (reader_left(&from.in) && !from.in.overrun && from.time > -LATEST_TIME && from.time < LATEST_TIME) {
        uint64_t head = read_varint(&from.in), n = head >> KIND_BITS;
        enum kind kind = head % (1 << KIND_BITS);
        if (kind == KIND_GAP) {
            from.time += unzigzag(n);
        } else if (kind == KIND_DECIMALS && n <= PRECISION_MOST) {
            from.scale = scales[n];
            from.last_value = 0;
        } else if (kind <= KIND_TEXT && n <= LONGEST_SPAN) {
            struct span span = read_span(&from, kind, (int64_t)n);
            if (!from.in.overrun && !visit(context, &span))
                return false;
        } else {
            break;
        }
    }
    return true;
}
