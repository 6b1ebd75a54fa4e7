/* What registers mean: from their bytes to a number or text, and back. No I/O, clock or allocation. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/option.h"
#include "core/point.h"

enum modbus_type {
    MODBUS_U16,
    MODBUS_S16,
    MODBUS_U32,
    MODBUS_S32,
    MODBUS_U64,
    MODBUS_S64,
    MODBUS_F32,
    MODBUS_F64,
    MODBUS_BOOL,
    MODBUS_STRING,
};

/* How the bytes of 0xAABBCCDD lie on the wire. Longer and shorter values follow suit. */
enum modbus_order { MODBUS_USUAL_ORDER, MODBUS_ABCD, MODBUS_BADC, MODBUS_CDAB, MODBUS_DCBA };

extern const char *const modbus_type_names[], *const modbus_order_names[]; /* each ends with NULL */

struct modbus_format {
    enum modbus_type type;
    bool invert, as_text;
    int64_t length; /* of a string, in registers */
    int64_t mask;   /* the run of bits that holds the value; 0 for all */
    double scale, offset;
    struct option_list choices;     /* names, by their codes as text */
    struct option_list unavailable; /* doubles: the raw values that mean "no value" */
};

bool modbus_is_integer(enum modbus_type type);
bool modbus_is_signed(enum modbus_type type); /* of integers */
size_t modbus_registers(const struct modbus_format *format);
enum point_type modbus_point_type(const struct modbus_format *format);

/* The least and the most that an integer type holds exactly, before scaling. */
void modbus_raw_range(const struct modbus_format *format, double *least, double *most);

/* A number is also a boolean's 0 or 1, and the place of a choice. False if the registers hold no value. */
bool modbus_decode_number(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes,
                          double *number);
bool modbus_decode_text(const struct modbus_format *format, enum modbus_order order, const uint8_t *bytes,
                        char text[POINT_TEXT_SIZE]);

/* False if the registers cannot hold this. Bits outside the mask are left as they are. */
bool modbus_encode_number(const struct modbus_format *format, enum modbus_order order, double number, uint8_t *bytes);
bool modbus_encode_text(const struct modbus_format *format, enum modbus_order order, const char *text, uint8_t *bytes);
