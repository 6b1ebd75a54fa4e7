/* The retained `info` topic: a few figures by which a fleet's operator sees each gateway. */
#include <stdlib.h>

#include "base/text.h"
#include "core/parts.h"
#include "mqtt/service.h"

#define LOOK_INTERVAL SECONDS(2)
#define STATE_INTERVAL MINUTES(1)
#define BACKLOG_INTERVAL SECONDS(10)

struct info {
    struct broker *broker;
    usec look_due, sent_at;
    json_int_t devices, online;
    bool behind;
};

static void *create(struct broker *broker)
{
    struct info *info = alloc_zeroed(1, sizeof *info);
    info->broker = broker;
    return info;
}

static void connected(void *self)
{
    struct info *info = self;
    info->look_due = 0;
    info->devices = -1;
}

static json_int_t figure(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static const json_t *own_outbox(const struct info *info, const json_t *status)
{
    size_t i;
    const json_t *outbox;
    json_array_foreach (json_object_get(status, "outboxes"), i, outbox)
        if (text_equal(json_string_value(json_object_get(outbox, "id")), broker_id(info->broker)))
            return outbox;
    return NULL;
}

/* Sent when something has changed, and otherwise no more often than a metered link hears from us anyway. */
static usec tick(void *self, usec now)
{
    struct info *info = self;
    if (now < info->look_due)
        return info->look_due;
    const struct broker_settings *settings = broker_settings(info->broker);
    json_t *status = parts_status(broker_core(info->broker));
    const json_t *outbox = own_outbox(info, status);
    json_int_t devices = figure(status, "devices"), online = figure(status, "devices_online");
    bool behind = SECONDS(figure(outbox, "age")) > BACKLOG_INTERVAL;
    usec interval = behind ? BACKLOG_INTERVAL : settings->state ? STATE_INTERVAL : settings->outbox.snapshot;

    if (devices != info->devices || online != info->online || behind != info->behind ||
        now >= info->sent_at + interval) {
        char topic[TOPIC_SIZE];
        *info = (struct info){info->broker, 0, now, devices, online, behind};
        broker_publish_json(info->broker, broker_topic(info->broker, topic, "info", NULL, NULL),
                            json_pack("{s:O, s:O, s:O, s:I, s:I, s:I}", "version", json_object_get(status, "version"),
                                      "time", json_object_get(status, "time"), "uptime",
                                      json_object_get(status, "uptime"), "devices", devices, "devices_online", online,
                                      "backlog", figure(outbox, "readings")),
                            PUBLISH_RETAINED | PUBLISH_QOS_1);
    }
    json_decref(status);
    return info->look_due = now + LOOK_INTERVAL;
}

const struct service info_service = {create, connected, .tick = tick, .destroy = free};
