#include "core/parts.h"

#include <stdlib.h>
#include <string.h>

#include "core/model.h"

struct parts {
    usec started;
    pthread_mutex_t lock; /* held while a part reports, so that it cannot go away meanwhile */
    struct part *first;
};

struct parts *parts_create(void)
{
    struct parts *parts = alloc_zeroed(1, sizeof *parts);
    parts->started = clock_now();
    pthread_mutex_init(&parts->lock, NULL);
    return parts;
}

void parts_free(struct parts *parts)
{
    pthread_mutex_destroy(&parts->lock);
    free(parts);
}

static struct part **link_to(struct parts *parts, const struct part *part)
{
    struct part **link = &parts->first;
    while (*link && *link != part)
        link = &(*link)->next;
    return link;
}

void parts_add(struct parts *parts, struct part *part)
{
    pthread_mutex_lock(&parts->lock);
    part->next = NULL;
    *link_to(parts, NULL) = part;
    pthread_mutex_unlock(&parts->lock);
}

void parts_remove(struct parts *parts, struct part *part)
{
    pthread_mutex_lock(&parts->lock);
    struct part **link = link_to(parts, part);
    if (*link)
        *link = part->next;
    pthread_mutex_unlock(&parts->lock);
}

bool parts_has(struct parts *parts, const char *section, const char *id)
{
    pthread_mutex_lock(&parts->lock);
    const struct part *part = parts->first;
    while (part && (strcmp(part->section, section) != 0 || strcmp(part->id, id) != 0))
        part = part->next;
    pthread_mutex_unlock(&parts->lock);
    return part != NULL;
}

json_t *parts_report(struct parts *parts, const char *section)
{
    json_t *list = json_array();
    pthread_mutex_lock(&parts->lock);
    for (const struct part *part = parts->first; part; part = part->next)
        if (part->report && strcmp(part->section, section) == 0) {
            json_t *report = json_pack("{s:s}", "id", part->id);
            json_object_update_new(report, part->report(part->self));
            json_array_append_new(list, report);
        }
    pthread_mutex_unlock(&parts->lock);
    return list;
}

json_t *parts_trace(struct parts *parts, const char *id, uint64_t after)
{
    json_t *frames = NULL;
    pthread_mutex_lock(&parts->lock);
    for (const struct part *part = parts->first; part && !frames; part = part->next)
        if (part->trace && strcmp(part->id, id) == 0)
            frames = part->trace(part->self, after);
    pthread_mutex_unlock(&parts->lock);
    return frames;
}

enum status parts_check(struct parts *parts, struct problem *problem)
{
    enum status status = STATUS_OK;
    pthread_mutex_lock(&parts->lock);
    for (const struct part *part = parts->first; part && status == STATUS_OK; part = part->next) {
        usec busy = part->worker ? worker_busy_for(part->worker) : 0;
        if (busy > PART_STUCK_AFTER)
            status = fail(problem, STATUS_BUSY, "a thread in %s has been stuck for %d s", part->section,
                          (int)(busy / SECONDS(1)));
    }
    pthread_mutex_unlock(&parts->lock);
    return status;
}

json_t *parts_status(struct core *core)
{
    pthread_mutex_lock(&core->lock);
    json_int_t devices = (json_int_t)core->devices.count, points = (json_int_t)core->point_count, online = 0;
    for (size_t i = 0; i < core->devices.count; i++)
        online += core->devices.items[i]->online;
    pthread_mutex_unlock(&core->lock);

    struct parts *parts = core->parts;
    struct problem unused;
    return json_pack("{s:s, s:s, s:b, s:I, s:I, s:I, s:I, s:I, s:o, s:o, s:o, s:o}", "id", core->id, "version",
                     core->version, "healthy", parts_check(parts, &unused) == STATUS_OK, "time",
                     (json_int_t)clock_wall(), "uptime", (json_int_t)((clock_now() - parts->started) / SECONDS(1)),
                     "devices", devices, "devices_online", online, "points", points, "buses",
                     parts_report(parts, "buses"), "brokers", parts_report(parts, "brokers"), "outboxes",
                     parts_report(parts, "outboxes"), "stores", parts_report(parts, "stores"));
}
