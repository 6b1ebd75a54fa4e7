/* A resource's scalar properties as points: `cp` of /batt is batt.cp, at opl://<device>/batt#cp.
 *
 * Each representation describes its points afresh, since units and ranges are part of it. The core keeps a point
 * whose description has not changed. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/driver.h"
#include "base/alloc.h"
#include "bus/points.h"

#define ADDRESS_POINT "address"

/* A property on its way to being a point. */
struct draft {
    struct opl_slave *slave;
    const struct opl_resource *resource;
    const json_t *body;
    struct point_spec spec;
    double scale;
    char switch_id[ID_SIZE];
};

/* Bytes that would break an ID or a URI become `escape` and two hexadecimal digits. */
static void add_escaped(struct buffer *out, const char *text, char slash, char escape)
{
    for (; *text; text++) {
        uint8_t byte = (uint8_t)*text;
        if (byte == '/' && slash)
            buffer_add(out, &slash, 1);
        else if ((byte < 0x80 && isalnum(byte)) || byte == '_' || byte == '-')
            buffer_add(out, text, 1);
        else
            buffer_add_format(out, "%c%02X", escape, byte);
    }
}

/* What describes a property's value. Adding a member's key to each gives that member's. */
struct names {
    struct buffer id, uri, label;
};

static void names_begin(struct names *names, const struct opl_slave *slave, const char *path)
{
    add_escaped(&names->id, path + 1, '.', '_');
    buffer_add_format(&names->uri, "opl://%s", device_id(slave->device));
    add_escaped(&names->uri, path, '/', '%');
    buffer_add_text(&names->label, path + 1);
}

static void names_add(struct names *names, const char *key, bool is_nested)
{
    buffer_add_text(&names->id, ".");
    add_escaped(&names->id, key, 0, '_');
    buffer_add_text(&names->uri, is_nested ? "." : "#");
    add_escaped(&names->uri, key, 0, '%');
    buffer_add_format(&names->label, " %s", key);
}

static void names_free(struct names *names)
{
    buffer_free(&names->id);
    buffer_free(&names->uri);
    buffer_free(&names->label);
}

static const struct opl_resource *first_of(const struct opl_slave *slave, opl_types types)
{
    for (size_t i = 0; i < slave->resource_count; i++)
        if (slave->resources[i].types & types && !slave->resources[i].is_guess)
            return &slave->resources[i];
    return NULL;
}

static void take_range(struct point_spec *spec, const json_t *numbers)
{
    for (size_t i = 0; i < json_array_size(numbers); i++) {
        double number = json_number_value(json_array_get(numbers, i));
        spec->min = i ? fmin(spec->min, number) : number;
        spec->max = i ? fmax(spec->max, number) : number;
    }
}

/* Links do not say what belongs together, so a device's first switch and first dimmer are taken to be one light. */
static bool is_part_of_light(const struct draft *draft, opl_types own)
{
    return first_of(draft->slave, own) == draft->resource && first_of(draft->slave, 1U << OCF_SWITCH) &&
           first_of(draft->slave, 1U << OCF_BRIGHTNESS | 1U << OCF_DIMMING);
}

static void describe_switch(struct draft *draft)
{
    if (is_part_of_light(draft, 1U << OCF_SWITCH)) {
        draft->spec.measures = MEASURES_LIGHT;
        draft->spec.name = "Light";
    }
}

static void describe_dimmer(struct draft *draft)
{
    struct point_spec range = {0};
    take_range(&range, json_object_get(draft->body, "range"));
    if (range.max >= 1) {
        draft->scale = 100 / range.max;
        draft->spec.min = ceil(fmax(range.min, 0) * draft->scale);
    }
    if (!is_part_of_light(draft, 1U << OCF_BRIGHTNESS | 1U << OCF_DIMMING))
        return;
    struct buffer id = {0};
    add_escaped(&id, first_of(draft->slave, 1U << OCF_SWITCH)->path + 1, '.', '_');
    if (snprintf(draft->switch_id, ID_SIZE, "%s.value", buffer_text(&id)) < ID_SIZE) {
        draft->spec.measures = MEASURES_BRIGHTNESS;
        draft->spec.part_of = draft->switch_id;
    }
    buffer_free(&id);
}

