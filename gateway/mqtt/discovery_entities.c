/* A device's points, actions and events as entities.
 *
 * Entities use the topics that every other client does, through templates where the forms differ. No template holds
 * text from a user or a device. */
#include <math.h>
#include <strings.h>

#include "base/text.h"
#include "core/describe.h"
#include "mqtt/discovery.h"

#define UNBOUNDED 1e12    /* a number must have a range */
#define FINEST_STEP 0.001 /* that Home Assistant allows */

/* In this form, text that is empty or starts with a brace or a space arrives as it is. */
#define SEND_AS_JSON(expression) "{\"value\": {{ (" expression ") | tojson }} }"

/* The order in which entities get a place, if there are too many. */
enum rank { RANK_FIRST, RANK_ENABLED, RANK_DISABLED };

struct draft {
    const char *root;
    bool commands;
    struct device *device;
    const struct point_list *points;
    json_t *announcement;
    json_int_t omitted;
};

static void set_topic(json_t *entity, const char *key, const struct draft *draft, const char *kind, const char *id)
{
    json_object_set_new(entity, key, json_sprintf("%s/%s/%s/%s", draft->root, device_id(draft->device), kind, id));
}

static void set_text(json_t *entity, const char *key, const char *text)
{
    json_object_set_new(entity, key, json_string(text));
}

static bool is_control(const struct draft *draft, const struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    return draft->commands && spec->access == ACCESS_WRITE && point_is_writable(point) &&
           spec->measures != MEASURES_TIME;
}

static void use_booleans(json_t *entity)
{
    set_text(entity, "payload_on", "true");
    set_text(entity, "payload_off", "false");
}

/* ---- Sensors. Each of these fills in an entity, and returns its platform. ---- */

/* The empty message that clears a removed point's topic is no option and no time, so it is made unknown. */
static const char *as_sensor(json_t *entity, const struct point_spec *spec)
{
    if (spec->type == POINT_BOOLEAN) {
        use_booleans(entity);
        discovery_classify_binary_sensor(entity, spec);
        return "binary_sensor";
    }
    if (spec->type == POINT_ENUM) {
        set_text(entity, "device_class", "enum");
        json_object_set_new(entity, "options", words_json(spec->choices));
        set_text(entity, "value_template", "{{ value or None }}");
    } else if (spec->type == POINT_NUMBER && spec->measures == MEASURES_TIME) {
        set_text(entity, "device_class", "timestamp");
        set_text(entity, "value_template", "{{ (value | int / 1000) | timestamp_utc if value | is_number else None }}");
    } else if (spec->type == POINT_NUMBER) {
        discovery_classify_sensor(entity, spec);
    }
    return "sensor";
}

/* ---- Controls ---- */

/* A device may hold a value that could not be written to it, and Home Assistant logs an error for each such. */
static const char *as_number(json_t *entity, const struct point_spec *spec)
{
    bool bounded = spec->min < spec->max;
    double min = bounded ? spec->min : -UNBOUNDED, max = bounded ? spec->max : UNBOUNDED;
    double step = spec->step > 0 ? spec->step : spec->precision == PRECISION_FREE ? 0 : pow(10, -spec->precision);
    json_object_update_new(entity, json_pack("{s:f, s:f, s:f, s:s}", "min", min, "max", max, "step",
                                             fmax(step, FINEST_STEP), "mode", "box"));
    json_object_set_new(
        entity, "value_template",
        json_sprintf("{{ value if value | is_number and %.15g <= value | float <= %.15g else None }}", min, max));
    discovery_classify_number(entity, spec);
    return "number";
}

/* To a select, "none" in any case means unknown; such a choice is shown in brackets. */
static const char *as_select(json_t *entity, const struct point_spec *spec)
{
    json_t *options = json_array();
    for (const char *const *choice = spec->choices; *choice; choice++)
        json_array_append_new(options, json_sprintf(strcasecmp(*choice, "none") ? "%s" : "(%s)", *choice));
    json_object_set_new(entity, "options", options);
    if (text_find(spec->choices, "none") < 0) {
        set_text(entity, "command_template", SEND_AS_JSON("value"));
        return "select";
    }
    set_text(entity, "value_template",
             "{{ '(' ~ value ~ ')' if value | lower == 'none' and value != 'None' else value }}");
    set_text(entity, "command_template", SEND_AS_JSON("value[1:-1] if value | lower == '(none)' else value"));
    return "select";
}

