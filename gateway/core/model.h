/* The structs behind core/'s handles. Only files in this folder include it. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "base/alloc.h"
#include "core/device.h"
#include "core/feed.h"
#include "core/guard.h"

struct ring {
    struct change *changes; /* change n is at n % capacity */
    size_t capacity;        /* a power of two */
    uint64_t first, next;   /* the oldest that a reader may still want, and the one to come */
    struct feed *feeds;
};

struct core {
    char *id, *version;
    struct memory *memory;
    struct parts *parts;
    atomic_bool unflushed;
    atomic_uint arrangement;

    pthread_mutex_t lock; /* guards the rest, and everything that changes in devices and points */
    struct device_list devices;
    size_t point_count;
    struct ring ring;
};

struct action_list {
    const struct action_spec **items;
    size_t count;
};

struct device {
    atomic_uint references;
    struct core *core;
    struct device_origin origin;

    bool listed, online, described;
    bool redescribed; /* CHANGE_DEVICE is due */
    json_t *info, *events;
    struct arena arena; /* the origin's text, and the actions */
    struct action_list actions, withdrawn;
    struct point_list points;
    struct point **buckets; /* the points again, by the hash of their ID */
    size_t bucket_count;
};

struct point {
    atomic_uint references;
    bool listed;
    uint8_t misses;
    struct device *device; /* held */
    struct point *next_in_bucket;
    struct guard *guard; /* NULL for most */
    struct reading reading;
    struct point_spec spec; /* its lists and text follow in the same allocation */
};

struct blob *blob_create(const char *text, size_t size);
struct point *point_create(struct device *device, const struct point_spec *spec);
bool point_specs_equal(const struct point_spec *a, const struct point_spec *b);

/* These need the lock. */
void ring_add(struct core *core, struct change change); /* takes its own references */
void ring_wake_readers(struct ring *ring);
void ring_free(struct ring *ring);
void device_note_description(struct device *device);
