/* The NSSPCM power module's protocol: bytes to messages and back. No I/O, clock or allocation.
 *
 *   the host's     address  function  CRC
 *   a reply        address  function  word…  CRC          the function fixes the number of 16-bit words
 *   an exception   address  80+function  code  CRC
 *   an alert       address  function  [code]  word…  CRC  at any time, as are the module's own pings
 *
 * The specification names neither the CRC-8 nor the order of a word's bytes, so those are a dialect. Silence ends a
 * frame on the wire, but USB and TCP blur it: frames are found by address, function, length and CRC. */
#pragma once

#include "base/crc.h"
#include "base/cursor.h"
#include "bus/driver.h"

enum {
    NSSPCM_BROADCAST = 0x00,
    NSSPCM_LAST_ADDRESS = 247,
    NSSPCM_REQUEST_SIZE = 3,
    NSSPCM_LONGEST_FRAME = 25,
    NSSPCM_EXCEPTION = 0x80,
};

enum nsspcm_function {
    NSSPCM_GET_SOLAR = 0x01,
    NSSPCM_GET_BATTERY = 0x02,
    NSSPCM_GET_OUTPUT = 0x03,
    NSSPCM_GET_INTERNAL_TEMPERATURE = 0x04,
    NSSPCM_GET_EXTERNAL_TEMPERATURE = 0x05,
    NSSPCM_GET_MCU_TEMPERATURE = 0x06,
    NSSPCM_GET_MCU_VOLTAGE = 0x07,
    NSSPCM_GET_STATUS = 0x08,
    NSSPCM_RESET_OUTPUT = 0x09,
    NSSPCM_TEMPERATURE_WARNING = 0x0A,
    NSSPCM_TEMPERATURE_CRITICAL = 0x0B,
    NSSPCM_BATTERY_LOW = 0x0C,
    NSSPCM_PING = 0x0D,
    NSSPCM_PING_RESPONSE = 0x0E,
};

enum { NSSPCM_ILLEGAL_FUNCTION = 1, NSSPCM_ACKNOWLEDGE = 5, NSSPCM_BUSY = 6 };

/* In the order of a status reply. Every other frame carries a run of these. */
enum nsspcm_word {
    NSSPCM_MODE,
    NSSPCM_MCU_VOLTAGE,
    NSSPCM_SOLAR_CURRENT,
    NSSPCM_BATTERY_VOLTAGE,
    NSSPCM_CHARGE_CURRENT,
    NSSPCM_DISCHARGE_CURRENT,
    NSSPCM_OUTPUT_VOLTAGE,
    NSSPCM_OUTPUT_CURRENT,
    NSSPCM_INTERNAL_TEMPERATURE,
    NSSPCM_EXTERNAL_TEMPERATURE,
    NSSPCM_MCU_TEMPERATURE,
    NSSPCM_WORDS
};

struct nsspcm_layout {
    uint8_t first, count; /* of the words; a low battery's current, of no stated direction, is in the charge's place */
    bool has_code;
    bool unasked;
};

struct nsspcm_layout nsspcm_layout(uint8_t function); /* of a function from 01 to 0E, or an exception */
size_t nsspcm_size(uint8_t function);                 /* of the module's frame; 0 if there is no such function */

struct nsspcm_exception {
    const char *id, *meaning;
};

struct nsspcm_exception nsspcm_exception(uint8_t code);

struct nsspcm_dialect {
    struct crc_model crc;
    bool skips_address; /* the CRC starts at the function */
    bool low_byte_first;
};

uint8_t nsspcm_crc(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t count); /* from the address on */

struct nsspcm_message {
    uint8_t address, function, code;
    uint16_t words[NSSPCM_WORDS]; /* each in its own place; the layout says which */
};

void nsspcm_encode_request(const struct nsspcm_dialect *dialect, uint8_t address, uint8_t function,
                           uint8_t bytes[NSSPCM_REQUEST_SIZE]);
size_t nsspcm_encode(const struct nsspcm_dialect *dialect, const struct nsspcm_message *message,
                     uint8_t bytes[NSSPCM_LONGEST_FRAME]);

/* False unless the bytes are exactly one good frame from a module. */
bool nsspcm_decode(const struct nsspcm_dialect *dialect, const uint8_t *bytes, size_t count,
                   struct nsspcm_message *message);

/* The context of nsspcm_cut. */
struct nsspcm_ear {
    struct nsspcm_dialect dialect;
    bool addresses[256]; /* whose frames are expected */
    bool final;          /* no more is coming, so an unfinished frame is corrupt */
};

struct cut nsspcm_cut(const uint8_t *bytes, size_t count, const void *ear);
