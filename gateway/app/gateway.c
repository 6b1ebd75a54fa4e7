#include "app/gateway.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#include "adapters/adapters.h"
#include "app/home.h"
#include "app/outboxes.h"
#include "base/log.h"
#include "base/text.h"
#include "bus/bus.h"
#include "core/energy.h"
#include "mqtt/recorder.h"
#include "mqtt/session.h"
#include "store/state.h"

#define STOP_TIME MS(1850)
#define BROKER_STOP_TIME MS(400)

/* A bus or a broker, and the settings that it runs on. */
struct member {
    void *running; /* NULL until started */
    const void *section;
    struct settings *settings;
};

struct members {
    struct member *items;
    size_t count;
};

struct gateway {
    char *given_id; /* as configured; may be NULL */
    char *home;
    int home_lock;
    struct core *core;
    struct state_store *state;
    struct history *history;
    struct history_store *history_store; /* NULL while history is off */
    struct history_settings history_settings;
    struct energy *energy;
    struct members buses, brokers;
    struct broker_surroundings for_brokers;
    struct turnstile turnstile;
    struct handover handover;
    _Atomic size_t broker_count;
    struct server_surroundings for_server;
    struct server *server;
    struct settings *server_settings;
};

/* Makes `members` the list for `sections`, keeping those that are unchanged. Returns those that have to go. */
static struct members rearrange(struct members *members, size_t size, bool (*equal)(const void *a, const void *b),
                                const struct option_list *sections, struct settings *settings)
{
    struct members old = *members;
    *members = (struct members){alloc_zeroed(sections->count, sizeof(struct member)), sections->count};
    for (size_t i = 0; i < sections->count; i++) {
        const void *section = (const char *)sections->items + i * size;
        size_t j = 0;
        while (j < old.count && !equal(old.items[j].section, section))
            j++;
        if (j < old.count) {
            members->items[i] = old.items[j];
            old.items[j] = old.items[--old.count];
        } else {
            members->items[i] = (struct member){NULL, section, settings_hold(settings)};
        }
    }
    return old;
}

static bool buses_equal(const void *a, const void *b)
{
    return option_equal(&bus_table, a, b);
}

static void release_members(struct members *members)
{
    for (size_t i = 0; i < members->count; i++)
        settings_release(members->items[i].settings);
    free(members->items);
    *members = (struct members){0};
}

static void stop_buses(struct members *buses)
{
    for (size_t i = 0; i < buses->count; i++)
        bus_ask_stop(buses->items[i].running);
    for (size_t i = 0; i < buses->count; i++)
        bus_free(buses->items[i].running);
    release_members(buses);
}

static void say_goodbye(const struct members *brokers)
{
    for (size_t i = 0; i < brokers->count; i++)
        broker_ask_stop(brokers->items[i].running);
    usec deadline = clock_now() + BROKER_STOP_TIME;
    for (size_t i = 0; i < brokers->count; i++)
        broker_await(brokers->items[i].running, deadline);
}

static void free_brokers(struct members *brokers)
{
    for (size_t i = 0; i < brokers->count; i++)
        broker_free(brokers->items[i].running);
    release_members(brokers);
}

static void apply_brokers(struct gateway *gateway, struct settings *settings)
{
    struct members leaving =
        rearrange(&gateway->brokers, broker_table.size, brokers_equal, &settings->brokers, settings);
    say_goodbye(&leaving);
    free_brokers(&leaving);
    outboxes_reassign(gateway->home, &settings->brokers);
    gateway->broker_count = gateway->brokers.count;
    for (size_t i = 0; i < gateway->brokers.count; i++) {
        struct member *broker = &gateway->brokers.items[i];
        if (!broker->running)
            broker->running = broker_start(&gateway->for_brokers, broker->section);
    }
    handover_clear(&gateway->handover);
}

static void apply_history(struct gateway *gateway, const struct history_settings *settings)
{
    if (option_equal(&history_table, &gateway->history_settings, settings))
        return;
    history_store_stop(gateway->history_store);
    gateway->history_settings = *settings;
    gateway->history_store =
        settings->enabled ? history_store_start(gateway->core, gateway->history, gateway->home, settings) : NULL;
}

/* Brokers start between the making of buses and their starting: they then know every configured device from the
 * first, and miss no reading. */
void gateway_apply(struct gateway *gateway, struct settings *settings)
{
    struct members *buses = &gateway->buses;
    struct device_list before = device_list(gateway->core);
    struct point_list *points = alloc_zeroed(before.count, sizeof *points);
    for (size_t i = 0; i < before.count; i++)
        points[i] = device_points(before.items[i]);
    struct members leaving = rearrange(buses, bus_table.size, buses_equal, &settings->buses, settings);
    core_set_rearranging(gateway->core, true);
    stop_buses(&leaving);

    struct bus **fresh = alloc_zeroed(buses->count + 1, sizeof(struct bus *));
    for (size_t i = 0, count = 0; i < buses->count; i++)
        if (!buses->items[i].running)
            buses->items[i].running = fresh[count++] = bus_create(gateway->core, buses->items[i].section);
    for (size_t i = 0; fresh[i]; i++)
        bus_recall_devices(fresh[i]);
    core_set_rearranging(gateway->core, false);
    for (size_t i = 0; i < before.count; i++) {
        device_bury(before.items[i], &points[i]);
        point_list_release(&points[i]);
    }
    free(points);
    device_list_release(&before);
    core_flush(gateway->core);

    apply_history(gateway, &settings->history);
    apply_brokers(gateway, settings);
    for (size_t i = 0; fresh[i]; i++)
        bus_start(fresh[i]);
    free(fresh);
}

