/* Clears the retained topics of points and devices that no longer exist.
 *
 * A record is {"root": "busbar/shed", "points": "battery_soc battery_voltage "}. The IDs are sorted, and in one text
 * because a device may have ten thousand. */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "mqtt/ledger.h"

struct retained {
    struct broker *broker;
    struct ledger *ledger;
};

/* Takes the topic. */
static void clear(struct retained *retained, char *topic)
{
    broker_publish(retained->broker, topic, "", PUBLISH_RETAINED | PUBLISH_QOS_1);
    free(topic);
}

static void clear_point(struct retained *retained, const char *root, const char *device, const char *point)
{
    clear(retained, alloc_format("%s/%s/state/%s", root, device, point));
}

static void clear_device(struct retained *retained, const char *root, const char *id, char *points)
{
    char *rest;
    for (const char *point = strtok_r(points, " ", &rest); point; point = strtok_r(NULL, " ", &rest))
        clear_point(retained, root, id, point);
    clear(retained, alloc_format("%s/%s/meta", root, id));
    clear(retained, alloc_format("%s/%s/status", root, id));
}

/* `info` and `status` are published without `state` too, so they go only with their root. */
static void clear_gateway(struct retained *retained, const char *root)
{
    if (!text_equal(root, broker_root(retained->broker))) {
        clear(retained, alloc_format("%s/info", root));
        clear(retained, alloc_format("%s/status", root));
    }
    clear(retained, alloc_format("%s/health", root));
}

static void clear_all(struct retained *retained, const char *root, const char *id, char *points)
{
    if (text_equal(id, LEDGER_GATEWAY))
        clear_gateway(retained, root);
    else
        clear_device(retained, root, id, points);
    ledger_amend(retained->ledger, id, NULL);
}

static int compare_points(const void *a, const void *b)
{
    return strcmp(point_spec(*(struct point *const *)a)->id, point_spec(*(struct point *const *)b)->id);
}

static json_t *make_record(const char *root, const struct buffer *points)
{
    return json_pack("{s:s, s:s}", "root", root, "points", buffer_text(points));
}

/* Walks the recorded IDs and the device's points side by side. */
static void reconcile(struct retained *retained, struct review *review, char *recorded)
{
    const char *root = broker_root(retained->broker);
    struct point_list *points = &review->points;
    struct buffer all = {0}, present = {0};
    if (points->count)
        qsort(points->items, points->count, sizeof(struct point *), compare_points);

    char *rest;
    const char *old = strtok_r(recorded, " ", &rest);
    for (size_t i = 0; old || i < points->count;) {
        const char *id = i < points->count ? point_spec(points->items[i])->id : NULL;
        int order = !old ? 1 : !id ? -1 : strcmp(old, id);
        buffer_add_format(&all, "%s ", order < 0 ? old : id);
        if (order >= 0)
            buffer_add_format(&present, "%s ", id);
        else if (review->complete)
            clear_point(retained, root, review->id, old);
        i += order >= 0;
        old = order <= 0 ? strtok_r(NULL, " ", &rest) : old;
    }
    if (!text_equal(buffer_text(&all), json_string_value(json_object_get(review->record, "points"))))
        ledger_write(retained->ledger, review->id, make_record(root, &all));
    if (review->complete && present.size != all.size)
        ledger_amend(retained->ledger, review->id, make_record(root, &present));
    buffer_free(&all);
    buffer_free(&present);
}

static void review_topics(void *self, struct review *review)
{
    struct retained *retained = self;
    const char *root = NULL, *points = "";
    json_unpack(review->record, "{s:s, s:s}", "root", &root, "points", &points);
    char *recorded = alloc_text(points);
    if (root && (!review->exists || !text_equal(root, broker_root(retained->broker))))
        clear_all(retained, root, review->id, recorded);
    else if (review->exists)
        reconcile(retained, review, recorded);
    free(recorded);
}

/* It runs with `state: false` too, to clear what was published before. */
static void *create(struct broker *broker)
{
    struct retained *retained = alloc_zeroed(1, sizeof *retained);
    *retained = (struct retained){broker, ledger_create(broker, "retained", review_topics, retained)};
    return retained;
}

static void disconnected(void *self)
{
    ledger_disconnected(((struct retained *)self)->ledger);
}

/* States go out at once, so their record cannot wait for a review that a stop might forestall. */
static void take_change(void *self, const struct change *change)
{
    struct ledger *ledger = ((struct retained *)self)->ledger;
    if (change->kind == CHANGE_DEVICE)
        ledger_review_additions(ledger, device_id(change->device));
    ledger_change(ledger, change);
}

static usec tick(void *self, usec now)
{
    return ledger_tick(((struct retained *)self)->ledger, now);
}

static void destroy(void *self)
{
    ledger_free(((struct retained *)self)->ledger);
    free(self);
}

const struct service retained_service = {create, .disconnected = disconnected, .change = take_change, .tick = tick,
                                         .destroy = destroy};
