/* The history route. The connection is suspended while the store answers, so a slow disk holds up no other request. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "web/history_text.h"
#include "web/state.h"

enum { USUAL_RANGE = 24 * 3600 * 1000, ARGUMENT_SIZE = 64 };

struct inquiry {
    struct history_query query;
    bool csv;
    struct waiter *waiter;
};

/* One that is absent reads as empty. */
static enum status read_argument(const struct exchange *exchange, const char *name, char text[ARGUMENT_SIZE],
                                 struct problem *problem)
{
    enum status status = exchange_query(exchange, name, text, ARGUMENT_SIZE, problem);
    if (status != STATUS_OK)
        *text = '\0';
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static enum status read_time(const struct exchange *exchange, const char *name, int64_t now, int64_t *time,
                             struct problem *problem)
{
    char text[ARGUMENT_SIZE];
    enum status status = read_argument(exchange, name, text, problem);
    return *text ? history_parse_time(text, now, time, problem) : status;
}

static enum status read_range(const struct exchange *exchange, struct history_query *query, struct problem *problem)
{
    char step[ARGUMENT_SIZE];
    int64_t now = query->to = clock_wall();
    enum status status = read_time(exchange, "to", now, &query->to, problem);
    if (status != STATUS_OK)
        return status;
    query->from = later(query->to - USUAL_RANGE, 0);
    status = read_time(exchange, "from", now, &query->from, problem);
    if (status != STATUS_OK)
        return status;
    if (query->from >= query->to)
        return fail(problem, STATUS_MALFORMED, "\"from\" must be before \"to\", which is now unless it is given");
    status = read_argument(exchange, "step", step, problem);
    return *step ? history_parse_step(step, &query->step, problem) : status;
}

static enum status read_format(const struct exchange *exchange, bool *csv, struct problem *problem)
{
    char format[ARGUMENT_SIZE];
    const char *accepted = exchange_header(exchange, "Accept");
    enum status status = read_argument(exchange, "format", format, problem);
    *csv = *format ? strcmp(format, "csv") == 0 : accepted && strcasestr(accepted, "text/csv");
    if (*format && !*csv && strcmp(format, "json") != 0)
        return fail(problem, STATUS_MALFORMED, "\"format\" takes json or csv");
    return status;
}

static enum status read_inquiry(const struct exchange *exchange, struct inquiry *inquiry, struct problem *problem)
{
    const char *device = exchange_argument(exchange, 0), *point = exchange_argument(exchange, 1);
    if (!text_is_id(device) || !text_is_point_id(point))
        return fail(problem, STATUS_NOT_FOUND, "no device or point can have such an ID");
    snprintf(inquiry->query.device, ID_SIZE, "%s", device);
    snprintf(inquiry->query.point, ID_SIZE, "%s", point);
    enum status status = read_range(exchange, &inquiry->query, problem);
    return status == STATUS_OK ? read_format(exchange, &inquiry->csv, problem) : status;
}

static void take_answer(void *context, enum status status, const struct history_answer *answer,
                        const struct problem *problem)
{
    struct inquiry *inquiry = context;
    struct buffer body = {0};
    if (status != STATUS_OK)
        buffer_add_text(&body, problem->text);
    else if (inquiry->csv)
        history_add_csv(&body, answer);
    else
        history_add_json(&body, &inquiry->query, answer);
    waiter_finish(inquiry->waiter, status, inquiry->csv ? "text/csv; charset=utf-8" : "application/json", body.bytes);
    free(inquiry);
}

void get_history(struct exchange *exchange)
{
    struct inquiry *inquiry = alloc_zeroed(1, sizeof *inquiry);
    struct problem problem;
    enum status status = read_inquiry(exchange, inquiry, &problem);
    if (status != STATUS_OK)
        reply_failure(exchange, status, "%s", problem.text);
    else
        inquiry->waiter = waiter_start(exchange);
    if (inquiry->waiter)
        history_ask(exchange->around->history, &(struct history_question){inquiry->query, take_answer, inquiry});
    else
        free(inquiry);
}
