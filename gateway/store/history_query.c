#include "store/history_query.h"

#include <stdio.h>
#include <stdlib.h>

#include "store/history_chart.h"

enum { PAST_FINEST = 1000, PAST_PER_BUCKET = 5 };

/* Of each stretch of time, the batch that is nearest to level ?3: that level itself, a finer one that has not been
 * summed up yet, or a coarser one whose children are gone. */
#define BEST_BATCHES                                                                                                   \
    "end > ?1 AND origin < ?2 AND level >= 0 AND (level >= ?3 OR parent IS NULL)"                                      \
    " AND (level <= ?3 OR id NOT IN (SELECT parent FROM batches WHERE parent NOT NULL))"

struct search {
    const struct history_sources *sources;
    const struct history_query *query;
    struct point *point; /* held; NULL if only the file knows it */
    int64_t series;      /* 0 if the file does not */
    struct history_answer answer;
};

static struct point *find_point(const struct history_sources *sources, const struct history_query *query)
{
    struct device *device = device_find(sources->core, query->device);
    struct point *point = device ? device_find_point(device, query->point) : NULL;
    struct point *recent = point ? NULL : recent_point(sources->recent, query);
    device_release(device);
    return recent ? point_hold(recent) : point;
}

static enum status identify(struct search *search, struct problem *problem)
{
    const struct history_query *query = search->query;
    struct history_file *file = search->sources->file;
    search->point = find_point(search->sources, query);
    if (search->point) {
        const struct point_spec *spec = point_spec(search->point);
        snprintf(search->answer.unit, sizeof search->answer.unit, "%s", spec->unit ? spec->unit : "");
        search->answer.precision = (int)spec->precision;
    }
    enum status status =
        file ? history_file_find(file, query, !search->point, &search->answer, &search->series, problem) : STATUS_OK;
    if (status != STATUS_OK || search->point || search->series)
        return status;
    return file ? fail(problem, STATUS_NOT_FOUND, "there is no history of a point \"%s\" of a device \"%s\"",
                       query->point, query->device)
                : fail(problem, STATUS_IO, "the file of history cannot be read; /api/v1/status says why");
}

static bool simulate(const struct search *search, int64_t time, double *value)
{
    const struct history_past *past = &search->sources->past;
    return past->value && search->point && past->value(past->context, search->point, time, value);
}

static void add_past(const struct search *search, struct chart *chart)
{
    const struct history_past *past = &search->sources->past;
    int64_t stride = later(chart->step / PAST_PER_BUCKET, PAST_FINEST), until = sooner(chart->to, past->until);
    double value;
    for (int64_t time = later(chart->from, past->from) / stride * stride; time < until; time += stride)
        if (simulate(search, time, &value))
            chart_add(chart, &(struct span){time, sooner(time + stride, until), value, value, value});
}

static enum status list_batches(const struct search *search, int64_t level, struct batch_list *batches,
                                struct problem *problem)
{
    struct numbers range = {{search->query->from, search->query->to, level}};
    *batches = (struct batch_list){0};
    return search->series ? history_file_batches(search->sources->file, BEST_BATCHES, range, batches, problem)
                          : STATUS_OK;
}

/* The finest step that all of the range still has. */
static enum status find_finest(const struct search *search, int64_t *finest, struct problem *problem)
{
    struct batch_list batches;
    enum status status = list_batches(search, 0, &batches, problem);
    *finest = search->query->from < search->answer.simulated_until ? PAST_FINEST : 0;
    for (size_t i = 0; i < batches.count; i++)
        if (batches.items[i].level > 0 && batches.items[i].level < HISTORY_LEVELS)
            *finest = later(*finest, history_widths[batches.items[i].level]);
    free(batches.items);
    return status;
}

/* STATUS_TOO_LARGE if the step is 0 and there are too many changes. */
static enum status draw(struct search *search, int64_t step, struct problem *problem)
{
    const struct history_sources *sources = search->sources;
    struct chart chart = {search->query->from, search->query->to, step, sources->recent->now};
    struct batch_list batches;
    int64_t level = step ? HISTORY_LEVELS - 1 : 0;
    while (level > 0 && step % history_widths[level] != 0)
        level--;
    if (chart.from < search->answer.simulated_until)
        add_past(search, &chart);
    enum status status = list_batches(search, level, &batches, problem);
    if (status == STATUS_OK)
        status = history_file_read(sources->file, &batches, search->series, chart_add, &chart, problem);
    free(batches.items);
    recent_read(sources->recent, search->query, search->answer.unit, chart_add, &chart);
    status = status == STATUS_OK && chart.too_fine ? STATUS_TOO_LARGE : status;
    chart_free_rows(&search->answer);
    chart_finish(&chart, &search->answer);
    return status;
}

static enum status look_up(struct search *search, struct problem *problem)
{
    const struct history_query *query = search->query;
    int64_t finest;
    double unused;
    if (simulate(search, search->sources->past.until, &unused))
        search->answer.simulated_until = search->sources->past.until;
    enum status status = find_finest(search, &finest, problem);
    if (status != STATUS_OK)
        return status;
    status = query->step || finest ? STATUS_TOO_LARGE : draw(search, 0, problem);
    if (status == STATUS_TOO_LARGE)
        status = draw(search, chart_step(query->from, query->to, query->step, finest), problem);
    return status;
}

void history_answer(const struct history_sources *sources, const struct history_question *question)
{
    struct search search = {sources, &question->query};
    struct problem problem;
    enum status status = identify(&search, &problem);
    if (status == STATUS_OK)
        status = look_up(&search, &problem);
    question->done(question->context, status, &search.answer, &problem);
    chart_free_rows(&search.answer);
    point_release(search.point);
}
