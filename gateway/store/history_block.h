/* A stretch of one point's history, packed into about three bytes a change. No I/O and no clock.
 *
 * A block is a list of items. Each starts with a varint (7 bits a byte, lowest first) of n * 8 + kind:
 *
 *   0 number    lasts n ms; a value follows
 *   1 range     lasts n ms; the least and the greatest value follow, and then three little-endian bytes that
 *               place the mean between them, from 0 to 2^24 - 1
 *   2 text      lasts n ms; UTF-8 and a NUL follow
 *   3 gap       moves the time on by unzigzag(n) ms
 *   4 decimals  values have n decimals from here on, and the next is counted from 0
 *
 * A value is a varint v. If v is even, unzigzag(v / 2) is its distance from the last such value, in units of the last
 * decimal. If v is 1, a little-endian IEEE double follows. A block starts at its batch's origin, with no decimals.
 * Files on users' disks hold this format: it may gain kinds, and never change one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From `start` up to `end` a point was known throughout. A value that lasted under a millisecond has no length. */
struct span {
    int64_t start, end;
    double mean, min, max;
    const char *text; /* in place of the numbers, or NULL; borrowed */
};

typedef bool span_visitor(void *context, const struct span *span); /* false to stop */

/* A zeroed block is empty. */
struct block {
    uint8_t *bytes;
    uint32_t size, capacity;
    int64_t end; /* of the last span, after the origin */
    int64_t last_value;
    int decimals;
};

void block_add(struct block *block, int64_t origin, const struct span *span);
void block_free(struct block *block); /* leaves it empty */

/* False if the visitor stopped it. A malformed item ends the block. */
bool block_read(const uint8_t *bytes, size_t size, int64_t origin, span_visitor *visit, void *context);