static void describe_temperature(struct draft *draft)
{
    const char *units = json_string_value(json_object_get(draft->body, "units"));
    draft->spec.unit = text_equal(units, "F") ? "°F" : text_equal(units, "K") ? "K" : NULL;
    take_range(&draft->spec, json_object_get(draft->body, "range"));
    if (draft->resource->is_actuator) {
        draft->spec.name = "Temperature set point";
        draft->spec.access = ACCESS_WRITE;
    }
}

static void describe_mode(struct draft *draft)
{
    take_range(&draft->spec, json_object_get(draft->body, "sm"));
}

static void describe_credit(struct draft *draft)
{
    static const char *const units[] = {NULL, "s", "h", "d"};
    json_int_t unit = json_integer_value(json_object_get(draft->body, "un"));
    if (unit > 0 && unit < (json_int_t)COUNT_OF(units)) {
        draft->spec.measures = MEASURES_DURATION;
        draft->spec.unit = units[unit];
    }
}

static void (*const rules[])(struct draft *draft) = {
    [RULE_SWITCH] = describe_switch, [RULE_DIMMER] = describe_dimmer, [RULE_TEMPERATURE] = describe_temperature,
    [RULE_MODE] = describe_mode,     [RULE_CREDIT] = describe_credit,
};

static void describe_known(struct draft *draft, const struct opl_property *known)
{
    draft->spec = known->point;
    draft->spec.group = opl_type_infos[known->type].title;
    draft->scale = known->scale > 0 ? known->scale : 1;
    if (known->rule != RULE_NONE)
        rules[known->rule](draft);
}

static void describe_unknown(struct draft *draft, const json_t *value)
{
    draft->scale = 1;
    draft->spec = (struct point_spec){
        .type = json_is_number(value)    ? POINT_NUMBER
                : json_is_boolean(value) ? POINT_BOOLEAN
                                         : POINT_TEXT,
        .role = draft->resource->types ? ROLE_DETAIL : ROLE_NORMAL,
        .precision = json_is_number(value) ? PRECISION_FREE : 0,
        .group = draft->resource->path,
    };
}

static bool is_configured_writable(const struct opl_resource *resource, const char *key)
{
    for (size_t i = 0; resource->configured && i < resource->configured->writable.count; i++)
        if (strcmp(((const char *const *)resource->configured->writable.items)[i], key) == 0)
            return true;
    return false;
}

struct opl_binding *opl_binding_of(struct opl_slave *slave, const struct point *point)
{
    for (size_t i = 0; i < slave->binding_count; i++)
        if (slave->bindings[i].point == point)
            return &slave->bindings[i];
    return NULL;
}

static size_t count_points(struct device *device)
{
    struct point_list points = device_points(device);
    size_t count = points.count;
    point_list_release(&points);
    return count;
}

/* NULL if the ID is too long, is another property's, or would be one too many. */
static struct opl_binding *bind_point(struct opl_slave *slave, const char *path, const struct point_spec *spec)
{
    struct point *existing = device_point(slave->device, spec->id);
    struct opl_binding *binding = existing ? opl_binding_of(slave, existing) : NULL;
    if (binding && (binding->seen || strcmp(binding->path, path) != 0))
        return NULL;
    if (!text_is_point_id(spec->id) || (!existing && count_points(slave->device) >= OPL_MOST_POINTS))
        return NULL;
    if (!binding) {
        binding = &slave->bindings[slave->binding_count++];
        snprintf(binding->path, sizeof binding->path, "%s", path);
    }
    binding->point = device_add_point(slave->device, spec);
    binding->seen = true;
    return binding;
}

static void set_value(const struct opl_binding *binding, const json_t *value)
{
    struct point *point = binding->point;
    enum point_type type = point_spec(point)->type;
    const char *text = json_is_string(value) ? json_string_value(value) : body_hex(value);
    bool is_unlocked = binding->runs_down && json_number_value(value) == OPL_CREDIT_UNLOCKED;
    if (type == POINT_NUMBER && json_is_number(value) && !is_unlocked)
        point_set_number(point, json_number_value(value) * binding->scale);
    else if (type == POINT_BOOLEAN && json_is_boolean(value))
        point_set_boolean(point, json_is_true(value));
    else if (type == POINT_TEXT && text)
        point_set_text(point, text, strlen(text));
    else
        point_set_unknown(point);
}

