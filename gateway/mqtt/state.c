/* The state topics: each device's status, description, values and events. */
#include "core/describe.h"
#include "mqtt/service.h"

/* A value that has waited this long, behind a stalled link, is no longer news if there is a newer one. */
enum { NEWS_MS = 2000 };

static void *create(struct broker *broker)
{
    return broker_settings(broker)->state ? broker : NULL;
}

static bool is_superseded(const struct change *change)
{
    if (clock_wall() - change->reading.time < NEWS_MS)
        return false;
    struct reading now = point_read(change->point);
    reading_release(&now);
    return now.version != change->reading.version;
}

static void publish_state(struct broker *broker, const struct point *point, const char *text)
{
    char topic[TOPIC_SIZE];
    broker_publish(broker, broker_topic(broker, topic, device_id(point_device(point)), "state", point_spec(point)->id),
                   text, PUBLISH_RETAINED);
}

/* A bare value cannot say that it is stale, so what has not been read again by now is unknown until it is. */
static void withdraw_stale_values(struct broker *broker, struct device *device)
{
    struct point_list points = device_is_online(device) ? device_points(device) : (struct point_list){0};
    for (size_t i = 0; i < points.count; i++) {
        struct reading reading = point_read(points.items[i]);
        if (reading.quality == QUALITY_STALE)
            publish_state(broker, points.items[i], "None");
        reading_release(&reading);
    }
    point_list_release(&points);
}

static void publish_value(struct broker *broker, const struct change *change)
{
    char scratch[NUMBER_TEXT_SIZE];
    if (change->kind == CHANGE_POINT_REMOVED)
        publish_state(broker, change->point, "");
    else if (change->reading.quality == QUALITY_STALE && device_is_online(point_device(change->point)))
        publish_state(broker, change->point, "None");
    else if (!is_superseded(change))
        publish_state(broker, change->point, reading_text(point_spec(change->point), &change->reading, scratch));
}

static void publish_about(struct broker *broker, const struct device *device, const char *level, const char *text)
{
    char topic[TOPIC_SIZE];
    broker_publish(broker, broker_topic(broker, topic, device_id(device), level, NULL), text,
                   PUBLISH_RETAINED | PUBLISH_QOS_1);
}

static void publish_description(struct broker *broker, struct device *device)
{
    struct buffer text = {0};
    describe_whole_device(&text, device, false);
    publish_about(broker, device, "meta", buffer_text(&text));
    buffer_free(&text);
}

static void publish_change(void *broker, const struct change *change)
{
    char topic[TOPIC_SIZE];
    switch (change->kind) {
    case CHANGE_VALUE:
    case CHANGE_POINT_REMOVED:
        publish_value(broker, change);
        break;
    case CHANGE_EVENT:
        broker_publish(broker, broker_topic(broker, topic, device_id(change->device), "event", change_event_id(change)),
                       change_event_json(change), PUBLISH_QOS_1);
        break;
    case CHANGE_ONLINE:
        if (change->reading.number != 0)
            withdraw_stale_values(broker, change->device);
        publish_about(broker, change->device, "status", change->reading.number != 0 ? "online" : "offline");
        break;
    case CHANGE_DEVICE:
        publish_description(broker, change->device);
        break;
    case CHANGE_DEVICE_REMOVED:
        publish_about(broker, change->device, "meta", "");
        publish_about(broker, change->device, "status", "");
        break;
    default:
        break;
    }
}

const struct service state_service = {create, .change = publish_change};
