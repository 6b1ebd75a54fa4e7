/* Allocation that cannot fail. Every queue and input is bounded, so exhaustion means that the machine is
 * out of memory: the process ends and its supervisor starts it again. */
#pragma once

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Release these with free(). */
void *alloc_zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *alloc_resize(void *old, size_t count, size_t size) __attribute__((returns_nonnull));
char *alloc_text(const char *text) __attribute__((returns_nonnull));
char *alloc_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Makes room for one more item in an array that holds `count` and has only ever grown this way. */
void *alloc_one_more(void *items, size_t count, size_t size) __attribute__((returns_nonnull));

/* Many allocations with one lifetime. A zeroed arena is empty. For one thread at a time. */
struct arena {
    struct arena_block *blocks;
};

void *arena_zeroed(struct arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
char *arena_slice(struct arena *arena, const char *text, size_t length) __attribute__((returns_nonnull));
const char *arena_text(struct arena *arena, const char *text); /* NULL stays NULL */
void arena_free(struct arena *arena);
