/* The JSON Schema of a tree of option tables, for editors. It describes the plain spelling of each value; the
 * loader accepts more. */
#pragma once

#include <jansson.h>

#include "base/option.h"

json_t *config_schema(const struct option_table *table, const char *title);
