/* The gateway's own device, and the `health` topic that feeds it:
 * {"devices_online": 1, "buses": {"solar": {"problem": false, "fault": null, "offline": 0, "errors": 3, …}}} */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "mqtt/discovery.h"

static const struct figure {
    const char *key, *name, *platform, *state_class;
    bool enabled;
} figures[] = {
    {"problem", "problem", "binary_sensor", .enabled = true},
    {"errors", "errors", "sensor", "total_increasing", true},
    {"fault", "fault", "sensor"},
    {"offline", "devices offline", "sensor", "measurement"},
    {"timeout", "timeouts", "sensor", "total_increasing"},
    {"corrupt", "corrupt frames", "sensor", "total_increasing"},
};

static json_int_t sum_of(json_t *counts)
{
    json_int_t sum = 0;
    const char *reason;
    json_t *count;
    json_object_foreach (counts, reason, count)
        sum += json_integer_value(count);
    return sum;
}

/* One device that is away is no problem of its bus, unless no other answers. */
static json_t *health_of_bus(const json_t *report, json_int_t *all_online)
{
    const json_t *devices = json_object_get(report, "devices"), *device;
    const char *fault = json_string_value(json_object_get(report, "fault")), *device_fault = NULL;
    json_int_t online = 0;
    size_t i;
    json_array_foreach (devices, i, device) {
        online += json_is_true(json_object_get(device, "online"));
        device_fault = device_fault ? device_fault : json_string_value(json_object_get(device, "fault"));
    }
    *all_online += online;
    fault = fault || online ? fault : device_fault;

    char short_fault[POINT_TEXT_SIZE]; /* the longest state that Home Assistant takes */
    if (fault)
        text_clean(short_fault, sizeof short_fault, fault, strlen(fault));
    json_t *errors = json_object_get(report, "errors");
    return json_pack("{s:b, s:s?, s:I, s:I, s:O?, s:O?}", "problem", fault != NULL, "fault", fault ? short_fault : NULL,
                     "offline", (json_int_t)json_array_size(devices) - online, "errors", sum_of(errors), "timeout",
                     json_object_get(errors, "timeout"), "corrupt", json_object_get(errors, "corrupt"));
}

json_t *discovery_health(const json_t *buses)
{
    json_t *by_id = json_object();
    json_int_t online = 0;
    const json_t *report;
    size_t i;
    json_array_foreach (buses, i, report)
        json_object_set_new(by_id, json_string_value(json_object_get(report, "id")), health_of_bus(report, &online));
    return json_pack("{s:I, s:o}", "devices_online", online, "buses", by_id);
}

static bool differ(const json_t *a, const json_t *b, const char *key)
{
    return !json_equal(json_object_get(a, key), json_object_get(b, key));
}

bool discovery_health_is_news(const json_t *before, const json_t *after)
{
    json_t *old = json_object_get(before, "buses"), *buses = json_object_get(after, "buses"), *bus;
    bool news = differ(before, after, "devices_online") || json_object_size(old) != json_object_size(buses);
    const char *id;
    json_object_foreach (buses, id, bus)
        news |= differ(json_object_get(old, id), bus, "problem") || differ(json_object_get(old, id), bus, "offline");
    return news;
}

/* The template gives None for a bus that has just been removed. */
static void add_figure(json_t *announcement, const char *root, const char *bus, const struct figure *figure)
{
    json_t *entity = json_pack("{s:s++, s:s, s:b, s:s+, s:s*, s:o}", "name", bus, " bus ", figure->name,
                               "entity_category", "diagnostic", "enabled_by_default", figure->enabled, "state_topic",
                               root, "/health", "state_class", figure->state_class, "value_template",
                               json_sprintf("{{ value_json.buses.get('%s', {}).get('%s') }}", bus, figure->key));
    if (text_equal(figure->platform, "binary_sensor"))
        json_object_update_new(entity, json_pack("{s:s, s:s, s:s}", "device_class", "problem", "payload_on", "True",
                                                 "payload_off", "False"));
    char *id = alloc_format("%s.%s", bus, figure->key);
    discovery_add(announcement, figure->platform, id, entity);
    free(id);
}

json_t *discovery_of_gateway(const char *root, const struct core *core, const json_t *health)
{
    json_t *announcement = discovery_create(json_pack("{s:s+, s:s, s:s}", "name", "busbar ", core_id(core), "model",
                                                      "busbar gateway", "sw_version", core_version(core)));
    discovery_add(announcement, "sensor", "devices_online",
                  json_pack("{s:s, s:s+, s:s, s:s}", "name", "Devices online", "state_topic", root, "/health",
                            "state_class", "measurement", "value_template", "{{ value_json.devices_online }}"));
    const char *bus;
    json_t *unused;
    json_object_foreach (json_object_get(health, "buses"), bus, unused)
        for (size_t i = 0; i < COUNT_OF(figures); i++)
            add_figure(announcement, root, bus, &figures[i]);
    return announcement;
}
