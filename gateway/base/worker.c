#include "base/worker.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/log.h"

static void give_up(const char *what, int error)
{
    log_warning("gateway", "cannot make %s: %s; raise the process's limits", what, system_error(error));
    abort();
}

void worker_init(struct worker *worker)
{
    *worker = (struct worker){.wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .busy_since = NEVER};
    if (worker->wake_fd < 0)
        give_up("a descriptor", errno);
}

static void *run_worker(void *argument)
{
    struct worker *worker = argument;
    worker_beat(worker);
    worker->run(worker->context);
    worker_rest(worker);
    worker->finished = true;
    return NULL;
}

void worker_start(struct worker *worker, const char *name, void (*run)(void *context), void *context)
{
    worker->run = run;
    worker->context = context;
    int error = pthread_create(&worker->thread, NULL, run_worker, worker);
    if (error)
        give_up("a thread", error);
    worker->started = true;

    char short_name[16]; /* the kernel's limit */
    snprintf(short_name, sizeof short_name, "%.15s", name);
    pthread_setname_np(worker->thread, short_name);
}

void worker_ask_stop(struct worker *worker)
{
    worker->stopping = true;
    worker_wake(worker);
}

void worker_join(struct worker *worker)
{
    worker_ask_stop(worker);
    if (worker->started)
        pthread_join(worker->thread, NULL);
    worker->started = false;
}

bool worker_join_until(struct worker *worker, usec deadline)
{
    worker_ask_stop(worker);
    while (worker->started && !worker->finished && clock_now() < deadline)
        poll(NULL, 0, 5);
    if (worker->started && !worker->finished)
        return false;
    worker_join(worker);
    return true;
}

void worker_free(struct worker *worker)
{
    worker_join(worker);
    close(worker->wake_fd);
}

void worker_wake(struct worker *worker)
{
    eventfd_write(worker->wake_fd, 1);
}

bool worker_stopping(const struct worker *worker)
{
    return worker->stopping;
}

usec worker_busy_for(const struct worker *worker)
{
    usec since = worker->busy_since;
    return later(clock_now() - since, 0);
}

void worker_beat(struct worker *worker)
{
    worker->busy_since = clock_now();
}

void worker_rest(struct worker *worker)
{
    atomic_store_explicit(&worker->busy_since, NEVER, memory_order_relaxed);
}

enum wait_result worker_wait_many(struct worker *worker, struct pollfd *fds, size_t count, usec deadline)
{
    fds[count] = (struct pollfd){.fd = worker->wake_fd, .events = POLLIN};
    usec left = later(deadline - clock_now(), 0);
    struct timespec timeout = {.tv_sec = (time_t)(left / SECONDS(1)), .tv_nsec = (long)(left % SECONDS(1) * 1000)};

    worker->busy_since = left ? deadline : clock_now();
    int ready = ppoll(fds, count + 1, deadline == NEVER ? NULL : &timeout, NULL);
    worker_beat(worker);

    if (ready == 0)
        return WAIT_TIMEOUT;
    if (ready > (fds[count].revents ? 1 : 0))
        return WAIT_READY;
    eventfd_t wakes;
    eventfd_read(worker->wake_fd, &wakes);
    return WAIT_WOKEN;
}

enum wait_result worker_wait(struct worker *worker, int fd, short events, usec deadline)
{
    struct pollfd fds[2] = {{.fd = fd, .events = events}};
    return worker_wait_many(worker, fds, 1, deadline);
}

bool worker_sleep_until(struct worker *worker, usec deadline)
{
    while (!worker_stopping(worker))
        if (worker_wait(worker, -1, 0, deadline) == WAIT_TIMEOUT)
            return true;
    return false;
}
