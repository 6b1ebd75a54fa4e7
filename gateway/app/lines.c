#include "app/lines.h"

#include <stdio.h>
#include <string.h>

#include "app/table.h"
#include "base/text.h"

#define LATEST_TIME INT64_C(9000000000000) /* in nanoseconds it still fits 64 bits */

static json_int_t time_of(const json_t *object)
{
    const json_t *time = json_object_get(object, "time");
    return json_is_integer(time) && json_integer_value(time) <= LATEST_TIME ? json_integer_value(time) : -1;
}

static bool is_sample(const json_t *sample)
{
    return text_is_id(member_text(sample, "device")) && time_of(sample) >= 0;
}

/* Takes the reference to `content`. */
static void add_json_line(struct buffer *out, const char *gateway, const json_t *message, json_t *content)
{
    json_t *line =
        json_pack("{s:s, s:O?, s:O?, s:O*}", "gateway", gateway, "stream", json_object_get(message, "stream"), "seq",
                  json_object_get(message, "seq"), "clock_set", json_object_get(message, "clock_set"));
    json_object_update_missing_new(line, content);
    buffer_add_json(out, line);
    buffer_add_text(out, "\n");
}

void write_json_lines(struct buffer *out, const char *gateway, json_t *message)
{
    size_t i;
    json_t *sample;
    json_array_foreach (json_object_get(message, "samples"), i, sample)
        if (is_sample(sample))
            add_json_line(out, gateway, message, json_incref(sample));
    for (const char *const *key = (const char *const[]){"health", "dropped", NULL}; *key; key++)
        if (json_object_get(message, *key))
            add_json_line(out, gateway, message, json_pack("{s:O}", *key, json_object_get(message, *key)));
}

static void add_quoted(struct buffer *out, const char *text)
{
    buffer_add_text(out, "\"");
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            buffer_add_text(out, "\\");
        buffer_add(out, (unsigned char)*text < ' ' ? " " : text, 1);
    }
    buffer_add_text(out, "\"");
}

/* Every number is a float, since a field may not change its type. There is no null, so unknown is no field. */
static void add_influx_line(struct buffer *out, const char *series, json_t *fields, json_int_t time)
{
    const char *key;
    json_t *value;
    bool begun = false;
    json_object_foreach (fields, key, value) {
        if (time < 0 || !text_is_point_id(key) || strcmp(key, "time") == 0 || json_is_null(value) ||
            json_is_object(value) || json_is_array(value))
            continue;
        buffer_add_format(out, "%s%s%s=", begun ? "" : series, begun ? "," : " ", key);
        begun = true;
        if (json_is_string(value))
            add_quoted(out, json_string_value(value));
        else
            buffer_add_json(out, json_incref(value));
    }
    if (begun)
        buffer_add_format(out, " %lld\n", (long long)time * 1000000);
}

static void add_influx_sample(struct buffer *out, const char *gateway, json_t *sample)
{
    char series[4 * ID_SIZE];
    const char *device = member_text(sample, "device"), *name;
    json_t *online = json_pack("{s:O?}", "online", json_object_get(sample, "online")), *event;
    snprintf(series, sizeof series, "busbar,device=%s,gateway=%s", device, gateway);
    add_influx_line(out, series, json_object_get(sample, "values"), time_of(sample));
    snprintf(series, sizeof series, "busbar_device,device=%s,gateway=%s", device, gateway);
    add_influx_line(out, series, online, time_of(sample));
    json_decref(online);
    json_object_foreach (json_object_get(sample, "events"), name, event)
        if (text_is_id(name)) {
            snprintf(series, sizeof series, "busbar_event,device=%s,event=%s,gateway=%s", device, name, gateway);
            add_influx_line(out, series, event, time_of(sample));
        }
}

void write_influx_lines(struct buffer *out, const char *gateway, json_t *message)
{
    char series[2 * ID_SIZE];
    size_t i;
    json_t *sample, *health = json_object_get(message, "health");
    json_array_foreach (json_object_get(message, "samples"), i, sample)
        if (is_sample(sample))
            add_influx_sample(out, gateway, sample);
    snprintf(series, sizeof series, "busbar_gateway,gateway=%s", gateway);
    add_influx_line(out, series, health, time_of(health));
}
