#include "config/schema.h"

#include <stdio.h>

#include "base/text.h"

#define VARIABLE_PATTERN "\\$\\{[A-Za-z0-9_]+(:-[^}]*)?\\}"
#define QUANTITY_PATTERN "^(0|([0-9.]+ *[A-Za-z]+ *)+)$"

static json_t *section_schema(const struct option_table *table);
static json_t *value_schema(const struct option *option);

static json_t *number_schema(const struct option *option, const char *type)
{
    json_t *schema = json_pack("{s:s}", "type", type);
    if (option->min < option->max)
        json_object_update_new(schema, json_pack("{s:f, s:f}", "minimum", option->min, "maximum", option->max));
    return schema;
}

static json_t *choice_schema(const struct option *option)
{
    json_t *choices = json_array();
    for (const char *const *choice = option->choices; *choice; choice++)
        json_array_append_new(choices, json_string(*choice));
    return json_pack("{s:o}", "enum", choices);
}

static json_t *plain_schema(const struct option *option)
{
    switch (option->type) {
    case OPTION_BOOLEAN:
        return json_pack("{s:s}", "type", "boolean");
    case OPTION_INTEGER:
        return number_schema(option, "integer");
    case OPTION_NUMBER:
        return number_schema(option, "number");
    case OPTION_CHOICE:
        return choice_schema(option);
    case OPTION_DURATION:
    case OPTION_SIZE:
        return json_pack("{s:[{s:s, s:s}, {s:i}]}", "anyOf", "type", "string", "pattern", QUANTITY_PATTERN, "const", 0);
    case OPTION_ID:
    case OPTION_POINT_ID:
        return json_pack("{s:[s, s], s:s}", "type", "string", "integer", "pattern",
                         option->type == OPTION_ID ? "^[A-Za-z0-9_-]{1,64}$" : "^[A-Za-z0-9_.-]{1,64}$");
    default:
        return json_pack("{s:[s, s]}", "type", "string", "number");
    }
}

static json_t *value_schema(const struct option *option)
{
    if (option->type == OPTION_SECTION)
        return section_schema(option->table);
    if (option->type == OPTION_MAP)
        return json_pack("{s:[s, s], s:o}", "type", "object", "null", "additionalProperties",
                         value_schema(option->item));
    if (option->type != OPTION_LIST)
        return json_pack("{s:[o, {s:s}]}", "anyOf", plain_schema(option), "$ref", "#/$defs/variable");
    json_t *item = value_schema(option->item);
    return json_pack("{s:{s:[s, s]}, s:{s:O}, s:o}", "if", "type", "array", "null", "then", "items", item, "else",
                     item);
}

static json_t *default_of(const struct option *option)
{
    bool is_json = option->type == OPTION_BOOLEAN || option->type == OPTION_INTEGER || option->type == OPTION_NUMBER;
    json_t *value = is_json ? json_loads(option->fallback, JSON_DECODE_ANY, NULL) : NULL;
    return value ? value : json_string(option->fallback);
}

static void add_keys(json_t *schema, const struct option_table *table)
{
    json_t *properties = json_object_get(schema, "properties");
    for (const struct option *option = table ? table->options : NULL; option && option->key; option++) {
        json_t *property = value_schema(option);
        json_object_set_new(property, "description", json_string(option->help));
        if (option->fallback)
            json_object_set_new(property, "default", default_of(option));
        json_object_set_new(properties, option->key, property);
        if (option->required)
            json_array_append_new(json_object_get(schema, "required"), json_string(option->key));
        if (option->type == OPTION_SECRET) {
            char key[ID_SIZE];
            snprintf(key, sizeof key, "%s_file", option->key);
            json_object_set_new(
                properties, key,
                json_pack("{s:s, s:s+}", "type", "string", "description", "A file that holds the ", option->key));
        }
    }
}

static json_t *closed_object(const struct option_table *table, const struct option_table *more)
{
    json_t *schema = json_pack("{s:[s, s], s:{}, s:[], s:{s:b}, s:b}", "type", "object", "null", "properties",
                               "required", "patternProperties", "^(x-|\\$schema$)", 1, "additionalProperties", 0);
    add_keys(schema, table);
    add_keys(schema, more);
    return schema;
}

static json_t *section_schema(const struct option_table *table)
{
    const struct option_variants *variants = table->variants;
    if (!variants)
        return closed_object(table, NULL);
    json_t *names = json_array(), *cases = json_array();
    for (size_t i = 0; variants->name(i); i++) {
        json_t *keys = closed_object(table, variants->table(i));
        json_object_set_new(json_object_get(keys, "properties"), variants->key, json_true());
        json_array_append_new(names, json_string(variants->name(i)));
        json_array_append_new(cases, json_pack("{s:{s:{s:{s:s}}}, s:o}", "if", "properties", variants->key, "const",
                                               variants->name(i), "then", keys));
    }
    return json_pack("{s:s, s:[s], s:{s:{s:s, s:o}}, s:o}", "type", "object", "required", variants->key, "properties",
                     variants->key, "description", variants->help, "enum", names, "allOf", cases);
}

json_t *config_schema(const struct option_table *table, const char *title)
{
    json_t *schema =
        json_pack("{s:s, s:s, s:{s:{s:s, s:s}}}", "$schema", "https://json-schema.org/draft/2020-12/schema", "title",
                  title, "$defs", "variable", "type", "string", "pattern", VARIABLE_PATTERN);
    json_object_update_new(schema, section_schema(table));
    return schema;
}
