/* Which job runs next, and what its outcome means for its device. */
#include <stdlib.h>

#include "bus/state.h"

struct job *bus_add_job(struct bus *bus, struct device *device, usec period, job_function *run, void *context)
{
    struct job *job = alloc_zeroed(1, sizeof *job);
    *job = (struct job){station_of(bus, device), run, context, period, period == NEVER ? NEVER : clock_now()};
    struct job **link = &bus->jobs;
    while (*link)
        link = &(*link)->next;
    *link = job;
    return job;
}

struct job *bus_add_setup(struct bus *bus, struct device *device, job_function *run, void *context)
{
    struct job *job = bus_add_job(bus, device, JOB_ONCE, run, context);
    job->station->setup = job;
    job->station->ready = false;
    return job;
}

void bus_repeat_setup(struct bus *bus, struct device *device)
{
    struct station *station = station_of(bus, device);
    station->ready = false;
    schedule_restart(bus, station);
}

void job_run_at(struct job *job, usec when)
{
    job->due = when;
    job->moved = true;
}

/* It is freed later, since it may be the one that is running. */
void job_remove(struct job *job)
{
    struct station *station = job->station;
    if (station && station->setup == job)
        station->setup = NULL;
    if (station && station->witness == job)
        station->witness = NULL;
    job->run = NULL;
    job->station = NULL;
}

void schedule_remove(struct bus *bus, const struct station *station)
{
    for (struct job *job = bus->jobs; job; job = job->next)
        if (job->station == station)
            job_remove(job);
}

void schedule_restart(struct bus *bus, const struct station *station)
{
    usec now = clock_now();
    for (struct job *job = bus->jobs; job; job = job->next)
        if (job->station == station && job->period != NEVER) {
            job->retried = false;
            job_run_at(job, now);
        }
}

static usec earliest_start(const struct job *job)
{
    const struct station *station = job->station;
    if (!station)
        return job->due;
    if (station->setup && !station->ready && job != station->setup)
        return NEVER;
    return later(job->due, station->not_before);
}

struct job *schedule_next(struct bus *bus, usec *when)
{
    struct job *next = NULL;
    *when = NEVER;
    for (struct job **link = &bus->jobs; *link;) {
        struct job *job = *link;
        if (!job->run) {
            *link = job->next;
            free(job);
            continue;
        }
        if (earliest_start(job) < *when) {
            *when = earliest_start(job);
            next = job;
        }
        link = &job->next;
    }
    return next;
}

/* Keeps to the job's own beat while it can, and never runs it twice to catch up. */
static usec next_turn(const struct job *job, usec now)
{
    if (job->period == JOB_ONCE || job->period == NEVER)
        return NEVER;
    return job->due + job->period > now ? job->due + job->period : now + job->period / 2;
}

static usec after_miss(struct bus *bus, struct job *job, usec now)
{
    struct station *station = job->station;
    if (!station)
        return job->period == JOB_ONCE ? now + SECONDS(1) : next_turn(job, now);
    station_missed(bus, station);
    struct job *witness = station->witness ? station->witness : station->setup;
    if (!station->online || !witness || witness == job || job == station->setup)
        return now;
    witness->due = 0;
    job->retried = !job->retried;
    return job->retried ? now : job->period == JOB_ONCE ? now + MINUTES(1) : next_turn(job, now);
}

static usec after_answer(struct bus *bus, struct job *job, usec now)
{
    struct station *station = job->station;
    job->retried = false;
    if (!station)
        return next_turn(job, now);
    if (job == station->setup)
        station->ready = true;
    else if (job->period != JOB_ONCE && job->period != NEVER)
        station->witness = job;
    station_answered(bus, station);
    return next_turn(job, now);
}

void schedule_run(struct bus *bus, struct job *job)
{
    job->moved = false;
    bus->problem.text[0] = '\0';
    enum status status = job->run(job->context);
    if (status == STATUS_IO || status == STATUS_STOPPED) {
        bus->wire.broken |= status == STATUS_IO;
        return;
    }
    if (status != STATUS_OK && status != STATUS_SENT && status != STATUS_PENDING)
        health_note_failure(bus, status);
    if (status == STATUS_OK)
        health_add(bus, &bus->health.polls, 1);

    bool is_setup = job->station && job == job->station->setup;
    usec now = clock_now(), due;
    if (status == STATUS_PENDING)
        due = now;
    else if (status == STATUS_SENT)
        due = next_turn(job, now);
    else if (status == STATUS_OK || (status == STATUS_REFUSED && !is_setup))
        due = after_answer(bus, job, now);
    else
        due = after_miss(bus, job, now);
    if (!job->moved || (is_setup && status == STATUS_OK))
        job->due = due;
}

void schedule_free(struct bus *bus)
{
    while (bus->jobs) {
        struct job *job = bus->jobs;
        bus->jobs = job->next;
        free(job);
    }
}
