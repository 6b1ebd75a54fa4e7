/* Text or bytes that grow as they are added to. A zeroed buffer is empty. For one thread at a time. */
#pragma once

#include <jansson.h>
#include <stddef.h>

#include "base/status.h"

/* Fifteen digits print 12.8 as 12.8. */
#define JSON_WIRE (JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15))
#define JSON_EXACT (JSON_REJECT_DUPLICATES | JSON_DECODE_ANY)

struct buffer {
    char *bytes; /* NUL-terminated once anything was added */
    size_t size, capacity;
};

void buffer_add(struct buffer *buffer, const void *bytes, size_t count);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_add_format(struct buffer *buffer, const char *format, ...) __attribute__((format(printf, 2, 3)));
void buffer_add_json(struct buffer *buffer, json_t *json);             /* takes the reference */
void buffer_add_list(struct buffer *buffer, const char *const *words); /* "a, b or c" from a NULL-ended list */

/* Adds a whole file of at most `limit` bytes. */
enum status buffer_add_file(struct buffer *buffer, const char *path, size_t limit, struct problem *problem);

const char *buffer_text(const struct buffer *buffer);  /* never NULL */
void buffer_cut(struct buffer *buffer, size_t size);   /* keeps the first `size` bytes, and the memory */
void buffer_drop(struct buffer *buffer, size_t count); /* removes the first `count` bytes */
void buffer_free(struct buffer *buffer);