static bool is_light(const struct draft *draft, const struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    return spec->measures == MEASURES_LIGHT && spec->type == POINT_BOOLEAN && is_control(draft, point);
}

static bool can_be_part_of_light(const struct draft *draft, const struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    return spec->part_of && is_control(draft, point) &&
           ((spec->measures == MEASURES_BRIGHTNESS && spec->type == POINT_NUMBER) ||
            (spec->measures == MEASURES_COLOUR && spec->type == POINT_TEXT));
}

static bool is_part_of_light(const struct draft *draft, const struct point *point)
{
    const struct point *whole =
        can_be_part_of_light(draft, point) ? point_list_find(draft->points, point_spec(point)->part_of) : NULL;
    return whole && is_light(draft, whole);
}

/* A light's brightness and colour cannot be unknown, but an empty one is ignored. */
static void add_brightness(json_t *entity, const struct draft *draft, const struct point_spec *spec)
{
    set_topic(entity, "brightness_state_topic", draft, "state", spec->id);
    set_topic(entity, "brightness_command_topic", draft, "set", spec->id);
    json_object_set_new(entity, "brightness_scale", json_integer(spec->max >= 1 ? (json_int_t)spec->max : 100));
    set_text(entity, "brightness_value_template", "{{ value if value | is_number else '' }}");
    if (spec->min > 1)
        json_object_set_new(entity, "brightness_command_template",
                            json_sprintf("{{ [value | int, %.0f] | max }}", ceil(spec->min)));
}

static void add_colour(json_t *entity, const struct draft *draft, const struct point_spec *spec)
{
    set_topic(entity, "rgb_state_topic", draft, "state", spec->id);
    set_topic(entity, "rgb_command_topic", draft, "set", spec->id);
    set_text(entity, "rgb_value_template",
             "{% if value[:1] == '#' %}"
             "{{ value[1:3] | int(0, 16) }},{{ value[3:5] | int(0, 16) }},{{ value[5:7] | int(0, 16) }}{% endif %}");
    set_text(entity, "rgb_command_template", "{{ '#%02x%02x%02x' | format(red, green, blue) }}");
}

static const char *as_light(json_t *entity, const struct draft *draft, const struct point_spec *spec)
{
    use_booleans(entity);
    for (size_t i = 0; i < draft->points->count; i++) {
        const struct point_spec *part = point_spec(draft->points->items[i]);
        if (text_equal(part->part_of, spec->id) && can_be_part_of_light(draft, draft->points->items[i]))
            (part->measures == MEASURES_COLOUR ? add_colour : add_brightness)(entity, draft, part);
    }
    return "light";
}

static const char *as_control(json_t *entity, const struct draft *draft, const struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    set_topic(entity, "command_topic", draft, "set", spec->id);
    if (is_light(draft, point))
        return as_light(entity, draft, spec);
    switch (spec->type) {
    case POINT_BOOLEAN:
        use_booleans(entity);
        return "switch";
    case POINT_ENUM:
        return as_select(entity, spec);
    case POINT_TEXT:
        set_text(entity, "command_template", SEND_AS_JSON("value"));
        return "text";
    default:
        return as_number(entity, spec);
    }
}

/* ---- The device ---- */

/* NULL if there is no room for it. Home Assistant refuses a sensor under "config". */
static json_t *begin_entity(struct draft *draft, const char *name, enum role role, bool controls, bool enabled)
{
    if (json_object_size(json_object_get(draft->announcement, "entities")) == DISCOVERY_MOST_ENTITIES) {
        draft->omitted++;
        return NULL;
    }
    json_t *entity = json_pack("{s:s}", "name", name);
    if (role == ROLE_SETTING || role == ROLE_DIAGNOSTIC)
        set_text(entity, "entity_category", role == ROLE_SETTING && controls ? "config" : "diagnostic");
    if (!enabled)
        json_object_set_new(entity, "enabled_by_default", json_false());
    return entity;
}

static enum rank rank_of(const struct point_spec *spec)
{
    if (spec->role == ROLE_DETAIL || spec->rare)
        return RANK_DISABLED;
    return spec->role == ROLE_HEADLINE || spec->counter == COUNTER_LIFETIME ? RANK_FIRST : RANK_ENABLED;
}

