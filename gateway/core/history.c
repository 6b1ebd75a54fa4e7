#include "core/history.h"

#include <stdlib.h>

#include "base/alloc.h"

struct history {
    pthread_mutex_t lock;
    struct worker *store; /* NULL while there is none */
    struct history_past past;
    size_t first, count;
    struct history_question *waiting[HISTORY_MOST_WAITING];
};

struct history *history_create(void)
{
    struct history *history = alloc_zeroed(1, sizeof *history);
    pthread_mutex_init(&history->lock, NULL);
    return history;
}

void history_free(struct history *history)
{
    pthread_mutex_destroy(&history->lock);
    free(history);
}

static enum status enqueue(struct history *history, const struct history_question *question, struct problem *problem)
{
    if (!history->store)
        return fail(problem, STATUS_NOT_FOUND, "history is off; set history.enabled to true");
    if (history->count == HISTORY_MOST_WAITING)
        return fail(problem, STATUS_BUSY, "too many queries of history are waiting; try again");
    struct history_question *copy = alloc_zeroed(1, sizeof *copy);
    *copy = *question;
    history->waiting[(history->first + history->count++) % HISTORY_MOST_WAITING] = copy;
    worker_wake(history->store);
    return STATUS_OK;
}

void history_ask(struct history *history, const struct history_question *question)
{
    struct problem problem;
    pthread_mutex_lock(&history->lock);
    enum status status = enqueue(history, question, &problem);
    pthread_mutex_unlock(&history->lock);
    if (status != STATUS_OK)
        question->done(question->context, status, NULL, &problem);
}

bool history_take(struct history *history, struct history_question *question)
{
    pthread_mutex_lock(&history->lock);
    bool any = history->count > 0;
    if (any) {
        *question = *history->waiting[history->first];
        free(history->waiting[history->first]);
        history->first = (history->first + 1) % HISTORY_MOST_WAITING;
        history->count--;
    }
    pthread_mutex_unlock(&history->lock);
    return any;
}

void history_attach(struct history *history, struct worker *store)
{
    pthread_mutex_lock(&history->lock);
    history->store = store;
    pthread_mutex_unlock(&history->lock);
    for (struct history_question question; !store && history_take(history, &question);)
        question.done(question.context, STATUS_STOPPED, NULL, &(struct problem){"history is stopping; try again"});
}

void history_set_past(struct history *history, const struct history_past *past)
{
    pthread_mutex_lock(&history->lock);
    history->past = *past;
    pthread_mutex_unlock(&history->lock);
}

struct history_past history_past(struct history *history)
{
    pthread_mutex_lock(&history->lock);
    struct history_past past = history->past;
    pthread_mutex_unlock(&history->lock);
    return past;
}
