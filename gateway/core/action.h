/* An action: something that a device does on request, with described arguments and results. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/status.h"
#include "core/point.h"

enum field_type { FIELD_NUMBER, FIELD_INTEGER, FIELD_BOOLEAN, FIELD_ENUM, FIELD_TEXT, FIELD_JSON };

/* An argument, or a member of a result. A list of fields ends with a NULL ID. */
struct field {
    const char *id, *name;
    enum field_type type;
    const char *unit;
    double min, max;            /* ignored unless min < max */
    const char *const *choices; /* ends with NULL */
    const char *fallback;       /* JSON; the value if the caller gives none */
    bool optional;              /* may be absent though it has no fallback */
};

struct action_spec {
    const char *id, *name, *help;
    enum access access;
    const struct field *arguments;
    const struct field *results; /* members of the result, or columns if it is (or has) a list of objects */
    enum role role;
    bool risky;          /* people are asked to confirm; implied by ACCESS_MAINTENANCE */
    bool offline;        /* needs no device: runs while it is away, even with the port closed */
    usec timeout;        /* its deadline, if not the usual one */
    const void *binding; /* the driver's own; not copied */
};

/* A device that has these actions gets the HTTP routes under /resources. */
#define ACTION_RESOURCE_LIST "resources"         /* no arguments */
#define ACTION_RESOURCE_GET "resource_get"       /* path */
#define ACTION_RESOURCE_UPDATE "resource_update" /* path, value, and method: "put" or "post" */

const struct action_spec *action_copy(struct arena *arena, const struct action_spec *action);
bool action_equal(const struct action_spec *copy, const struct action_spec *action);
json_t *action_describe(const struct action_spec *action, bool permitted);

/* Checks a value's type and range. `value` may be NULL. */
enum status field_check(const struct field *field, const json_t *value, struct problem *problem);

/* Checks an object of arguments, and gives a new one with the fallbacks filled in. */
enum status action_check(const struct action_spec *action, json_t *given, json_t **arguments, struct problem *problem);

json_t *words_json(const char *const *words);
