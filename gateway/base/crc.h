/* Every CRC of 8 or 16 bits, described by the usual parameters. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct crc_model {
    uint8_t width; /* 8 or 16 */
    uint16_t polynomial, start;
    bool reflected; /* input and output alike */
    uint16_t final_xor;
};

extern const struct crc_model crc16_ccitt_false, crc16_modbus;

uint16_t crc_of(const struct crc_model *model, const uint8_t *bytes, size_t count);

/* The same in pieces: begin, add any number of times, end. */
uint16_t crc_begin(const struct crc_model *model);
uint16_t crc_add(const struct crc_model *model, uint16_t crc, const uint8_t *bytes, size_t count);
uint16_t crc_end(const struct crc_model *model, uint16_t crc);
