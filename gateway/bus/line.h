/* How a serial line is set. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/clock.h"

enum parity { PARITY_NONE, PARITY_EVEN, PARITY_ODD, PARITY_MARK, PARITY_SPACE };
enum rs485 { RS485_OFF, RS485_RTS_HIGH, RS485_RTS_LOW }; /* the kernel's mode, and RTS while sending */

/* Always eight data bits. */
struct line {
    int64_t baud, stop_bits;
    enum parity parity;
    enum rs485 rs485;
};

/* How long so many characters take on the wire. */
static inline usec line_time(const struct line *line, size_t characters)
{
    int64_t bits = 9 + (line->parity != PARITY_NONE) + line->stop_bits;
    return (SECONDS(characters) * bits + line->baud - 1) / line->baud;
}
