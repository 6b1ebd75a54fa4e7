/* The devices on a bus, and whether they are answering. */
#include <stdlib.h>
#include <string.h>

#include "bus/bus.h"
#include "bus/state.h"

#define KNOWN_DEVICES_KEY "known-devices"

static const struct action_spec forget_action = {
    "forget",
    "Forget",
    "Removes this absent device and what was published of it. It returns if it is found again.",
    .role = ROLE_DETAIL,
    .risky = true,
    .offline = true,
    .binding = &forget_action};

struct station *station_of(const struct bus *bus, const struct device *device)
{
    for (size_t i = 0; i < bus->station_count; i++)
        if (bus->stations[i]->device == device)
            return bus->stations[i];
    return NULL;
}

static struct station *add_station(struct bus *bus, const char *id)
{
    for (size_t i = 0; i < bus->station_count; i++)
        if (strcmp(device_id(bus->stations[i]->device), id) == 0)
            return bus->stations[i];
    const struct bus_settings *settings = bus->settings;
    enum access permits = !settings->writes ? ACCESS_READ : settings->maintenance ? ACCESS_MAINTENANCE : ACCESS_WRITE;
    struct device_origin origin = {id, settings->id, settings->adapter->name, permits, bus->queue};
    struct device *device = bus->station_count < BUS_MOST_DEVICES ? device_add(bus->core, &origin) : NULL;
    if (!device)
        return NULL;

    struct station *station = alloc_zeroed(1, sizeof *station);
    *station = (struct station){.device = device, .backoff = {SECONDS(1), SECONDS(8)}};
    pthread_mutex_lock(&bus->lock);
    bus->stations[bus->station_count++] = station;
    pthread_mutex_unlock(&bus->lock);
    return station;
}

struct device *bus_add_device(struct bus *bus, const char *id, void *context)
{
    struct station *station = add_station(bus, id);
    if (!station)
        return NULL;
    station->context = context;
    station->released = false;
    device_remove_action(station->device, forget_action.id);
    return station->device;
}

static void remember_discovered(struct bus *bus)
{
    json_t *ids = json_array();
    for (size_t i = 0; i < bus->station_count; i++)
        if (bus->stations[i]->discovered)
            json_array_append_new(ids, json_string(device_id(bus->stations[i]->device)));
    bus_remember(bus, KNOWN_DEVICES_KEY, ids, SAVE_NOW);
}

/* <bus>-<number> is how a bus names a device that has no name, and it may yet find this one. */
static bool is_kept_for_another_bus(const struct bus *bus, const char *id)
{
    const char *dash = strrchr(id, '-');
    if (!dash || !dash[1] || dash[1 + strspn(dash + 1, "0123456789")])
        return false;
    char *owner = alloc_format("%.*s", (int)(dash - id), id);
    bool kept = strcmp(owner, bus->settings->id) != 0 && parts_has(core_parts(bus->core), "buses", owner);
    free(owner);
    return kept;
}

struct device *bus_discover_device(struct bus *bus, const char *id, void *context)
{
    struct device *device = is_kept_for_another_bus(bus, id) ? NULL : bus_add_device(bus, id, context);
    if (device) {
        station_of(bus, device)->discovered = true;
        remember_discovered(bus);
    }
    return device;
}

void bus_recall_devices(struct bus *bus)
{
    json_t *ids = bus_recall(bus, KNOWN_DEVICES_KEY), *id;
    size_t i;
    json_array_foreach (ids, i, id) {
        size_t before = bus->station_count;
        struct station *station = json_is_string(id) ? add_station(bus, json_string_value(id)) : NULL;
        if (station && bus->station_count > before) {
            station->discovered = true;
            bus_release_device(bus, station->device);
        }
    }
    json_decref(ids);
}

static void take_offline(struct station *station)
{
    station->online = station->ready = false;
    device_set_online(station->device, false);
}

static void raise_fault(struct bus *bus, struct station *station, const char *reason)
{
    struct problem problem;
    fail(&problem, STATUS_OFFLINE, "offline: %s", reason);
    pthread_mutex_lock(&bus->lock);
    fault_raise(&station->fault, device_id(station->device), problem.text);
    pthread_mutex_unlock(&bus->lock);
}

void bus_release_device(struct bus *bus, struct device *device)
{
    struct station *station = station_of(bus, device);
    if (station->online)
        raise_fault(bus, station, "it has left the bus");
    schedule_remove(bus, station);
    take_offline(station);
    station->context = NULL;
    station->released = true;
    station->misses = 0;
    station->not_before = 0;
    device_add_action(device, &forget_action);
}

bool station_command_is_forget(const struct command *command)
{
    return command->action && command->action->binding == &forget_action;
}

void station_forget(struct bus *bus, struct device *device)
{
    struct station *station = station_of(bus, device);
    pthread_mutex_lock(&bus->lock);
    size_t kept = 0;
    for (size_t i = 0; i < bus->station_count; i++)
        if (bus->stations[i] != station)
            bus->stations[kept++] = bus->stations[i];
    bus->station_count = kept;
    pthread_mutex_unlock(&bus->lock);
    free(station);
    device_remove(device);
    remember_discovered(bus);
}

void bus_describe_later(struct bus *bus, struct device *device)
{
    station_of(bus, device)->describes_itself = true;
}

void *bus_device_context(const struct bus *bus, const struct device *device)
{
    const struct station *station = station_of(bus, device);
    return station ? station->context : NULL;
}

void station_answered(struct bus *bus, struct station *station)
{
    station->misses = bus->unanswered = 0;
    station->not_before = 0;
    if (station->online || station->released || (station->setup && !station->ready))
        return;
    station->online = true;
    backoff_reset(&station->backoff);
    if (!station->describes_itself)
        device_set_described(station->device);
    device_set_online(station->device, true);
    log_info(device_id(station->device), "online");
    pthread_mutex_lock(&bus->lock);
    station->fault.active = false;
    pthread_mutex_unlock(&bus->lock);
}

void station_missed(struct bus *bus, struct station *station)
{
    bus->unanswered++;
    if (++station->misses < BUS_MISSES)
        return;
    station->misses = BUS_MISSES;
    station->not_before = clock_now() + backoff_next(&station->backoff);
    if (station->online)
        schedule_restart(bus, station);
    take_offline(station);
    raise_fault(bus, station, bus->problem.text[0] ? bus->problem.text : status_phrase(STATUS_TIMEOUT));
}

void bus_device_answered(struct bus *bus, struct device *device)
{
    station_answered(bus, station_of(bus, device));
}

void bus_device_missed(struct bus *bus, struct device *device)
{
    station_missed(bus, station_of(bus, device));
}

void stations_connected(struct bus *bus)
{
    for (size_t i = 0; i < bus->station_count; i++) {
        bus->stations[i]->ready = false;
        schedule_restart(bus, bus->stations[i]);
    }
    schedule_restart(bus, NULL);
}

void stations_disconnected(struct bus *bus)
{
    for (size_t i = 0; i < bus->station_count; i++) {
        take_offline(bus->stations[i]);
        bus->stations[i]->misses = 0;
        bus->stations[i]->not_before = 0;
    }
}

void stations_free(struct bus *bus)
{
    for (size_t i = 0; i < bus->station_count; i++) {
        device_retire(bus->stations[i]->device);
        free(bus->stations[i]);
    }
    bus->station_count = 0;
}
