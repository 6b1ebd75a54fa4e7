#include "core/action.h"

#include <math.h>
#include <string.h>

#include "base/buffer.h"
#include "base/text.h"

static const char *const field_type_names[] = {"number", "integer", "boolean", "enum", "text", "json"};

json_t *words_json(const char *const *words)
{
    json_t *list = json_array();
    for (; words && *words; words++)
        json_array_append_new(list, json_string(*words));
    return list;
}

static const char *const *copy_words(struct arena *arena, const char *const *words)
{
    if (!words)
        return NULL;
    size_t count = 0;
    while (words[count])
        count++;
    const char **copy = arena_zeroed(arena, count + 1, sizeof(char *));
    for (size_t i = 0; i < count; i++)
        copy[i] = arena_text(arena, words[i]);
    return copy;
}

static const struct field *copy_fields(struct arena *arena, const struct field *fields)
{
    size_t count = 0;
    while (fields && fields[count].id)
        count++;
    struct field *copy = arena_zeroed(arena, count + 1, sizeof *copy);
    for (size_t i = 0; i < count; i++) {
        copy[i] = fields[i];
        copy[i].id = arena_text(arena, fields[i].id);
        copy[i].name = arena_text(arena, fields[i].name ? fields[i].name : fields[i].id);
        copy[i].unit = arena_text(arena, fields[i].unit);
        copy[i].fallback = arena_text(arena, fields[i].fallback);
        copy[i].choices = copy_words(arena, fields[i].choices);
    }
    return copy;
}

const struct action_spec *action_copy(struct arena *arena, const struct action_spec *action)
{
    struct action_spec *copy = arena_zeroed(arena, 1, sizeof *copy);
    *copy = *action;
    copy->id = arena_text(arena, action->id);
    copy->name = arena_text(arena, action->name ? action->name : action->id);
    copy->help = arena_text(arena, action->help ? action->help : "");
    copy->arguments = copy_fields(arena, action->arguments);
    copy->results = copy_fields(arena, action->results);
    return copy;
}

static json_t *describe_field(const struct field *field, bool is_argument)
{
    json_t *json = json_pack("{s:s, s:s, s:s, s:s*}", "id", field->id, "name", field->name, "type",
                             field_type_names[field->type], "unit", field->unit);
    if (field->min < field->max)
        json_object_update_new(json, json_pack("{s:f, s:f}", "min", field->min, "max", field->max));
    if (field->choices)
        json_object_set_new(json, "choices", words_json(field->choices));
    if (field->fallback)
        json_object_set_new(json, "default", json_loads(field->fallback, JSON_EXACT, NULL));
    if (is_argument)
        json_object_set_new(json, "required", json_boolean(!field->fallback && !field->optional));
    return json;
}

static json_t *describe_fields(const struct field *fields, bool are_arguments)
{
    json_t *list = json_array();
    for (; fields->id; fields++)
        json_array_append_new(list, describe_field(fields, are_arguments));
    return list;
}

json_t *action_describe(const struct action_spec *action, bool permitted)
{
    return json_pack("{s:s, s:s, s:s, s:s, s:s, s:b, s:b, s:o, s:o}", "id", action->id, "name", action->name, "help",
                     action->help, "access", access_names[action->access], "role", role_names[action->role],
                     "permitted", permitted, "risky", action->risky || action->access == ACCESS_MAINTENANCE,
                     "arguments", describe_fields(action->arguments, true), "results",
                     describe_fields(action->results, false));
}

bool action_equal(const struct action_spec *copy, const struct action_spec *action)
{
    if (strcmp(copy->id, action->id) != 0 || copy->binding != action->binding || copy->offline != action->offline ||
        copy->timeout != action->timeout)
        return false;
    struct arena scratch = {0};
    json_t *first = action_describe(copy, true), *second = action_describe(action_copy(&scratch, action), true);
    bool equal = json_equal(first, second);
    json_decref(first);
    json_decref(second);
    arena_free(&scratch);
    return equal;
}

static enum status check_number(const struct field *field, const json_t *value, struct problem *problem)
{
    double number = json_number_value(value);
    if (!json_is_number(value))
        return fail(problem, STATUS_INVALID, "%s takes a number", field->id);
    if (field->type == FIELD_INTEGER && (number != floor(number) || fabs(number) > 0x1p53))
        return fail(problem, STATUS_INVALID, "%s takes a whole number", field->id);
    if (field->min < field->max && (number < field->min || number > field->max))
        return fail(problem, STATUS_INVALID, "%.15g is out of range: %s takes %.15g to %.15g%s%s", number, field->id,
                    field->min, field->max, field->unit ? " " : "", field->unit ? field->unit : "");
    return STATUS_OK;
}

static enum status check_choice(const struct field *field, const json_t *value, struct problem *problem)
{
    if (json_is_string(value) && text_find(field->choices, json_string_value(value)) >= 0)
        return STATUS_OK;
    struct buffer list = {0};
    buffer_add_list(&list, field->choices);
    fail(problem, STATUS_INVALID, "%s takes %s", field->id, buffer_text(&list));
    buffer_free(&list);
    return STATUS_INVALID;
}

enum status field_check(const struct field *field, const json_t *value, struct problem *problem)
{
    switch (field->type) {
    case FIELD_NUMBER:
    case FIELD_INTEGER:
        return check_number(field, value, problem);
    case FIELD_ENUM:
        return check_choice(field, value, problem);
    case FIELD_BOOLEAN:
        return json_is_boolean(value) ? STATUS_OK : fail(problem, STATUS_INVALID, "%s takes true or false", field->id);
    case FIELD_TEXT:
        return json_is_string(value) ? STATUS_OK : fail(problem, STATUS_INVALID, "%s takes text", field->id);
    default:
        return STATUS_OK;
    }
}

static enum status check_names(const struct action_spec *action, json_t *given, struct problem *problem)
{
    const char *key;
    json_t *value;
    json_object_foreach (given, key, value) {
        struct suggestion suggestion = {.typed = key};
        const struct field *field = action->arguments;
        for (; field->id && strcmp(field->id, key) != 0; field++)
            suggestion_offer(&suggestion, field->id);
        if (!field->id && suggestion.best)
            return fail(problem, STATUS_INVALID, "%s has no argument \"%.40s\"; did you mean \"%s\"?", action->id, key,
                        suggestion.best);
        if (!field->id)
            return fail(problem, STATUS_INVALID, "%s has no argument \"%.40s\"", action->id, key);
    }
    return STATUS_OK;
}

enum status action_check(const struct action_spec *action, json_t *given, json_t **arguments, struct problem *problem)
{
    if (given && !json_is_object(given))
        return fail(problem, STATUS_MALFORMED, "the arguments must be a JSON object");
    enum status status = check_names(action, given, problem);
    *arguments = json_object();
    for (const struct field *field = action->arguments; status == STATUS_OK && field->id; field++) {
        const json_t *value = json_object_get(given, field->id);
        if (value) {
            status = field_check(field, value, problem);
            json_object_set_new(*arguments, field->id, json_deep_copy(value));
        } else if (field->fallback) {
            json_object_set_new(*arguments, field->id, json_loads(field->fallback, JSON_EXACT, NULL));
        } else if (!field->optional) {
            status = fail(problem, STATUS_INVALID, "%s needs the argument \"%s\"", action->id, field->id);
        }
    }
    return status;
}
