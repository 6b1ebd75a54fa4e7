/* The bytes between a computer and a PLI. No I/O, clock or allocation.
 *
 *   command   code, address, data, 255 - code
 *   reply     200, data      to a read; the data may be any byte, 200 and the codes below included
 *             128            to a loopback, from the PLI itself
 *             5, 129..136    an error
 *             nothing        to a good write or push
 *
 * Only a command's code is checked, and a reply does not say what it answers; link.h makes up for that. */
#pragma once

#include "bus/driver.h"

enum pli_code {
    PLI_READ_RAM = 20,
    PLI_READ_EEPROM = 72,
    PLI_PUSH = 87,
    PLI_WRITE_RAM = 152,
    PLI_LOOPBACK = 187,
    PLI_WRITE_EEPROM = 202,
};

enum { PLI_SHORT_PUSH = 1, PLI_LONG_PUSH = 2 }; /* the address of a push */
enum { PLI_DATA_FOLLOWS = 200, PLI_LOOPED = 128, PLI_BAD_CHECK = 130, PLI_UNKNOWN_CODE = 131 };
enum { PLI_COMMAND_SIZE = 4, PLI_REPLY_SIZE = 2 };

struct pli_command {
    uint8_t code, address, data;
};

struct pli_error {
    uint8_t code;
    enum status status;
    const char *reason;
};

void pli_encode(uint8_t frame[PLI_COMMAND_SIZE], struct pli_command command);
bool pli_decode(const uint8_t frame[PLI_COMMAND_SIZE], struct pli_command *command); /* false if its check is wrong */

/* A byte that starts no reply is cut as corrupt, not as noise: it is the only sign of a bad line that there is. */
cut_function pli_cut_reply;

const struct pli_error *pli_error(uint8_t code); /* NULL if it is not an error's */
