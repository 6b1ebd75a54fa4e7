/* The bus thread: opening the port, serving it, and opening it again. */
#include "bus/bus.h"

#include <stdlib.h>

#include "bus/state.h"

/* A port that fails sooner than this after opening counts as never having opened. */
#define STABLE_AFTER SECONDS(5)

const struct bus_settings *bus_settings(const struct bus *bus)
{
    return bus->settings;
}

static void set_fault(struct bus *bus, const char *cause)
{
    pthread_mutex_lock(&bus->lock);
    if (cause)
        fault_raise(&bus->health.fault, bus->settings->id, cause);
    else
        fault_clear(&bus->health.fault, bus->settings->id, "the port is working again");
    pthread_mutex_unlock(&bus->lock);
}

static void set_connected(struct bus *bus, bool connected)
{
    pthread_mutex_lock(&bus->lock);
    bus->health.connected = connected;
    bus->health.opens += connected;
    pthread_mutex_unlock(&bus->lock);
}

void bus_reconnect(struct bus *bus)
{
    bus->reconnect = true;
}

void bus_lend_port(struct bus *bus, const char *why)
{
    bus->lent = bus->reconnect = true;
    set_fault(bus, why);
}

void bus_reclaim_port(struct bus *bus)
{
    bus->lent = false;
    backoff_reset(&bus->backoff);
}

static void receive_unasked(struct bus *bus)
{
    const struct adapter *adapter = bus->settings->adapter;
    struct frame noise;
    if (adapter->receive) {
        bus->wire.unseen = false;
        bus->wire.broken |= adapter->receive(bus->driver) == STATUS_IO;
    } else if (bus_read(bus, 0, &noise) == STATUS_OK) {
        bus_trace(bus, TRACE_IN, noise.bytes, noise.size, "noise");
        bus_count(bus, "noise");
    }
}

/* A socket can stay open and never speak again. */
static bool has_fallen_silent(const struct bus *bus)
{
    return bus->wire.port.kind == PORT_TCP &&
           bus->unanswered >= BUS_MISSES * (bus->station_count ? bus->station_count : 1);
}

static bool is_usable(const struct bus *bus)
{
    return !bus->wire.broken && !bus->reconnect && !worker_stopping(&bus->worker);
}

static void take_turn(struct bus *bus)
{
    bool busy = dispatch_commands(bus);
    if (is_usable(bus) && bus->wire.unseen)
        receive_unasked(bus);
    if (!is_usable(bus))
        return;

    usec due;
    struct job *job = schedule_next(bus, &due);
    if (job && due <= clock_now()) {
        schedule_run(bus, job);
        worker_beat(&bus->worker);
        return;
    }
    core_flush(bus->core);
    if (busy || bus->wire.unseen || !command_queue_is_empty(bus->queue)) /* a driver's wait may have used the wake-up */
        due = sooner(due, clock_now() + MS(1));
    if (worker_wait(&bus->worker, bus->wire.port.fd, POLLIN, due) == WAIT_READY)
        wire_fill(bus);
}

/* Returns when the port has failed, or should be closed. */
static void serve(struct bus *bus)
{
    const struct adapter *adapter = bus->settings->adapter;
    uint64_t polls = bus->health.polls;
    usec opened = clock_now();
    bus->unanswered = 0;
    bus->reconnect = false;
    stations_connected(bus);
    enum status status = adapter->connect ? adapter->connect(bus->driver) : STATUS_OK;
    if (status != STATUS_OK) {
        health_note_failure(bus, status);
        bus->wire.broken = status != STATUS_STOPPED;
    }
    while (is_usable(bus) && !has_fallen_silent(bus)) {
        take_turn(bus);
        bool proven = bus->health.polls != polls || clock_now() > opened + STABLE_AFTER;
        if (proven && bus->backoff.failures && !bus->wire.broken)
            backoff_reset(&bus->backoff);
        if (proven && bus->health.fault.active && is_usable(bus))
            set_fault(bus, NULL);
    }
    if (worker_stopping(&bus->worker) && !bus->wire.broken && !bus->lent && adapter->leave) {
        bus->leave_by = clock_now() + BUS_LEAVE_TIME;
        adapter->leave(bus->driver);
    }
}

/* Commands are still answered while the port is closed: most with "offline". */
static void rest(struct bus *bus, usec until)
{
    bus->reconnect = false;
    while (!worker_stopping(&bus->worker) && (bus->lent || clock_now() < until)) {
        bool busy = dispatch_commands(bus);
        core_flush(bus->core);
        worker_wait(&bus->worker, -1, 0, busy ? clock_now() + MS(1) : bus->lent ? NEVER : until);
    }
}

/* One failure is no outage: a connection is often reset, and made again at once. */
static usec note_port_failure(struct bus *bus)
{
    usec wait = backoff_next(&bus->backoff);
    bus_count(bus, "port");
    if (bus->backoff.failures >= BUS_MISSES) {
        set_fault(bus, bus->problem.text);
        stations_disconnected(bus);
    }
    return wait;
}

static void run(void *context)
{
    struct bus *bus = context;
    while (!worker_stopping(&bus->worker)) {
        if (bus->lent) {
            rest(bus, 0);
            continue;
        }
        bool opened = wire_open(bus) == STATUS_OK;
        if (opened) {
            set_connected(bus, true);
            serve(bus);
            port_close(&bus->wire.port);
            set_connected(bus, false);
        }
        if (worker_stopping(&bus->worker))
            break;
        if (bus->lent)
            stations_disconnected(bus);
        rest(bus, clock_now() + (!opened || bus->wire.broken ? note_port_failure(bus) : MS(10)));
    }
    dispatch_abandon(bus, STATUS_STOPPED);
    stations_disconnected(bus);
    core_flush(bus->core);
}

struct bus *bus_allocate(struct core *core, const struct bus_settings *settings)
{
    struct bus *bus = alloc_zeroed(1, sizeof *bus);
    bus->core = core;
    bus->settings = settings;
    bus->wire.port = (struct port){.fd = -1, .line = settings->line};
    bus->backoff = (struct backoff){MS(200), port_is_tcp(settings->port) ? SECONDS(8) : SECONDS(2)};
    worker_init(&bus->worker);
    pthread_mutex_init(&bus->lock, NULL);
    bus->queue = command_queue_create(&bus->worker);
    return bus;
}

struct bus *bus_create(struct core *core, const struct bus_settings *settings)
{
    struct bus *bus = bus_allocate(core, settings);
    bus->driver = settings->adapter->create(bus);
    bus->part = (struct part){"buses", settings->id, &bus->worker, health_report, health_trace, bus};
    parts_add(core_parts(core), &bus->part);
    return bus;
}

void bus_start(struct bus *bus)
{
    worker_start(&bus->worker, bus->settings->id, run, bus);
}

void bus_ask_stop(struct bus *bus)
{
    worker_ask_stop(&bus->worker);
}

void bus_free(struct bus *bus)
{
    worker_join(&bus->worker);
    parts_remove(core_parts(bus->core), &bus->part);
    if (bus->driver)
        bus->settings->adapter->destroy(bus->driver);
    schedule_free(bus);
    stations_free(bus);
    core_flush(bus->core);
    command_queue_free(bus->queue);
    port_close(&bus->wire.port);
    worker_free(&bus->worker);
    pthread_mutex_destroy(&bus->lock);
    free(bus);
}
