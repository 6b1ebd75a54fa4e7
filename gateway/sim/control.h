/* Controls: lines on a simulator's standard input, by which tests look into the device or prod it. The host finds a
 * line's row, counts its arguments, and makes the help from the same table. For the simulator's thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"

/* One line, less its first word. */
struct control_call {
    int variant; /* the row's */
    size_t count;
    char **words;
    struct buffer *reply; /* one line; after a failure, the reason */
};

/* A table ends with a NULL name. */
struct control {
    const char *name;
    const char *arguments; /* such as "OBJECT [HEX]". One in brackets is optional, and one with … may repeat */
    const char *help;
    enum status (*run)(void *device, const struct control_call *call); /* STATUS_INVALID gets the usage shown */
    int variant;                                                       /* tells rows with one function apart */
};

/* False unless that argument is a whole number from 0 to `most`. */
bool control_number(const struct control_call *call, size_t place, unsigned most, unsigned *number);

void control_add_hex(struct buffer *text, const void *bytes, size_t count);
json_t *control_hex_json(const void *bytes, size_t count);
