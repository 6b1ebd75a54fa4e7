/* Reads a YAML or JSON file into the structs that a tree of option tables describes. */
#pragma once

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/option.h"

/* Past these, a file is refused. Values count with every alias expanded. */
enum {
    CONFIG_MOST_BYTES = 16 * 1024 * 1024,
    CONFIG_MOST_DEPTH = 16,
    CONFIG_MOST_VALUES = 2000000,
    CONFIG_MOST_ANCHORS = 1000,
    CONFIG_MOST_MISTAKES = 50, /* that are shown */
};

/* Each returns the table's struct, which lives in `arena`; or NULL, with every mistake added to `mistakes` as a
 * line of the form file:line: place: what is wrong; the cure. */
void *config_load_file(const struct option_table *table, const char *path, struct arena *arena,
                       struct buffer *mistakes);
void *config_load_text(const struct option_table *table, const char *name, const char *bytes, size_t size,
                       struct arena *arena, struct buffer *mistakes);
