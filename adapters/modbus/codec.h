/* Modbus frames, for both ends of the line. No I/O, clock or allocation; messages point into the caller's bytes.
 *
 *   RTU   address, PDU, CRC (2, low byte first)
 *   TCP   transaction (2), 00 00, length of the rest (2), address, PDU
 *
 *   function   request PDU after the function          reply PDU after the function
 *   1 to 4     first (2), count (2)                    size, data
 *   5, 6       first (2), value (2)                    the same
 *   15, 16     first (2), count (2), size, data        first (2), count (2)
 *
 * A refusal is the function with its top bit set, and an exception code. Numbers are big-endian; bits are packed
 * from the lowest bit of the first byte. The reply to a read does not say which registers it holds. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "bus/driver.h"

enum modbus_framing { MODBUS_RTU, MODBUS_TCP };

/* In the order of the functions that read them. */
enum modbus_table { MODBUS_COIL, MODBUS_DISCRETE, MODBUS_HOLDING, MODBUS_INPUT, MODBUS_TABLES };

enum modbus_function {
    MODBUS_READ_COILS = 1,
    MODBUS_READ_DISCRETE = 2,
    MODBUS_READ_HOLDING = 3,
    MODBUS_READ_INPUT = 4,
    MODBUS_WRITE_COIL = 5,
    MODBUS_WRITE_REGISTER = 6,
    MODBUS_WRITE_COILS = 15,
    MODBUS_WRITE_REGISTERS = 16,
};

enum modbus_exception {
    MODBUS_ILLEGAL_FUNCTION = 1,
    MODBUS_ILLEGAL_ADDRESS = 2,
    MODBUS_ILLEGAL_VALUE = 3,
    MODBUS_DEVICE_FAILURE = 4,
    MODBUS_STILL_WORKING = 5,
    MODBUS_NO_PATH = 10,
    MODBUS_NO_TARGET = 11,
};

enum {
    MODBUS_FRAME_SIZE = 260,
    MODBUS_DATA_SIZE = 250,
    MODBUS_MOST_READ = 125,    /* registers; or sixteen times as many bits */
    MODBUS_MOST_WRITTEN = 123, /* likewise */
    MODBUS_LAST_ADDRESS = 247,
    MODBUS_TABLE_SIZE = 65536,
};

struct modbus_request {
    enum modbus_framing framing;
    uint16_t transaction;
    uint8_t address, function;
    uint16_t first, count;
    const uint8_t *data; /* of a write: registers, or packed bits */
};

struct modbus_reply {
    bool refused;
    uint8_t exception;
    const uint8_t *data; /* of a read */
};

extern const char *const modbus_framing_names[], *const modbus_table_names[]; /* each ends with NULL */

static inline bool modbus_holds_bits(enum modbus_table table)
{
    return table <= MODBUS_DISCRETE;
}

static inline bool modbus_is_read(uint8_t function)
{
    return function >= MODBUS_READ_COILS && function <= MODBUS_READ_INPUT;
}

static inline uint8_t modbus_read_function(enum modbus_table table)
{
    return (uint8_t)(table + 1);
}

static inline bool modbus_bit(const uint8_t *data, size_t place)
{
    return data[place / 8] >> place % 8 & 1;
}

enum modbus_table modbus_table_of(uint8_t function);
size_t modbus_data_size(const struct modbus_request *request);  /* of what it reads or writes */
size_t modbus_reply_size(const struct modbus_request *request); /* of the whole frame, unless refused */
const char *modbus_exception_text(uint8_t exception);

/* The silence that parts RTU frames: 3.5 characters, and at least 1.75 ms. */
usec modbus_frame_gap(const struct line *line);

/* ---- The master's end ---- */

size_t modbus_encode_request(const struct modbus_request *request, uint8_t frame[MODBUS_FRAME_SIZE]);

/* A cut_function whose context is the request. On RTU a frame is one that could answer it; on TCP, the reply to
 * it or to a recent request. All else is noise. */
struct cut modbus_cut_reply(const uint8_t *bytes, size_t count, const void *context);

/* Takes a frame that was cut for this request. STATUS_PENDING if it answers an earlier transaction, and
 * STATUS_CORRUPT if it does not fit the request. */
enum status modbus_decode_reply(const struct modbus_request *request, struct frame frame, struct modbus_reply *reply);

/* ---- The slave's end ---- */

struct cut modbus_cut_request(const uint8_t *bytes, size_t count, enum modbus_framing framing);

/* Takes a frame that was cut. Returns the exception that its form deserves, or 0. */
uint8_t modbus_decode_request(struct frame frame, enum modbus_framing framing, struct modbus_request *request);

size_t modbus_encode_reply(const struct modbus_request *request, const struct modbus_reply *reply,
                           uint8_t frame[MODBUS_FRAME_SIZE]);
