#include "core/describe.h"

#include "core/model.h"

static void set_text(json_t *object, const char *key, const char *text)
{
    json_object_set_new_nocheck(object, key, text ? json_string_nocheck(text) : json_null());
}

static void add_presentation(json_t *json, const struct point_spec *spec)
{
    set_text(json, "role", role_names[spec->role]);
    if (spec->rare)
        json_object_set_new_nocheck(json, "rare", json_true());
    if (spec->measures != MEASURES_NOTHING)
        set_text(json, "measures", measures_names[spec->measures]);
    if (spec->counter != COUNTER_NONE)
        set_text(json, "counter", counter_names[spec->counter]);
    if (spec->type == POINT_NUMBER && spec->precision != PRECISION_FREE)
        json_object_set_new_nocheck(json, "precision", json_integer(spec->precision));
    if (spec->group)
        set_text(json, "group", spec->group);
    if (spec->part_of)
        set_text(json, "part_of", spec->part_of);
    if (spec->choices)
        json_object_set_new_nocheck(json, "choices", words_json(spec->choices));
}

static void add_access(json_t *json, const struct point *point)
{
    const struct point_spec *spec = &point->spec;
    json_object_set_new_nocheck(json, "writable", json_boolean(point_is_writable(point)));
    if (spec->access == ACCESS_READ)
        return;
    set_text(json, "access", access_names[spec->access]);
    if (spec->min < spec->max)
        json_object_update_new(json, json_pack("{s:f, s:f}", "min", spec->min, "max", spec->max));
    if (spec->step > 0)
        json_object_set_new_nocheck(json, "step", json_real(spec->step));
}

json_t *describe_point(struct point *point, bool with_value)
{
    const struct point_spec *spec = &point->spec;
    json_t *json = json_object();
    set_text(json, "id", spec->id);
    set_text(json, "name", spec->name);
    set_text(json, "uri", spec->uri);
    set_text(json, "type", point_type_names[spec->type]);
    set_text(json, "unit", spec->unit);
    if (with_value) {
        struct reading reading = point_read(point);
        json_object_set_new_nocheck(json, "value", reading_json(spec, &reading));
        set_text(json, "quality", quality_names[reading.quality]);
        json_object_set_new_nocheck(json, "time", reading.time ? json_integer(reading.time) : json_null());
        reading_release(&reading);
    }
    add_access(json, point);
    add_presentation(json, spec);
    return json;
}

json_t *describe_device(struct device *device)
{
    const struct device_origin *origin = &device->origin;
    pthread_mutex_lock(&device->core->lock);
    json_t *json = json_pack("{s:s, s:s, s:s, s:b}", "id", origin->id, "bus", origin->bus, "protocol", origin->protocol,
                             "online", device->online);
    json_object_update_new(json, json_deep_copy(device->info));
    pthread_mutex_unlock(&device->core->lock);
    return json;
}

json_t *describe_actions(struct device *device)
{
    json_t *json = json_object();
    pthread_mutex_lock(&device->core->lock);
    for (size_t i = 0; i < device->actions.count; i++) {
        const struct action_spec *action = device->actions.items[i];
        json_object_set_new(json, action->id, action_describe(action, action->access <= device->origin.permits));
    }
    pthread_mutex_unlock(&device->core->lock);
    return json;
}

json_t *describe_events(struct device *device)
{
    pthread_mutex_lock(&device->core->lock);
    json_t *json = json_deep_copy(device->events);
    pthread_mutex_unlock(&device->core->lock);
    return json;
}

void describe_whole_device(struct buffer *out, struct device *device, bool with_values)
{
    json_t *head = describe_device(device);
    if (!with_values)
        json_object_del(head, "online");
    json_object_set_new(head, "actions", describe_actions(device));
    json_object_set_new(head, "events", describe_events(device));
    buffer_add_json(out, head);
    buffer_cut(out, out->size - 1); /* reopens the object */

    buffer_add_text(out, ",\"points\":{");
    struct point_list points = device_points(device);
    for (size_t i = 0; i < points.count; i++) {
        buffer_add_format(out, "%s\"%s\":", i ? "," : "", points.items[i]->spec.id);
        buffer_add_json(out, describe_point(points.items[i], with_values));
    }
    point_list_release(&points);
    buffer_add_text(out, "}}");
}
