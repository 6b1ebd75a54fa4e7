/* What the gateway remembers over a restart: JSON values under text keys.
 *
 * It lives in RAM, so that no caller waits for the disk. store/ fills it at start-up and writes changes behind. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/worker.h"

struct memory;

enum urgency {
    SAVE_NOW,
    SAVE_LATER, /* within a few minutes, and at shutdown: for what changes often, to spare the flash */
};

enum saved { SAVED_NOT_YET, SAVED, SAVED_FAILING /* not yet, and the last attempt failed */ };

struct memory *memory_create(void);
void memory_free(struct memory *memory);

json_t *memory_get(struct memory *memory, const char *key);     /* the caller's own copy, or NULL */
json_t *memory_keys(struct memory *memory, const char *prefix); /* of each key that starts so, the rest; as an array */

/* Takes the reference to `value`; NULL forgets the key. Returns a ticket for memory_saved. */
uint64_t memory_put(struct memory *memory, const char *key, json_t *value, enum urgency urgency);
enum saved memory_saved(struct memory *memory, uint64_t ticket);

/* For the store. `writer` is woken for urgent changes; NULL detaches it, and nothing can then be saved. */
void memory_attach(struct memory *memory, struct worker *writer);
void memory_load(struct memory *memory, const char *key, const char *json);
void memory_unsave(struct memory *memory); /* the file is lost: everything is to be written again */

/* An object of unsaved keys, each with its JSON as a string or null if forgotten. NULL if there is nothing, or
 * if `urgent_only` and nothing is urgent. Report the outcome to memory_written before taking more. */
json_t *memory_take_changes(struct memory *memory, bool urgent_only, uint64_t *ticket);
void memory_written(struct memory *memory, json_t *changes, uint64_t ticket, bool success);
