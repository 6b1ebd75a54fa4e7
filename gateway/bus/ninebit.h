/* A line whose characters have a 9th bit, which marks addresses, and which carries breaks.
 *
 * A UART sends the 9th bit as mark or space parity. What it receives comes from the kernel in this escaped form,
 * which ptys and TCP, having neither parity nor breaks, use in both directions:
 *
 *   FF 00 xx   xx with the 9th bit set
 *   FF 00 00   a break; so 00 cannot be marked
 *   FF FF      the data byte FF */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

struct bus;

/* A character is a byte, a byte with NINEBIT_MARK added, or NINEBIT_BREAK. */
typedef uint16_t ninebit;

enum { NINEBIT_MARK = 0x100, NINEBIT_BREAK = 0x200, NINEBIT_MOST_ESCAPED = 3 /* bytes for one character */ };

/* ---- The escaped form. No I/O. ---- */

/* `bytes` has room for NINEBIT_MOST_ESCAPED * count. Returns how many it holds. */
size_t ninebit_escape(const ninebit *characters, size_t count, uint8_t *bytes);

/* Zeroed, it is between characters. */
struct ninebit_decoder {
    unsigned held; /* bytes of an unfinished escape */
};

/* True if this byte completes a character. An FF that starts no escape is dropped. */
bool ninebit_decode(struct ninebit_decoder *decoder, uint8_t byte, ninebit *character);

/* ---- The port. For the bus's thread; the adapter's line has PARITY_SPACE, and `echo` is off. ---- */

/* Call each time the port opens. From then on bus_read gives the escaped form on every kind of port. */
enum status ninebit_start(struct bus *bus);

/* Traces nothing. On a UART it waits for the wire at each break and each change of the 9th bit. */
enum status ninebit_send(struct bus *bus, const ninebit *characters, size_t count);
