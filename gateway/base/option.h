/* Settings described as tables. Each part of the gateway lists its own keys beside the struct that they fill;
 * config/ reads files by these tables, and makes the JSON Schema from them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/asset.h"
#include "base/status.h"

/* Each type, and the C type of its field. A key that is absent and has no fallback leaves the field zero. */
enum option_type {
    OPTION_BOOLEAN,  /* bool */
    OPTION_INTEGER,  /* int64_t */
    OPTION_NUMBER,   /* double */
    OPTION_DURATION, /* usec */
    OPTION_SIZE,     /* int64_t, in bytes */
    OPTION_CHOICE,   /* int, or an enum: the place in `choices` */
    OPTION_TEXT,     /* const char * */
    OPTION_ID,       /* const char *, checked by text_is_id */
    OPTION_POINT_ID, /* const char *, checked by text_is_point_id */
    OPTION_PATH,     /* const char *; a relative one starts at the configuration file's folder */
    OPTION_SECRET,   /* const char *; never shown in a message, and `<key>_file` may name a file that holds it */
    OPTION_SECTION,  /* the struct of `table`, in place */
    OPTION_LIST,     /* struct option_list of `item`; one item may be written without the list */
    OPTION_MAP,      /* struct option_list of `item`, with keys that the user chooses */
    OPTION_INCLUDE,  /* a pointer to the struct of `table`, read from a file or from one of `built_in` */
};

struct option_list {
    void *items;
    size_t count;
    const char **keys; /* of a map */
};

struct option {
    const char *key;
    enum option_type type;
    size_t offset;
    const char *help;
    const char *fallback; /* the default, as a user would write it */
    bool required;
    double min, max;                  /* of a number, or of the length of a list; ignored unless min < max */
    const char *const *choices;       /* ends with NULL */
    const struct option_table *table; /* of a section or an included file */
    const struct option *item;        /* of a list or a map; its key and offset are unused */
    const struct asset *built_in;     /* files named <name>.yaml that an include may give by name */
};

/* What a table's `check` function is handed. */
struct option_check {
    /* Records a mistake at the line of `key`, or of the section if that is NULL or absent. */
    void (*report)(struct option_check *check, const char *key, const char *message);
    /* Whether the user wrote `key`. */
    bool (*given)(struct option_check *check, const char *key);
    /* Records a mistake if anything else in the file has claimed this `name` of this `kind`, such as "device". */
    void (*claim)(struct option_check *check, const char *key, const char *kind, const char *name);
};

/* More keys for a section, chosen by the value of one of its own: a bus's keys depend on its protocol. */
struct option_variants {
    const char *key;
    const char *help;
    const char *(*name)(size_t index);                 /* NULL past the last */
    const struct option_table *(*table)(size_t index); /* may be NULL */
    size_t index_offset;                               /* a size_t that receives the index */
    size_t settings_offset;                            /* a void * that receives the variant's struct */
};

struct option_table {
    const struct option *options; /* ends with a row whose key is NULL */
    size_t size;                  /* of the struct */
    /* Rules between keys, and defaults that depend on other keys. Runs only if the section read cleanly. */
    void (*check)(void *settings, struct option_check *check);
    const struct option_variants *variants;
    bool partial; /* keys that it does not list are no mistake */
};

void option_mistake(struct option_check *check, const char *key, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

void option_check_readable(struct option_check *check, const char *key, const char *path); /* NULL passes */

const struct option *option_find(const struct option_table *table, const char *key);
size_t option_field_size(const struct option *option);

/* Reads one scalar into `field`. A text field is left pointing at `text`. */
enum status option_parse(const struct option *option, const char *text, void *field, struct problem *problem);

/* Gives a zeroed struct its defaults. */
void option_defaults(const struct option_table *table, void *settings);

bool option_equal(const struct option_table *table, const void *a, const void *b);
