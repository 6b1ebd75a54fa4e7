#include "base/option.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/scalar.h"
#include "base/text.h"

void option_mistake(struct option_check *check, const char *key, const char *format, ...)
{
    struct problem problem;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&problem, STATUS_INVALID, format, arguments);
    va_end(arguments);
    check->report(check, key, problem.text);
}

void option_check_readable(struct option_check *check, const char *key, const char *path)
{
    if (path && access(path, R_OK) != 0)
        option_mistake(check, key, "cannot read %s: %s", path, system_error(errno));
}

const struct option *option_find(const struct option_table *table, const char *key)
{
    for (const struct option *option = table ? table->options : NULL; option && option->key; option++)
        if (strcmp(option->key, key) == 0)
            return option;
    return NULL;
}

size_t option_field_size(const struct option *option)
{
    switch (option->type) {
    case OPTION_BOOLEAN:
        return sizeof(bool);
    case OPTION_CHOICE:
        return sizeof(int);
    case OPTION_INTEGER:
    case OPTION_NUMBER:
    case OPTION_DURATION:
    case OPTION_SIZE:
        return sizeof(int64_t);
    case OPTION_SECTION:
        return option->table->size;
    case OPTION_LIST:
    case OPTION_MAP:
        return sizeof(struct option_list);
    default:
        return sizeof(void *);
    }
}

static enum status check_range(const struct option *option, const char *text, double value, struct problem *problem)
{
    if (option->min >= option->max || (value >= option->min && value <= option->max))
        return STATUS_OK;
    char min[NUMBER_TEXT_SIZE], max[NUMBER_TEXT_SIZE];
    if (option->type == OPTION_DURATION) {
        scalar_print_duration(min, (usec)option->min);
        scalar_print_duration(max, (usec)option->max);
    } else {
        scalar_print(min, option->min, PRECISION_FREE);
        scalar_print(max, option->max, PRECISION_FREE);
    }
    return fail(problem, STATUS_INVALID, "%.40s is out of range; use %s to %s%s", text, min, max,
                option->type == OPTION_SIZE ? " bytes" : "");
}

static enum status parse_number(const struct option *option, const char *text, void *field, struct problem *problem)
{
    double number;
    enum status status = scalar_number(text, &number, problem);
    if (status == STATUS_OK)
        status = check_range(option, text, number, problem);
    if (status != STATUS_OK)
        return status;
    if (option->type == OPTION_NUMBER)
        *(double *)field = number;
    else if (number == floor(number) && fabs(number) < 0x1p53)
        *(int64_t *)field = (int64_t)number;
    else
        return fail(problem, STATUS_INVALID, "%.40s is not a whole number of at most 15 digits", text);
    return STATUS_OK;
}

static enum status parse_quantity(const struct option *option, const char *text, int64_t *field,
                                  struct problem *problem)
{
    int64_t value;
    enum status status =
        option->type == OPTION_SIZE ? scalar_size(text, &value, problem) : scalar_duration(text, &value, problem);
    if (status == STATUS_OK)
        status = check_range(option, text, (double)value, problem);
    if (status == STATUS_OK)
        *field = value;
    return status;
}

static enum status parse_choice(const struct option *option, const char *text, int *field, struct problem *problem)
{
    int place = text_find(option->choices, text);
    if (place >= 0) {
        *field = place;
        return STATUS_OK;
    }
    struct buffer list = {0};
    buffer_add_list(&list, option->choices);
    fail(problem, STATUS_INVALID, "\"%.40s\" is not known; use %s", text, buffer_text(&list));
    buffer_free(&list);
    return STATUS_INVALID;
}

enum status option_parse(const struct option *option, const char *text, void *field, struct problem *problem)
{
    switch (option->type) {
    case OPTION_BOOLEAN:
        return scalar_boolean(text, field, problem);
    case OPTION_INTEGER:
    case OPTION_NUMBER:
        return parse_number(option, text, field, problem);
    case OPTION_DURATION:
    case OPTION_SIZE:
        return parse_quantity(option, text, field, problem);
    case OPTION_CHOICE:
        return parse_choice(option, text, field, problem);
    case OPTION_ID:
    case OPTION_POINT_ID:
        if (!(option->type == OPTION_ID ? text_is_id(text) : text_is_point_id(text)))
            return fail(problem, STATUS_INVALID, "\"%.70s\" is not an ID; use up to 64 of A-Z a-z 0-9 _ -%s", text,
                        option->type == OPTION_ID ? "" : " .");
        break;
    case OPTION_TEXT:
    case OPTION_PATH:
    case OPTION_SECRET:
        break;
    default:
        return fail(problem, STATUS_INVALID, "this takes more than a single value");
    }
    *(const char **)field = text;
    return STATUS_OK;
}

void option_defaults(const struct option_table *table, void *settings)
{
    struct problem unused;
    for (const struct option *option = table->options; option->key; option++) {
        void *field = (char *)settings + option->offset;
        if (option->type == OPTION_SECTION)
            option_defaults(option->table, field);
        else if (option->fallback)
            option_parse(option, option->fallback, field, &unused);
    }
}

static bool fields_equal(const struct option *option, const void *a, const void *b);

static bool lists_equal(const struct option *item, const struct option_list *a, const struct option_list *b)
{
    size_t size = option_field_size(item);
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++)
        equal = (!a->keys || text_equal(a->keys[i], b->keys[i])) &&
                fields_equal(item, (const char *)a->items + i * size, (const char *)b->items + i * size);
    return equal;
}

static bool pointed_equal(const struct option_table *table, const void *a, const void *b)
{
    const void *first = *(const void *const *)a, *second = *(const void *const *)b;
    return first && second ? option_equal(table, first, second) : first == second;
}

static bool fields_equal(const struct option *option, const void *a, const void *b)
{
    switch (option->type) {
    case OPTION_TEXT:
    case OPTION_ID:
    case OPTION_POINT_ID:
    case OPTION_PATH:
    case OPTION_SECRET:
        return text_equal(*(const char *const *)a, *(const char *const *)b);
    case OPTION_SECTION:
        return option_equal(option->table, a, b);
    case OPTION_LIST:
    case OPTION_MAP:
        return lists_equal(option->item, a, b);
    case OPTION_INCLUDE:
        return pointed_equal(option->table, a, b);
    default:
        return memcmp(a, b, option_field_size(option)) == 0;
    }
}

bool option_equal(const struct option_table *table, const void *a, const void *b)
{
    const char *first = a, *second = b;
    for (const struct option *option = table->options; option->key; option++)
        if (!fields_equal(option, first + option->offset, second + option->offset))
            return false;
    const struct option_variants *variants = table->variants;
    if (!variants)
        return true;
    size_t index = *(const size_t *)(first + variants->index_offset);
    return index == *(const size_t *)(second + variants->index_offset) &&
           pointed_equal(variants->table(index), first + variants->settings_offset, second + variants->settings_offset);
}
