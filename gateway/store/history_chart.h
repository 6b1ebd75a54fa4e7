/* Spans, in any order, turned into the rows of an answer. No I/O and no clock. */
#pragma once

#include "core/history.h"
#include "store/history_tally.h"

/* Set the first four fields; the rest starts as zero. */
struct chart {
    int64_t from, to;
    int64_t step;  /* 0 for every change */
    int64_t now;   /* what lies beyond is no gap */
    bool too_fine; /* every change would take more rows than an answer has */
    struct piece *pieces;
    size_t count, gaps;
};

/* `wanted` if that is at least `finest` and the range fits in an answer with it; or else the next round step that is.
 */
int64_t chart_step(int64_t from, int64_t to, int64_t wanted, int64_t finest);

span_visitor chart_add;
void chart_finish(struct chart *chart, struct history_answer *answer); /* also frees the chart */
void chart_free_rows(struct history_answer *answer);
