/* The inside of a bus. Only files in this folder include it. */
#pragma once

#include "base/backoff.h"
#include "base/log.h"
#include "bus/driver.h"
#include "core/parts.h"

enum { INPUT_SIZE = 4096, ECHO_SIZE = 512, MOST_REASONS = 24 };

/* A device, as the schedule sees it. */
struct station {
    struct device *device;
    void *context;
    bool discovered, released;
    bool describes_itself; /* its driver says when it has all its points */
    bool online, ready;    /* ready: its setup has passed on this connection */
    unsigned misses;
    struct job *setup;
    struct job *witness; /* the last to be answered: a miss may be the fault of one register and not of the device */
    struct backoff backoff;
    usec not_before;
    struct fault fault; /* under the bus's lock */
};

struct job {
    struct station *station; /* may be NULL */
    job_function *run;       /* NULL once removed */
    void *context;
    usec period, due;
    bool retried, moved;
    struct job *next;
};

struct wire {
    struct port port;
    uint8_t input[INPUT_SIZE];
    size_t taken, filled;
    bool unseen; /* the input holds bytes that the driver has not looked at */
    uint8_t echo[ECHO_SIZE];
    size_t echoed, echo_size;
    usec sent_at, sent_until, heard_at;
    bool broken; /* an operation has failed with STATUS_IO */
};

/* What other threads may see, under the lock. */
struct health {
    bool connected;
    struct fault fault;
    uint64_t bytes_in, bytes_out, polls, commands, opens;
    struct {
        const char *reason;
        uint64_t count;
    } errors[MOST_REASONS];
    struct trace trace;
};

struct bus {
    struct core *core;
    const struct bus_settings *settings;
    void *driver;
    struct worker worker;
    struct part part;
    struct problem problem;
    struct wire wire;
    struct job *jobs;

    struct command_queue *queue;
    struct command *pending[COMMAND_QUEUE_SIZE];
    size_t pending_count;

    struct backoff backoff;
    usec leave_by;
    unsigned unanswered; /* misses since anything on this connection answered */
    bool reconnect, lent;

    pthread_mutex_t lock; /* guards the health, and changes to the list of stations */
    struct health health;
    struct station *stations[BUS_MOST_DEVICES];
    size_t station_count;
};

struct bus *bus_allocate(struct core *core, const struct bus_settings *settings); /* with no driver */

/* wire.c */
enum status wire_open(struct bus *bus);
enum status wire_fill(struct bus *bus); /* when the port is readable */

/* stations.c */
struct station *station_of(const struct bus *bus, const struct device *device);
void station_answered(struct bus *bus, struct station *station);
void station_missed(struct bus *bus, struct station *station);
void stations_connected(struct bus *bus);
void stations_disconnected(struct bus *bus); /* offline, with no log line of their own */
void stations_free(struct bus *bus);
bool station_command_is_forget(const struct command *command);
void station_forget(struct bus *bus, struct device *device);

/* schedule.c */
struct job *schedule_next(struct bus *bus, usec *when); /* NULL if there is nothing to wait for */
void schedule_run(struct bus *bus, struct job *job);
void schedule_restart(struct bus *bus, const struct station *station); /* its jobs are all due */
void schedule_remove(struct bus *bus, const struct station *station);
void schedule_free(struct bus *bus);

/* dispatch.c */
bool dispatch_commands(struct bus *bus); /* true if more may be waiting */
void dispatch_abandon(struct bus *bus, enum status status);

/* health.c */
void health_add(struct bus *bus, uint64_t *counter, size_t amount);
void health_note_failure(struct bus *bus, enum status status); /* counts it, and makes sure of a reason */
json_t *health_report(void *bus);
json_t *health_trace(void *bus, uint64_t after);
