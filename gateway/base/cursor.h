/* Bounds-checked reading and writing of wire formats. A step past the end does nothing (a read gives zero)
 * and sets `overrun`, so a codec does all its steps and checks once. `size` is in bytes, from 1 to 8. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct reader {
    const uint8_t *bytes;
    size_t size, at;
    bool overrun;
};

struct writer {
    uint8_t *bytes;
    size_t size, at;
    bool overrun;
};

static inline struct reader reader_of(const uint8_t *bytes, size_t size)
{
    return (struct reader){.bytes = bytes, .size = size};
}

static inline struct writer writer_of(uint8_t *bytes, size_t size)
{
    return (struct writer){.bytes = bytes, .size = size};
}

static inline size_t reader_left(const struct reader *reader)
{
    return reader->size - reader->at;
}

uint8_t read_byte(struct reader *reader);
uint64_t read_big(struct reader *reader, size_t size);
uint64_t read_little(struct reader *reader, size_t size);
const uint8_t *read_bytes(struct reader *reader, size_t count); /* NULL past the end */

void write_byte(struct writer *writer, uint8_t byte);
void write_big(struct writer *writer, uint64_t value, size_t size);
void write_little(struct writer *writer, uint64_t value, size_t size);
void write_bytes(struct writer *writer, const void *bytes, size_t count);

int64_t signed_from_bits(uint64_t bits, size_t size); /* two's complement */
float float_from_bits(uint32_t bits);
uint32_t float_to_bits(float value);
