#include "core/memory.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/text.h"

/* Values are kept as JSON text: that is small, and no tree is shared between threads. */
struct memory {
    pthread_mutex_t lock;
    json_t *values;                 /* key: text */
    json_t *changes;                /* key: text or null */
    uint64_t issued, urgent, saved; /* tickets */
    bool failing;
    struct worker *writer;
};

struct memory *memory_create(void)
{
    struct memory *memory = alloc_zeroed(1, sizeof *memory);
    pthread_mutex_init(&memory->lock, NULL);
    memory->values = json_object();
    memory->changes = json_object();
    return memory;
}

void memory_free(struct memory *memory)
{
    json_decref(memory->values);
    json_decref(memory->changes);
    pthread_mutex_destroy(&memory->lock);
    free(memory);
}

static json_t *parse(const json_t *text)
{
    return text ? json_loads(json_string_value(text), JSON_DECODE_ANY, NULL) : NULL;
}

json_t *memory_get(struct memory *memory, const char *key)
{
    pthread_mutex_lock(&memory->lock);
    json_t *value = parse(json_object_get(memory->values, key));
    pthread_mutex_unlock(&memory->lock);
    return value;
}

json_t *memory_keys(struct memory *memory, const char *prefix)
{
    json_t *keys = json_array(), *text;
    const char *key;
    pthread_mutex_lock(&memory->lock);
    json_object_foreach (memory->values, key, text)
        if (text_starts_with(key, prefix))
            json_array_append_new(keys, json_string(key + strlen(prefix)));
    pthread_mutex_unlock(&memory->lock);
    return keys;
}

static void record(struct memory *memory, const char *key, const char *text)
{
    if (text)
        json_object_set_new(memory->values, key, json_string(text));
    else
        json_object_del(memory->values, key);
    json_object_set_new(memory->changes, key, text ? json_string(text) : json_null());
    memory->issued++;
}

uint64_t memory_put(struct memory *memory, const char *key, json_t *value, enum urgency urgency)
{
    /* Seventeen digits, so that a number comes back exactly. */
    char *text = value ? json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY) : NULL;
    json_decref(value);
    pthread_mutex_lock(&memory->lock);
    if (!text_equal(text, json_string_value(json_object_get(memory->values, key))))
        record(memory, key, text);
    uint64_t ticket = memory->issued;
    if (urgency == SAVE_NOW && ticket > memory->saved) {
        memory->urgent = ticket;
        if (memory->writer)
            worker_wake(memory->writer);
    }
    pthread_mutex_unlock(&memory->lock);
    free(text);
    return ticket;
}

enum saved memory_saved(struct memory *memory, uint64_t ticket)
{
    pthread_mutex_lock(&memory->lock);
    bool failing = memory->failing || !memory->writer;
    enum saved saved = ticket <= memory->saved ? SAVED : failing ? SAVED_FAILING : SAVED_NOT_YET;
    pthread_mutex_unlock(&memory->lock);
    return saved;
}

void memory_attach(struct memory *memory, struct worker *writer)
{
    pthread_mutex_lock(&memory->lock);
    memory->writer = writer;
    pthread_mutex_unlock(&memory->lock);
}

void memory_load(struct memory *memory, const char *key, const char *json)
{
    pthread_mutex_lock(&memory->lock);
    if (!json_object_get(memory->values, key) && !json_object_get(memory->changes, key))
        json_object_set_new(memory->values, key, json_string(json));
    pthread_mutex_unlock(&memory->lock);
}

void memory_unsave(struct memory *memory)
{
    pthread_mutex_lock(&memory->lock);
    json_object_update_missing_new(memory->changes, json_deep_copy(memory->values));
    memory->urgent = ++memory->issued;
    pthread_mutex_unlock(&memory->lock);
}

json_t *memory_take_changes(struct memory *memory, bool urgent_only, uint64_t *ticket)
{
    json_t *changes = NULL;
    pthread_mutex_lock(&memory->lock);
    if ((urgent_only ? memory->urgent : memory->issued) > memory->saved) {
        changes = memory->changes;
        memory->changes = json_object();
        *ticket = memory->issued;
    }
    pthread_mutex_unlock(&memory->lock);
    return changes;
}

void memory_written(struct memory *memory, json_t *changes, uint64_t ticket, bool success)
{
    pthread_mutex_lock(&memory->lock);
    memory->failing = !success;
    if (success)
        memory->saved = ticket;
    else
        json_object_update_missing(memory->changes, changes);
    json_decref(changes);
    pthread_mutex_unlock(&memory->lock);
}
