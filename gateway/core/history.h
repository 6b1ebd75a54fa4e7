/* Where questions about the past wait for the store that answers them. It outlives both the askers and the store,
 * so either can be restarted, and an asker never waits for the disk. For any thread. */
#pragma once

#include "base/text.h"
#include "base/worker.h"
#include "core/point.h"

enum { HISTORY_MOST_ROWS = 2000, HISTORY_MOST_WAITING = 96 };

/* All in milliseconds. `to` is excluded, and a `step` of 0 means as fine as fits. */
struct history_query {
    char device[ID_SIZE], point[ID_SIZE];
    int64_t from, to, step;
};

/* Holds until the time of the next. */
struct history_row {
    int64_t time;
    bool known; /* false for a gap */
    double mean, min, max;
    char *text; /* in place of the numbers, or NULL */
};

struct history_answer {
    char unit[POINT_TEXT_SIZE]; /* empty if there is none */
    int precision;
    int64_t step;            /* 0 at full resolution */
    int64_t simulated_until; /* 0 if all is real */
    struct history_row *rows;
    size_t count;
};

/* Called exactly once, on any thread. It borrows `answer` on success, and otherwise `problem`. */
typedef void history_done(void *context, enum status status, const struct history_answer *answer,
                          const struct problem *problem);

struct history_question {
    struct history_query query;
    history_done *done;
    void *context;
};

/* A made-up past, for the demo. `value` runs on the store's thread, and is false for a point that has none. */
struct history_past {
    int64_t from, until;
    bool (*value)(void *context, const struct point *point, int64_t time, double *value);
    void *context;
};

struct history;

struct history *history_create(void);
void history_free(struct history *history);

void history_ask(struct history *history, const struct history_question *question); /* returns at once */
void history_set_past(struct history *history, const struct history_past *past);

/* For the store, which is woken for each question. Attaching NULL fails those that still wait. */
void history_attach(struct history *history, struct worker *store);
bool history_take(struct history *history, struct history_question *question);
struct history_past history_past(struct history *history); /* zeroed if there is none */
