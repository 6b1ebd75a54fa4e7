/* Commands in, and results out. */
#include <stdlib.h>
#include <string.h>

#include "mqtt/request.h"
#include "mqtt/service.h"

enum { MOST_WAITING_RESULTS = 1024 };

struct result {
    struct result *next;
    char *device, *text;
    uint64_t mark; /* 0 until it has been published on this connection */
};

/* A bus may answer after the broker has gone, so each command under way holds a reference to this. */
struct desk {
    char *source;
    pthread_mutex_t lock;
    unsigned references;
    struct broker *broker; /* NULL once it has gone */
    struct result *first, **end;
    size_t count;
};

static void *create(struct broker *broker)
{
    if (!broker_settings(broker)->commands)
        return NULL;
    struct desk *desk = alloc_zeroed(1, sizeof *desk);
    *desk = (struct desk){alloc_format("mqtt %s", broker_id(broker)), .references = 1, .broker = broker,
                          .end = &desk->first};
    pthread_mutex_init(&desk->lock, NULL);
    return desk;
}

static struct result *free_result(struct result *result)
{
    struct result *next = result->next;
    free(result->device);
    free(result->text);
    free(result);
    return next;
}

static void release_and_unlock(struct desk *desk)
{
    bool last = --desk->references == 0;
    pthread_mutex_unlock(&desk->lock);
    if (!last)
        return;
    while (desk->first)
        desk->first = free_result(desk->first);
    pthread_mutex_destroy(&desk->lock);
    free(desk->source);
    free(desk);
}

static void destroy(void *self)
{
    struct desk *desk = self;
    pthread_mutex_lock(&desk->lock);
    desk->broker = NULL;
    release_and_unlock(desk);
}

static void subscribe(void *self)
{
    struct broker *broker = ((struct desk *)self)->broker;
    char filter[TOPIC_SIZE];
    broker_subscribe(broker, broker_topic(broker, filter, "+", "set", "+"));
    broker_subscribe(broker, broker_topic(broker, filter, "+", "action", "+"));
}

static void take_result(void *context, const char *device, enum status status, json_t *json)
{
    (void)status;
    struct desk *desk = context;
    struct result *result = alloc_zeroed(1, sizeof *result);
    *result = (struct result){NULL, alloc_text(device), json_dumps(json, JSON_WIRE)};
    pthread_mutex_lock(&desk->lock);
    if (desk->broker && result->text && desk->count < MOST_WAITING_RESULTS) {
        *desk->end = result;
        desk->end = &result->next;
        desk->count++;
        worker_wake(broker_worker(desk->broker));
    } else {
        if (desk->broker)
            broker_count_drop(desk->broker);
        free_result(result);
    }
    release_and_unlock(desk);
}

static void take_command(void *self, const struct message *message)
{
    struct desk *desk = self;
    const char *subtopic = broker_subtopic(desk->broker, message->topic);
    if (!subtopic)
        return;
    struct mqtt_request parsed;
    struct problem problem;
    enum status status = mqtt_request_parse(subtopic, message, &parsed, &problem);
    if (status != STATUS_NOT_FOUND) {
        pthread_mutex_lock(&desk->lock);
        desk->references++;
        pthread_mutex_unlock(&desk->lock);
        parsed.request.source = desk->source;
        parsed.request.done = take_result;
        parsed.request.context = desk;
        if (status == STATUS_OK)
            command_submit(broker_core(desk->broker), &parsed.request);
        else
            command_reject(&parsed.request, status, problem.text);
    }
    mqtt_request_release(&parsed);
}

static struct result *after(struct desk *desk, const struct result *result)
{
    pthread_mutex_lock(&desk->lock);
    struct result *next = result ? result->next : desk->first;
    pthread_mutex_unlock(&desk->lock);
    return next;
}

/* A result stays until the broker has acknowledged it. Others only add to the list; this thread alone removes. */
static usec publish_results(void *self, usec now)
{
    (void)now;
    struct desk *desk = self;
    char topic[TOPIC_SIZE];
    for (struct result *result = after(desk, NULL); result; result = after(desk, result))
        if (!result->mark) {
            broker_catch_up(desk->broker); /* whoever reads "confirmed" has the new state already */
            broker_publish(desk->broker, broker_topic(desk->broker, topic, result->device, "result", NULL),
                           result->text, PUBLISH_QOS_1);
            result->mark = broker_mark(desk->broker);
        }

    pthread_mutex_lock(&desk->lock);
    for (; desk->first && desk->first->mark && broker_has_reached(desk->broker, desk->first->mark); desk->count--)
        desk->first = free_result(desk->first);
    desk->end = desk->first ? desk->end : &desk->first;
    pthread_mutex_unlock(&desk->lock);
    return NEVER;
}

static void publish_again_later(void *self)
{
    for (struct result *result = after(self, NULL); result; result = after(self, result))
        result->mark = 0;
}

const struct service command_service = {
    create, subscribe, publish_again_later, .message = take_command, .tick = publish_results, .destroy = destroy};
