/* A bus's counters and trace, and how they are reported. */
#include <string.h>

#include "bus/state.h"

enum status bus_fail(struct bus *bus, enum status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&bus->problem, status, format, arguments);
    va_end(arguments);
    return status;
}

struct problem *bus_problem(struct bus *bus)
{
    return &bus->problem;
}

void bus_count(struct bus *bus, const char *reason)
{
    struct health *health = &bus->health;
    pthread_mutex_lock(&bus->lock);
    size_t i = 0;
    while (i < MOST_REASONS - 1 && health->errors[i].reason && strcmp(health->errors[i].reason, reason) != 0)
        i++;
    health->errors[i].reason = i < MOST_REASONS - 1 ? reason : "other";
    health->errors[i].count++;
    pthread_mutex_unlock(&bus->lock);
}

void bus_trace(struct bus *bus, enum direction direction, const uint8_t *bytes, size_t count, const char *note)
{
    pthread_mutex_lock(&bus->lock);
    trace_add(&bus->health.trace, direction, bytes, count, note);
    pthread_mutex_unlock(&bus->lock);
}

void health_add(struct bus *bus, uint64_t *counter, size_t amount)
{
    pthread_mutex_lock(&bus->lock);
    *counter += amount;
    pthread_mutex_unlock(&bus->lock);
}

void health_note_failure(struct bus *bus, enum status status)
{
    if (status == STATUS_TIMEOUT || status == STATUS_CORRUPT || status == STATUS_REFUSED)
        bus_count(bus, status_name(status));
    if (!bus->problem.text[0])
        bus_fail(bus, status, "%s", status_phrase(status));
}

static json_t *report_devices(const struct bus *bus)
{
    json_t *devices = json_array();
    for (size_t i = 0; i < bus->station_count; i++) {
        const struct station *station = bus->stations[i];
        json_array_append_new(devices,
                              json_pack("{s:s, s:b, s:s?}", "id", device_id(station->device), "online",
                                        device_is_online(station->device), "fault", fault_text(&station->fault)));
    }
    return devices;
}

json_t *health_report(void *self)
{
    struct bus *bus = self;
    const struct bus_settings *settings = bus->settings;
    const struct health *health = &bus->health;
    json_t *errors = json_pack("{s:i, s:i, s:i, s:i, s:I}", "timeout", 0, "corrupt", 0, "refused", 0, "port", 0,
                               "queue_full", (json_int_t)command_queue_refused(bus->queue));
    pthread_mutex_lock(&bus->lock);
    for (size_t i = 0; i < MOST_REASONS && health->errors[i].reason; i++)
        json_object_set_new(errors, health->errors[i].reason, json_integer((json_int_t)health->errors[i].count));
    json_t *report = json_pack(
        "{s:s, s:s, s:b, s:b, s:b, s:s?, s:I, s:I, s:I, s:I, s:I, s:o, s:o}", "protocol", settings->adapter->name,
        "port", settings->port, "writes", settings->writes, "maintenance", settings->maintenance, "connected",
        health->connected, "fault", fault_text(&health->fault), "opens", (json_int_t)health->opens, "polls",
        (json_int_t)health->polls, "commands", (json_int_t)health->commands, "bytes_in", (json_int_t)health->bytes_in,
        "bytes_out", (json_int_t)health->bytes_out, "errors", errors, "devices", report_devices(bus));
    pthread_mutex_unlock(&bus->lock);
    return report;
}

json_t *health_trace(void *self, uint64_t after)
{
    struct bus *bus = self;
    pthread_mutex_lock(&bus->lock);
    json_t *frames = trace_json(&bus->health.trace, after);
    pthread_mutex_unlock(&bus->lock);
    return frames;
}
