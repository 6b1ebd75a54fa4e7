/* The text of the history route: the times that it takes, and its answer as JSON or CSV. No I/O and no clock. */
#pragma once

#include "core/history.h"

/* Milliseconds since 1970; ISO 8601, in UTC unless it has an offset; "now"; or a duration before now, such as -1h. */
enum status history_parse_time(const char *text, int64_t now, int64_t *time, struct problem *problem);

/* Milliseconds, or a duration such as 5min. */
enum status history_parse_step(const char *text, int64_t *step, struct problem *problem);

void history_add_json(struct buffer *out, const struct history_query *query, const struct history_answer *answer);
void history_add_csv(struct buffer *out, const struct history_answer *answer);
