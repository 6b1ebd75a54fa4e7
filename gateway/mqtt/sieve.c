#include "mqtt/sieve.h"

#include <fnmatch.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"

struct entry {
    struct point *point;               /* held; NULL in an empty slot */
    const struct telemetry_rule *rule; /* NULL if the point is not selected */
    bool sent_good, holding;
    double sent;
    usec not_before;
    struct reading held;
};

struct sieve {
    const struct outbox_settings *settings;
    struct entry *entries; /* open addressing, by the point's address */
    size_t capacity, count, holding;
};

#define SHORTEST_LOOK MS(25)

enum { LOOKS_AN_INTERVAL = 8 };

static const struct telemetry_rule everything = {"*"};

struct sieve *sieve_create(const struct outbox_settings *settings)
{
    struct sieve *sieve = alloc_zeroed(1, sizeof *sieve);
    sieve->settings = settings;
    return sieve;
}

void sieve_reset(struct sieve *sieve)
{
    for (size_t i = 0; i < sieve->capacity; i++) {
        reading_release(&sieve->entries[i].held);
        point_release(sieve->entries[i].point);
    }
    free(sieve->entries);
    *sieve = (struct sieve){sieve->settings};
}

void sieve_free(struct sieve *sieve)
{
    sieve_reset(sieve);
    free(sieve);
}

static const struct telemetry_rule *rule_for(const struct outbox_settings *settings, const struct device *device,
                                             const char *id)
{
    const char *const *excluded = settings->exclude.items;
    const struct telemetry_rule *rules = settings->points.items;
    char name[2 * ID_SIZE];
    snprintf(name, sizeof name, "%s/%s", device_id(device), id);
    for (size_t i = 0; i < settings->exclude.count; i++)
        if (fnmatch(excluded[i], name, 0) == 0)
            return NULL;
    for (size_t i = 0; i < settings->points.count; i++)
        if (fnmatch(rules[i].match, name, 0) == 0)
            return &rules[i];
    return settings->points.count ? NULL : &everything;
}

bool sieve_selects(const struct sieve *sieve, const struct device *device, const char *id)
{
    return rule_for(sieve->settings, device, id) != NULL;
}

static struct entry *slot_of(const struct sieve *sieve, const struct point *point)
{
    size_t i = (size_t)(((uintptr_t)point * UINT64_C(0x9E3779B97F4A7C15)) >> 32);
    while (sieve->entries[i % sieve->capacity].point && sieve->entries[i % sieve->capacity].point != point)
        i++;
    return &sieve->entries[i % sieve->capacity];
}

static struct entry *entry_of(struct sieve *sieve, struct point *point)
{
    if (4 * sieve->count >= 3 * sieve->capacity) {
        struct sieve old = *sieve;
        sieve->capacity = old.capacity ? 2 * old.capacity : 64;
        sieve->entries = alloc_zeroed(sieve->capacity, sizeof *sieve->entries);
        for (size_t i = 0; i < old.capacity; i++)
            if (old.entries[i].point)
                *slot_of(sieve, old.entries[i].point) = old.entries[i];
        free(old.entries);
    }
    struct entry *entry = slot_of(sieve, point);
    if (!entry->point) {
        *entry =
            (struct entry){point_hold(point), rule_for(sieve->settings, point_device(point), point_spec(point)->id)};
        sieve->count++;
    }
    return entry;
}

static void drop_held(struct sieve *sieve, struct entry *entry)
{
    sieve->holding -= entry->holding;
    entry->holding = false;
    reading_release(&entry->held);
}

static void note_sent(struct entry *entry, const struct reading *reading, usec now)
{
    entry->sent_good = reading->quality == QUALITY_GOOD;
    entry->sent = reading->number;
    entry->not_before = now == NEVER ? 0 : now + entry->rule->min_interval;
}

/* The margin is for binary fractions: 25.8 - 25.6 is a little less than 0.2. */
static bool is_within_deadband(const struct entry *entry, const struct reading *reading)
{
    return point_spec(entry->point)->type == POINT_NUMBER && entry->sent_good && reading->quality == QUALITY_GOOD &&
           fabs(reading->number - entry->sent) < entry->rule->deadband * (1 - 1e-9);
}

bool sieve_passes(struct sieve *sieve, struct point *point, const struct reading *reading, bool snapshot, usec now)
{
    if (!sieve->settings->points.count && !sieve->settings->exclude.count)
        return true;
    struct entry *entry = entry_of(sieve, point);
    if (!entry->rule)
        return false;
    drop_held(sieve, entry);
    if (!snapshot && is_within_deadband(entry, reading))
        return false;
    if (!snapshot && now < entry->not_before) {
        entry->held = reading_hold(*reading);
        entry->holding = true;
        sieve->holding++;
        return false;
    }
    note_sent(entry, reading, now);
    return true;
}

void sieve_release(struct sieve *sieve, usec now,
                   void (*take)(void *context, struct point *point, const struct reading *reading), void *context)
{
    for (size_t i = 0; sieve->holding && i < sieve->capacity; i++) {
        struct entry *entry = &sieve->entries[i];
        if (entry->holding && now >= entry->not_before) {
            take(context, entry->point, &entry->held);
            note_sent(entry, &entry->held, now);
            drop_held(sieve, entry);
        }
    }
}

usec sieve_next_look(const struct sieve *sieve, usec now)
{
    const struct telemetry_rule *rules = sieve->settings->points.items;
    usec due = NEVER;
    for (size_t i = 0; i < sieve->settings->points.count; i++)
        if (rules[i].min_interval)
            due = sooner(due, now + later(rules[i].min_interval / LOOKS_AN_INTERVAL, SHORTEST_LOOK));
    return due;
}
