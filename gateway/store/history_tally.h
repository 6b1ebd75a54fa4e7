/* What many spans come to: for numbers the least, the greatest and the mean over time; for text the one that held
 * for most of the time, if any did. No I/O and no clock. */
#pragma once

#include "store/history_block.h"

/* A zeroed tally is empty. */
struct tally {
    double weight; /* above 0 once anything is added */
    double mean, min, max;
    char *text; /* owned */
    double lead;
};

void tally_add(struct tally *tally, const struct span *span, int64_t length); /* `length` ms of the span */
void tally_free(struct tally *tally);                                         /* leaves it empty */

/* Packs spans into a block of coarser ones. None of those crosses a gap, or a multiple of `width` unless its value
 * stands still. Set the first two fields; the rest starts as zero. */
struct condenser {
    int64_t origin, width;
    struct block block;
    struct piece {
        int64_t start, end;
        struct tally tally;
    } finished, growing;
};

span_visitor condenser_add;
void condenser_finish(struct condenser *condenser); /* the block is then complete, and the caller's to free */
