/* Trustworthy reads and writes over a line that checks nothing. For the bus's thread.
 *
 * - One command is in flight at a time. After anything unexpected, a loopback goes ahead of the next read and
 *   whatever comes before its answer is dropped, so a late reply is not taken for another register's.
 * - A byte is believed once two reads agree, or three or four while the line shows damage. A byte that is what
 *   it was last time needs only one, so a controller at rest costs one read a register. */
#pragma once

#include "adapters/pli/codec.h"
#include "adapters/pli/memory.h"
#include "bus/outcome.h"

/* Set `bus`; the rest starts as zero. */
struct pli_link {
    struct bus *bus;
    bool in_step;   /* nothing is on its way to us */
    bool working;   /* the latest read got an answer, so the next is worth several tries */
    unsigned owed;  /* loopbacks that have not been answered */
    unsigned doubt; /* rises with each damaged reply, and falls with each good one */
};

struct pli_place {
    enum pli_memory memory;
    uint8_t address;
    bool restless; /* it may differ at every read, and then their median will do */
};

enum { PLI_NO_GUESS = -1 };

extern const char *const pli_memory_names[]; /* ends with NULL */

/* Proves that a PLI is there, if need be after the burst that starts one on three wires. */
enum status pli_greet(struct pli_link *link);

/* Drops what has come unasked. */
enum status pli_flush(struct pli_link *link);

/* `guess` is what the byte was last time, or PLI_NO_GUESS. A failure leaves `*value` alone. */
enum status pli_read(struct pli_link *link, struct pli_place place, int guess, uint8_t *value);
enum status pli_read_ram(struct pli_link *link, uint8_t address, uint8_t *value); /* steady, with no guess */

/* A low byte and the high one after it, as they were at one moment. `guess` is likewise of both. */
enum status pli_read_pair(struct pli_link *link, uint8_t address, int guess, uint8_t pair[2]);

/* Sends a write or a push, once, and waits out the time in which the PLI would complain. */
enum status pli_tell(struct pli_link *link, struct pli_command command);

/* Writes, unlocking the EEPROM if need be, and reads back. It writes again, up to `tries` times in all, only when
 * the byte is known to be wrong. */
enum status pli_store(struct pli_link *link, struct pli_place place, uint8_t value, int tries);

/* Likewise changes the bits of `mask`, and writes nothing if they are right already. */
enum status pli_change(struct pli_link *link, struct pli_place place, uint8_t mask, uint8_t bits);

enum { PLI_TRIES = 3 };