/* `key` is NULL for what cannot be written on its own: a member of a nested map, or a body that is no map. */
static void take_scalar(struct draft *draft, const struct names *names, const char *key, const json_t *value)
{
    const struct opl_property *known = key ? opl_property_find(draft->resource->types, key) : NULL;
    if (!known && json_is_null(value)) { /* which has no type to give a point */
        struct point *point = device_point(draft->slave->device, buffer_text(&names->id));
        const struct opl_binding *binding = point ? opl_binding_of(draft->slave, point) : NULL;
        if (binding && strcmp(binding->path, draft->resource->path) == 0)
            point_set_unknown(point);
        return;
    }
    if (known)
        describe_known(draft, known);
    else
        describe_unknown(draft, value);
    struct point_spec *spec = &draft->spec;
    spec->id = buffer_text(&names->id);
    spec->uri = buffer_text(&names->uri);
    spec->name = known ? spec->name : buffer_text(&names->label);
    if (key && spec->access == ACCESS_READ && !body_hex(value) && is_configured_writable(draft->resource, key))
        spec->access = ACCESS_WRITE;

    struct opl_binding *binding = bind_point(draft->slave, draft->resource->path, spec);
    if (!binding) {
        bus_count(draft->slave->opl->bus, "point_left_out");
        return;
    }
    snprintf(binding->key, sizeof binding->key, "%s", key ? key : "");
    binding->scale = draft->scale;
    binding->is_real = json_is_real(value);
    binding->runs_down = known && known->rule == RULE_CREDIT;
    set_value(binding, value);
}

static void take_member(struct draft *draft, struct names *names, const char *key, json_t *value, bool is_nested)
{
    size_t id_size = names->id.size, uri_size = names->uri.size, label_size = names->label.size;
    names_add(names, key, is_nested);
    if (json_is_object(value) && !body_hex(value)) {
        const char *inner;
        json_t *member;
        json_object_foreach (value, inner, member)
            take_member(draft, names, inner, member, true);
    } else if (!json_is_array(value)) {
        take_scalar(draft, names, is_nested || value == draft->body ? NULL : key, value);
    }
    buffer_cut(&names->id, id_size);
    buffer_cut(&names->uri, uri_size);
    buffer_cut(&names->label, label_size);
}

static void take_body(struct opl_slave *slave, const struct opl_resource *resource, json_t *body)
{
    static const char *const about_the_resource[] = {"rt", "rtr", "if", NULL};
    struct draft draft = {slave, resource, body};
    struct names names = {0};
    names_begin(&names, slave, resource->path);
    if (json_is_object(body) && !body_hex(body)) {
        const char *key;
        json_t *value;
        json_object_foreach (body, key, value)
            if (text_find(about_the_resource, key) < 0)
                take_member(&draft, &names, key, value, false);
    } else {
        take_member(&draft, &names, "value", body, false);
    }
    /* The largest credit is no amount, but a state. */
    const json_t *credit = resource->types & 1U << OPL_CREDIT ? json_object_get(body, "re") : NULL;
    if (json_is_number(credit))
        take_member(&draft, &names, "unlocked", json_boolean(json_number_value(credit) == OPL_CREDIT_UNLOCKED), false);
    names_free(&names);
}

void opl_points_take(struct opl_slave *slave, const struct opl_resource *resource, json_t *body)
{
    if (body)
        take_body(slave, resource, body);
    for (size_t i = 0; i < slave->binding_count; i++) {
        struct opl_binding *binding = &slave->bindings[i];
        if (!binding->seen && strcmp(binding->path, resource->path) == 0)
            point_missed(binding->point);
        binding->seen = false;
    }
}

void opl_points_show_address(struct opl_slave *slave)
{
    struct point_spec spec = {ADDRESS_POINT, "Link address", .role = ROLE_DIAGNOSTIC, .rare = true, .group = "Link"};
    point_set_number(bus_add_point(slave->device, spec, "%s#" ADDRESS_POINT, device_id(slave->device)), slave->address);
}

void opl_points_prune(struct opl_slave *slave)
{
    struct point_list points = device_points(slave->device);
    for (size_t i = 0; i < points.count; i++) {
        const char *id = point_spec(points.items[i])->id;
        if (!opl_binding_of(slave, points.items[i]) && strcmp(id, ADDRESS_POINT) != 0)
            device_remove_point(slave->device, id);
    }
    point_list_release(&points);
}
