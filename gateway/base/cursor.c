#include "base/cursor.h"

#include <string.h>

const uint8_t *read_bytes(struct reader *reader, size_t count)
{
    if (reader->overrun || count > reader_left(reader)) {
        reader->overrun = true;
        return NULL;
    }
    reader->at += count;
    return reader->bytes + reader->at - count;
}

uint8_t read_byte(struct reader *reader)
{
    return (uint8_t)read_big(reader, 1);
}

uint64_t read_big(struct reader *reader, size_t size)
{
    const uint8_t *bytes = read_bytes(reader, size);
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

uint64_t read_little(struct reader *reader, size_t size)
{
    const uint8_t *bytes = read_bytes(reader, size);
    uint64_t value = 0;
    for (size_t i = size; bytes && i > 0; i--)
        value = value << 8 | bytes[i - 1];
    return value;
}

void write_bytes(struct writer *writer, const void *bytes, size_t count)
{
    if (writer->overrun || count > writer->size - writer->at) {
        writer->overrun = true;
    } else if (count) {
        memcpy(writer->bytes + writer->at, bytes, count);
        writer->at += count;
    }
}

void write_byte(struct writer *writer, uint8_t byte)
{
    write_bytes(writer, &byte, 1);
}

void write_big(struct writer *writer, uint64_t value, size_t size)
{
    for (size_t i = size; i > 0; i--)
        write_byte(writer, (uint8_t)(value >> 8 * (i - 1)));
}

void write_little(struct writer *writer, uint64_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        write_byte(writer, (uint8_t)(value >> 8 * i));
}

int64_t signed_from_bits(uint64_t bits, size_t size)
{
    uint64_t sign = UINT64_C(1) << (8 * size - 1);
    return (int64_t)(((bits & (2 * sign - 1)) ^ sign) - sign);
}

float float_from_bits(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

uint32_t float_to_bits(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}