static enum status start_server(struct gateway *gateway, const struct settings *settings, struct problem *problem)
{
    char *token = NULL;
    enum status status =
        settings->http.enabled ? home_token(gateway->home, &settings->http, true, &token, problem) : STATUS_OK;
    if (status == STATUS_OK && settings->http.enabled)
        status = server_start(&gateway->for_server, &settings->http, token, &gateway->server, problem);
    free(token);
    return status;
}

static void stop_server(struct gateway *gateway)
{
    if (gateway->server)
        server_stop(gateway->server);
    gateway->server = NULL;
}

enum status gateway_apply_http(struct gateway *gateway, struct settings *settings, struct problem *problem)
{
    struct settings *old = gateway->server_settings;
    if (old && gateway->server && option_equal(&http_table, &old->http, &settings->http) &&
        server_has_current_certificate(gateway->server))
        return STATUS_OK;
    stop_server(gateway);
    enum status status = start_server(gateway, settings, problem);
    struct problem again;
    if (status == STATUS_OK) {
        gateway->server_settings = settings_hold(settings);
        settings_release(old);
    } else if (old && start_server(gateway, old, &again) != STATUS_OK) {
        log_warning("http", "%s", again.text);
    }
    return status;
}

enum status gateway_check(struct gateway *gateway, struct settings *settings, struct problem *problem)
{
    char *home = home_path(&settings->gateway);
    bool same = text_equal(home, gateway->home) && (text_equal(settings->gateway.id, gateway->given_id) ||
                                                    text_equal(settings->gateway.id, core_id(gateway->core)));
    free(home);
    if (!same)
        return fail(problem, STATUS_INVALID, "the gateway's id and data_dir cannot change while it runs; restart it");
    return server_check(gateway->server, &settings->http, problem);
}

enum status gateway_start(struct settings *settings, const struct server_surroundings *reloader,
                          struct gateway **started, struct problem *problem)
{
    struct gateway *gateway = alloc_zeroed(1, sizeof *gateway);
    gateway->home = home_path(&settings->gateway);
    enum status status = home_claim(gateway->home, &gateway->home_lock, problem);
    if (status != STATUS_OK) {
        free(gateway->home);
        free(gateway);
        return status;
    }
    char *id = settings->gateway.id ? alloc_text(settings->gateway.id) : home_gateway_id(gateway->home);
    gateway->given_id = settings->gateway.id ? alloc_text(id) : NULL;
    clock_correction(); /* so that it has seen the clock that the first readings will get */
    gateway->core = core_create(id, BUSBAR_VERSION);
    free(id);
    gateway->state = state_store_start(gateway->core, gateway->home);
    gateway->energy = energy_create(gateway->core);
    energy_start(gateway->energy);
    pthread_mutex_init(&gateway->turnstile.lock, NULL);
    gateway->for_brokers = (struct broker_surroundings){gateway->core, gateway->home, &gateway->turnstile,
                                                        &gateway->handover, &gateway->broker_count};
    gateway->for_server = *reloader;
    gateway->for_server.core = gateway->core;
    gateway->for_server.history = gateway->history = history_create();

    status = server_check(NULL, &settings->http, problem);
    if (status == STATUS_OK) {
        gateway_apply(gateway, settings);
        status = gateway_apply_http(gateway, settings, problem);
    }
    if (status == STATUS_OK)
        *started = gateway;
    else
        gateway_stop(gateway);
    return status;
}

static void leave_now(int signal)
{
    (void)signal;
    _exit(EXIT_SUCCESS);
}

/* Zero cancels it. */
static void set_last_moment(usec from_now)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = leave_now}, NULL);
    struct itimerval timer = {.it_value = {(time_t)(from_now / SECONDS(1)), (suseconds_t)(from_now % SECONDS(1))}};
    setitimer(ITIMER_REAL, &timer, NULL);
}

void gateway_stop(struct gateway *gateway)
{
    usec deadline = clock_now() + STOP_TIME;
    core_set_rearranging(gateway->core, true);
    stop_buses(&gateway->buses);
    energy_free(gateway->energy);
    say_goodbye(&gateway->brokers);
    state_store_stop(gateway->state);
    history_store_stop(gateway->history_store);

    set_last_moment(later(deadline - clock_now(), MS(50)));
    stop_server(gateway);
    free_brokers(&gateway->brokers);
    handover_clear(&gateway->handover);
    set_last_moment(0);

    history_free(gateway->history);
    core_free(gateway->core);
    pthread_mutex_destroy(&gateway->turnstile.lock);
    settings_release(gateway->server_settings);
    free(gateway->given_id);
    if (gateway->home_lock >= 0)
        close(gateway->home_lock);
    free(gateway->home);
    free(gateway);
}

struct core *gateway_core(const struct gateway *gateway)
{
    return gateway->core;
}

struct history *gateway_history(const struct gateway *gateway)
{
    return gateway->history;
}

const char *gateway_url(const struct gateway *gateway)
{
    return gateway->server ? server_url(gateway->server) : NULL;
}