static void add_point(struct draft *draft, const struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    bool controls = is_control(draft, point);
    json_t *entity = begin_entity(draft, spec->name, spec->role, controls, rank_of(spec) != RANK_DISABLED);
    if (!entity)
        return;
    set_topic(entity, "state_topic", draft, "state", spec->id);
    const char *platform = controls ? as_control(entity, draft, point) : as_sensor(entity, spec);
    discovery_add(draft->announcement, platform, spec->id, entity);
}

/* A button passes no arguments and shows no result, so a query makes none. Nor does a specialist's action whose
 * arguments have no defaults: even if each is optional, it may need one or another. */
static bool is_button(const struct draft *draft, const struct action_spec *action)
{
    for (const struct field *field = action->arguments; field->id; field++)
        if (!field->fallback && (!field->optional || action->role == ROLE_DETAIL))
            return false;
    if (action->access == ACCESS_READ)
        return action->offline && !action->results->id;
    return action->access == ACCESS_WRITE && device_origin(draft->device)->permits != ACCESS_READ;
}

/* Home Assistant asks for no confirmation, so a risky write starts disabled. What needs no write at all is about the
 * device's place in the gateway, as forgetting it is, and is offered only when it is of use. */
static void add_button(struct draft *draft, const struct action_spec *action)
{
    bool is_upkeep = action->access == ACCESS_READ;
    json_t *entity = begin_entity(draft, action->name, is_upkeep ? ROLE_SETTING : action->role, true,
                                  is_upkeep || (action->role != ROLE_DETAIL && !action->risky));
    if (!entity)
        return;
    set_topic(entity, "command_topic", draft, "action", action->id);
    set_text(entity, "payload_press", "{}");
    if (action->offline)
        json_object_set_new(entity, "availability", discovery_availability(draft->root, ""));
    discovery_add(draft->announcement, "button", action->id, entity);
}

static void add_buttons(struct draft *draft)
{
    json_t *actions = describe_actions(draft->device), *unused;
    const char *id;
    json_object_foreach (actions, id, unused) {
        const struct action_spec *action = device_action(draft->device, id);
        if (action && is_button(draft, action))
            add_button(draft, action);
    }
    json_decref(actions);
}

static void add_events(struct draft *draft)
{
    json_t *events = describe_events(draft->device), *event;
    const char *id;
    json_object_foreach (events, id, event) {
        json_t *entity =
            begin_entity(draft, json_string_value(json_object_get(event, "name")), ROLE_NORMAL, false, true);
        if (!entity)
            continue;
        set_topic(entity, "state_topic", draft, "event", id);
        json_object_set(entity, "event_types", json_object_get(event, "event_types"));
        discovery_add(draft->announcement, "event", id, entity);
    }
    json_decref(events);
}

static void add_points(struct draft *draft, enum rank rank)
{
    for (size_t i = 0; i < draft->points->count; i++) {
        const struct point *point = draft->points->items[i];
        if (rank_of(point_spec(point)) == rank && !is_part_of_light(draft, point))
            add_point(draft, point);
    }
}

static json_t *identify(struct device *device)
{
    static const struct {
        const char *ours, *theirs;
    } keys[] = {{"id", "name"},     {"name", "name"},          {"maker", "manufacturer"},
                {"model", "model"}, {"version", "sw_version"}, {"serial", "serial_number"}};
    json_t *description = describe_device(device), *identity = json_object();
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (json_string_length(json_object_get(description, keys[i].ours)))
            json_object_set(identity, keys[i].theirs, json_object_get(description, keys[i].ours));
    json_decref(description);
    return identity;
}

json_t *discovery_of_device(const char *root, bool commands, struct device *device, const struct point_list *points)
{
    struct draft draft = {root, commands, device, points, discovery_create(identify(device))};
    add_points(&draft, RANK_FIRST);
    if (commands)
        add_buttons(&draft);
    add_events(&draft);
    add_points(&draft, RANK_ENABLED);
    add_points(&draft, RANK_DISABLED);
    json_object_set_new(draft.announcement, "omitted", json_integer(draft.omitted));
    return draft.announcement;
}
