#include "store/history_chart.h"

#include <stdlib.h>

#include "base/alloc.h"

enum { SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR };

static const int64_t round_steps[] = {
    10,          20,          50,          100,         200,      500,        SECOND,     2 * SECOND,
    5 * SECOND,  10 * SECOND, 15 * SECOND, 30 * SECOND, MINUTE,   2 * MINUTE, 5 * MINUTE, 10 * MINUTE,
    15 * MINUTE, 30 * MINUTE, HOUR,        2 * HOUR,    3 * HOUR, 6 * HOUR,   12 * HOUR,
};

/* Buckets start at multiples of the step, so that a chart that is asked for again keeps its shape. */
static size_t count_buckets(int64_t from, int64_t to, int64_t step)
{
    return (size_t)((to - 1) / step - from / step + 1);
}

int64_t chart_step(int64_t from, int64_t to, int64_t wanted, int64_t finest)
{
    int64_t least = later(finest, (to - from - 1) / (HISTORY_MOST_ROWS - 1) + 1);
    if (wanted >= least)
        return wanted;
    for (size_t i = 0; i < COUNT_OF(round_steps); i++)
        if (round_steps[i] >= least)
            return round_steps[i];
    return (least + DAY - 1) / DAY * DAY;
}

static void add_to_buckets(struct chart *chart, const struct span *span, int64_t start, int64_t end)
{
    int64_t step = chart->step;
    if (!chart->pieces) {
        chart->count = count_buckets(chart->from, chart->to, step);
        chart->pieces = alloc_zeroed(chart->count, sizeof *chart->pieces);
    }
    do {
        int64_t bucket = start / step, until = sooner(end, (bucket + 1) * step);
        struct piece *piece = &chart->pieces[bucket - chart->from / step];
        piece->start = later(bucket * step, chart->from);
        piece->end = (bucket + 1) * step;
        tally_add(&piece->tally, span, until - start);
        start = until;
    } while (start < end);
}

/* A value that lasts over a commit is stored in two parts, and is one row. */
static void add_change(struct chart *chart, const struct span *span, int64_t start, int64_t end)
{
    struct piece *last = chart->count ? &chart->pieces[chart->count - 1] : NULL;
    if (last && last->end == start && last->tally.mean == span->mean && text_equal(last->tally.text, span->text)) {
        last->end = end;
        return;
    }
    chart->gaps += last && last->end != start;
    chart->too_fine |= chart->count + chart->gaps + 2 > HISTORY_MOST_ROWS;
    if (chart->too_fine)
        return;
    chart->pieces = alloc_one_more(chart->pieces, chart->count, sizeof *chart->pieces);
    size_t place = chart->count++;
    for (; place > 0 && chart->pieces[place - 1].start > start; place--) /* only if the clock went back */
        chart->pieces[place] = chart->pieces[place - 1];
    chart->pieces[place] = (struct piece){start, end};
    tally_add(&chart->pieces[place].tally, span, end - start);
}

bool chart_add(void *context, const struct span *span)
{
    struct chart *chart = context;
    if (span->start < chart->to && (span->end > chart->from || span->start >= chart->from))
        (chart->step ? add_to_buckets : add_change)(chart, span, later(span->start, chart->from),
                                                    sooner(span->end, chart->to));
    return !chart->too_fine;
}

static void add_row(struct history_answer *answer, struct history_row row)
{
    answer->rows = alloc_one_more(answer->rows, answer->count, sizeof row);
    answer->rows[answer->count++] = row;
}

void chart_finish(struct chart *chart, struct history_answer *answer)
{
    int64_t known_until = 0;
    answer->step = chart->step;
    for (size_t i = 0; i < chart->count; i++) {
        const struct piece *piece = &chart->pieces[i];
        const struct tally *tally = &piece->tally;
        if (tally->weight == 0)
            continue;
        if (answer->count && piece->start > known_until)
            add_row(answer, (struct history_row){known_until});
        add_row(answer, (struct history_row){piece->start, true, tally->mean, tally->min, tally->max, tally->text});
        known_until = later(known_until, piece->end);
    }
    if (answer->count && known_until < sooner(chart->to, chart->now))
        add_row(answer, (struct history_row){known_until});
    free(chart->pieces);
    *chart = (struct chart){0};
}

void chart_free_rows(struct history_answer *answer)
{
    for (size_t i = 0; i < answer->count; i++)
        free(answer->rows[i].text);
    free(answer->rows);
    answer->rows = NULL;
    answer->count = 0;
}
