#include "app/table.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "base/text.h"

enum { MOST_COLUMNS = 24, CELL_SIZE = 4096 };

void print_json(json_t *json, bool indented)
{
    json_dumpf(json, stdout, indented ? (JSON_WIRE & ~(size_t)JSON_COMPACT) | JSON_INDENT(2) : JSON_WIRE);
    putchar('\n');
    json_decref(json);
}

const char *member_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

void add_cell(struct buffer *out, const json_t *value)
{
    char *dumped = value && !json_is_null(value) && !json_is_string(value) ? json_dumps(value, JSON_WIRE) : NULL;
    const char *text = dumped ? dumped : json_is_string(value) ? json_string_value(value) : "-";
    char clean[CELL_SIZE];
    text_clean(clean, sizeof clean, text, strlen(text));
    buffer_add_text(out, clean);
    free(dumped);
}

json_t *time_cell(const json_t *time, bool with_date)
{
    char text[40];
    struct tm parts;
    json_int_t ms = json_integer_value(time);
    if (ms <= 0 || !localtime_r(&(time_t){(time_t)(ms / 1000)}, &parts))
        return json_null();
    if (with_date)
        return json_stringn(text, strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S", &parts));
    return json_sprintf("%02d:%02d:%02d.%03d", parts.tm_hour, parts.tm_min, parts.tm_sec, (int)(ms % 1000));
}

static size_t width_of(const char *text)
{
    size_t width = 0;
    for (; *text; text++)
        width += ((unsigned char)*text & 0xC0) != 0x80;
    return width;
}

/* A NULL row is the heading. Widens the columns to fit, and prints if asked. */
static void lay_row(const json_t *row, const char *const *columns, size_t *widths, bool print)
{
    struct buffer line = {0};
    for (size_t i = 0; columns[i]; i++) {
        size_t start = line.size;
        json_t *heading = row ? NULL : json_string(columns[i]);
        add_cell(&line, row ? json_object_get(row, columns[i]) : heading);
        json_decref(heading);
        for (size_t at = start; !row && at < line.size; at++)
            line.bytes[at] = (char)toupper((unsigned char)line.bytes[at]);
        size_t width = width_of(buffer_text(&line) + start);
        widths[i] = width > widths[i] ? width : widths[i];
        if (columns[i + 1])
            buffer_add_format(&line, "%*s", (int)(widths[i] - width + 2), "");
    }
    if (print)
        puts(buffer_text(&line));
    buffer_free(&line);
}

void print_table(json_t *rows, const char *const *columns, bool space_above)
{
    json_t *list = json_is_array(rows) ? json_incref(rows) : json_array(), *row;
    const char *key, *first_keys[MOST_COLUMNS + 1] = {NULL};
    size_t i = 0, widths[MOST_COLUMNS] = {0};
    json_object_foreach (rows, key, row)
        json_array_append(list, row);
    json_object_foreach (json_array_get(list, 0), key, row)
        if (i < MOST_COLUMNS)
            first_keys[i++] = key;

    if (json_array_size(list) && space_above)
        putchar('\n');
    for (int pass = 0; json_array_size(list) && pass < 2; pass++) {
        lay_row(NULL, columns ? columns : first_keys, widths, pass);
        json_array_foreach (list, i, row)
            lay_row(row, columns ? columns : first_keys, widths, pass);
    }
    json_decref(list);
}

static bool is_table(const json_t *value)
{
    return json_is_object(json_array_get(value, 0));
}

static void print_line(const char *label, const json_t *value)
{
    struct buffer line = {0};
    if (label) {
        json_t *name = json_string(label);
        add_cell(&line, name);
        buffer_add_text(&line, ": ");
        json_decref(name);
    }
    add_cell(&line, value);
    puts(buffer_text(&line));
    buffer_free(&line);
}

void print_value(json_t *value)
{
    const char *key;
    json_t *member;
    if (is_table(value))
        print_table(value, NULL, false);
    else if (!json_is_object(value))
        print_line(NULL, value);
    json_object_foreach (value, key, member)
        if (!is_table(member))
            print_line(key, member);
    json_object_foreach (value, key, member)
        if (is_table(member))
            print_table(member, NULL, json_object_size(value) > 1);
}
