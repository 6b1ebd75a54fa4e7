/* A thread that can be woken, asked to stop, and seen to be stuck. All of its waiting goes through
 * worker_wait. One that was initialised and never started serves the calling thread instead. */
#pragma once

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "base/clock.h"

struct worker {
    pthread_t thread;
    bool started;
    int wake_fd;
    atomic_bool stopping, finished;
    _Atomic usec busy_since; /* while it waits, the deadline of the wait */
    void (*run)(void *context);
    void *context;
};

enum wait_result { WAIT_READY, WAIT_WOKEN, WAIT_TIMEOUT };

/* For the owner. */
void worker_init(struct worker *worker);
void worker_start(struct worker *worker, const char *name, void (*run)(void *context), void *context);
void worker_ask_stop(struct worker *worker);                  /* returns at once */
void worker_join(struct worker *worker);                      /* asks it to stop, and waits */
bool worker_join_until(struct worker *worker, usec deadline); /* false if it is still running */
void worker_free(struct worker *worker);                      /* joins; after this nobody may wake it */

/* For any thread. A wake-up is never lost: it ends the present wait or the next one. */
void worker_wake(struct worker *worker);
bool worker_stopping(const struct worker *worker);
usec worker_busy_for(const struct worker *worker);

/* For the thread itself: waits for `events` on `fd` (-1 for none), a wake-up or the deadline. A hang-up or an
 * error on the descriptor counts as ready. */
enum wait_result worker_wait(struct worker *worker, int fd, short events, usec deadline);

/* The same for several descriptors. `fds` has room for one more than `count`. */
enum wait_result worker_wait_many(struct worker *worker, struct pollfd *fds, size_t count, usec deadline);

/* Sleeps through wake-ups. False if asked to stop before the deadline. */
bool worker_sleep_until(struct worker *worker, usec deadline);

/* Shows that long work with no waits in it is getting on. */
void worker_beat(struct worker *worker);

/* Until the next beat or wait, the thread does not count as stuck: for a library's wait that has its own limit. */
void worker_rest(struct worker *worker);
