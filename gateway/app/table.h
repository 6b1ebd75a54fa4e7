/* JSON on standard output, for people and for scripts. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "base/buffer.h"

void print_json(json_t *json, bool indented); /* takes the reference */

/* A row for each object in an array or an object. `columns` ends with NULL; if NULL, the first row's keys serve.
 * Prints nothing if there are no rows. */
void print_table(json_t *rows, const char *const *columns, bool space_above);

/* Any value in the shape that suits it: a table, a list of names and values, or one line. */
void print_value(json_t *value);

/* One value on one line: text as it is, and nothing a terminal would obey. */
void add_cell(struct buffer *out, const json_t *value);

/* Local time, from milliseconds since 1970. */
json_t *time_cell(const json_t *time, bool with_date);

const char *member_text(const json_t *object, const char *key); /* "" if it is not text */
