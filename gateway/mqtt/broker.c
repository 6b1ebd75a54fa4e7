#include "mqtt/broker.h"

#include <stdlib.h>
#include <string.h>

#include "base/backoff.h"
#include "base/log.h"
#include "base/text.h"
#include "core/command.h"
#include "core/parts.h"
#include "mqtt/service.h"

enum { MOST_SERVICES = 8, INBOX_MOST_BYTES = 4 * 1024 * 1024, CHANGES_PER_TURN = 4096 };

#define GOODBYE_TIME MS(300)
#define STABLE_AFTER SECONDS(10)

/* A received message on its way from Paho's thread to ours. */
struct letter {
    struct letter *next;
    struct message message;
    char text[];
};

struct broker {
    struct broker_surroundings around;
    const struct broker_settings *settings;
    char id[ID_SIZE];
    char *root, *client_id, *status_topic;
    size_t root_length;
    struct worker worker;
    struct part part;
    struct session *session;
    struct feed *feed;
    bool republish;
    struct running {
        const struct service *service;
        void *self;
    } running[MOST_SERVICES + 1];
    _Atomic uint64_t published, dropped;

    pthread_mutex_t lock;
    struct letter *inbox, **inbox_end;
    size_t inbox_bytes;
    const char *url;
    bool connected;
    uint64_t connects;
    struct fault fault;
};

struct core *broker_core(const struct broker *broker)
{
    return broker->around.core;
}

const struct broker_settings *broker_settings(const struct broker *broker)
{
    return broker->settings;
}

const char *broker_id(const struct broker *broker)
{
    return broker->id;
}

const struct broker_surroundings *broker_surroundings(const struct broker *broker)
{
    return &broker->around;
}

struct worker *broker_worker(struct broker *broker)
{
    return &broker->worker;
}

const char *broker_root(const struct broker *broker)
{
    return broker->root;
}

const char *broker_topic(const struct broker *broker, char topic[TOPIC_SIZE], const char *first, const char *second,
                         const char *third)
{
    const char *levels[] = {first, second, third};
    char *end = mempcpy(topic, broker->root, broker->root_length);
    for (size_t i = 0; i < COUNT_OF(levels) && levels[i]; i++) {
        *end++ = '/';
        end = mempcpy(end, levels[i], strnlen(levels[i], ID_SIZE));
    }
    *end = '\0';
    return topic;
}

const char *broker_subtopic(const struct broker *broker, const char *topic)
{
    return text_starts_with(topic, broker->root) && topic[broker->root_length] == '/' ? topic + broker->root_length + 1
                                                                                      : NULL;
}

void broker_subscribe(struct broker *broker, const char *filter)
{
    session_subscribe(broker->session, filter);
}

void broker_publish_tagged(struct broker *broker, const char *topic, const char *text, unsigned flags, uint64_t tag)
{
    session_publish(broker->session, topic, text, strlen(text), flags, tag);
    atomic_fetch_add_explicit(&broker->published, 1, memory_order_relaxed);
}

void broker_publish(struct broker *broker, const char *topic, const char *text, unsigned flags)
{
    broker_publish_tagged(broker, topic, text, flags, 0);
}

void broker_publish_json(struct broker *broker, const char *topic, json_t *json, unsigned flags)
{
    struct buffer text = {0};
    buffer_add_json(&text, json);
    broker_publish(broker, topic, buffer_text(&text), flags);
    buffer_free(&text);
}

uint64_t broker_mark(const struct broker *broker)
{
    return session_mark(broker->session);
}

bool broker_has_reached(const struct broker *broker, uint64_t mark)
{
    return session_has_reached(broker->session, mark);
}

void broker_republish(struct broker *broker)
{
    broker->republish = true;
    worker_wake(&broker->worker);
}

void broker_count_drop(struct broker *broker)
{
    broker->dropped++;
}

static void receive(void *context, const struct message *message)
{
    struct broker *broker = context;
    size_t topic_size = strlen(message->topic) + 1, size = message->size <= MESSAGE_MOST_BYTES ? message->size : 0;
    struct letter *letter = alloc_zeroed(1, sizeof *letter + topic_size + size + 1);
    char *payload = mempcpy(letter->text, message->topic, topic_size);
    if (size)
        memcpy(payload, message->payload, size);
    letter->message =
        (struct message){letter->text, size == message->size ? payload : NULL, message->size, message->retained};
    letter->message.arrived = clock_now();

    pthread_mutex_lock(&broker->lock);
    if (broker->inbox_bytes < INBOX_MOST_BYTES) {
        broker->inbox_bytes += sizeof *letter + topic_size + size;
        *broker->inbox_end = letter;
        broker->inbox_end = &letter->next;
        worker_wake(&broker->worker);
    } else {
        broker->dropped++;
        free(letter);
    }
    pthread_mutex_unlock(&broker->lock);
}

static void read_inbox(struct broker *broker, bool deliver)
{
    pthread_mutex_lock(&broker->lock);
    struct letter *letter = broker->inbox;
    broker->inbox = NULL;
    broker->inbox_end = &broker->inbox;
    broker->inbox_bytes = 0;
    pthread_mutex_unlock(&broker->lock);

    for (struct letter *next; letter; letter = next) {
        letter->message.delayed = deliver && session_was_stalled(broker->session, COMMAND_TIMEOUT);
        for (const struct running *each = broker->running; deliver && each->service; each++)
            if (each->service->message)
                each->service->message(each->self, &letter->message);
        broker->dropped += !deliver;
        next = letter->next;
        free(letter);
    }
}

static void acknowledged(void *context, uint64_t tag)
{
    for (const struct running *each = ((struct broker *)context)->running; each->service; each++)
        if (each->service->acknowledged)
            each->service->acknowledged(each->self, tag);
}

/* True if the feed is empty. */
static bool read_feed(struct broker *broker)
{
    for (int count = 0; broker->feed && !session_has_failed(broker->session); count++) {
        if (count == CHANGES_PER_TURN)
            return false;
        const struct change *change = feed_next(broker->feed);
        if (!change && !broker->republish)
            return true;
        if (!change) {
            broker->republish = false;
            feed_restart(broker->feed);
            continue;
        }
        if (change->kind == CHANGE_SNAPSHOT)
            broker->dropped += (uint64_t)change->reading.number;
        for (const struct running *each = broker->running; each->service; each++)
            if (each->service->change)
                each->service->change(each->self, change);
        if (change->kind == CHANGE_SNAPSHOT_END) /* only now is nothing retained from an earlier run */
            broker_publish(broker, broker->status_topic, "online", PUBLISH_RETAINED | PUBLISH_QOS_1);
    }
    return true;
}

void broker_catch_up(struct broker *broker)
{
    if (!read_feed(broker))
        worker_wake(&broker->worker);
}

static usec take_turn(struct broker *broker)
{
    usec due = read_feed(broker) ? NEVER : 0;
    read_inbox(broker, true);
    usec now = clock_now();
    for (const struct running *each = broker->running; each->service; each++)
        if (each->service->tick)
            due = sooner(due, each->service->tick(each->self, now));
    return due;
}

static void set_connected(struct broker *broker, bool connected)
{
    pthread_mutex_lock(&broker->lock);
    broker->connected = connected;
    broker->connects += connected;
    pthread_mutex_unlock(&broker->lock);
    for (const struct running *each = broker->running; each->service; each++) {
        void (*tell)(void *) = connected ? each->service->connected : each->service->disconnected;
        if (tell)
            tell(each->self);
    }
}

/* Returns when the connection has failed, or we are stopping. */
static void serve(struct broker *broker, struct problem *problem)
{
    set_connected(broker, true);
    if (broker->settings->state)
        broker->feed = feed_open(broker->around.core, &broker->worker, FEED_PROMPT);
    else
        broker_publish(broker, broker->status_topic, "online", PUBLISH_RETAINED | PUBLISH_QOS_1);

    while (!worker_stopping(&broker->worker) && session_wait(broker->session, take_turn(broker), problem) == STATUS_OK)
        continue;
    if (!session_has_failed(broker->session)) {
        take_turn(broker);
        broker_publish(broker, broker->status_topic, "offline", PUBLISH_RETAINED | PUBLISH_QOS_1);
    }
    read_inbox(broker, true); /* their results wait for the next connection */
    if (broker->feed)
        feed_close(broker->feed);
    broker->feed = NULL;
    session_disconnect(broker->session, GOODBYE_TIME);
    read_inbox(broker, false);
    set_connected(broker, false);
}

/* `cause` is NULL if it has connected. */
static void note_attempt(struct broker *broker, const char *url, const char *cause)
{
    pthread_mutex_lock(&broker->lock);
    broker->url = url;
    if (cause)
        fault_raise(&broker->fault, broker->id, cause);
    else
        broker->fault.active = false;
    pthread_mutex_unlock(&broker->lock);
    if (!cause)
        log_info(broker->id, "connected to %s", url);
}

/* The URLs are tried in turn, and the back-off grows once for each round. */
static void run(void *context)
{
    struct broker *broker = context;
    const struct option_list *urls = &broker->settings->urls;
    struct backoff backoff = {MS(500), SECONDS(10)};
    for (size_t turn = 0, failures = 0; !worker_stopping(&broker->worker); turn++) {
        const char *url = ((const char *const *)urls->items)[turn % urls->count];
        struct problem problem = {""};
        if (session_connect(broker->session, url, *broker->around.how_many > 1 || urls->count > 1, &problem) ==
            STATUS_OK) {
            usec connected = clock_now();
            note_attempt(broker, url, NULL);
            serve(broker, &problem);
            fail(&problem, STATUS_IO, "lost %s: %s", url, problem.text);
            if (clock_now() > connected + STABLE_AFTER) {
                backoff_reset(&backoff);
                failures = 0;
            }
        }
        if (worker_stopping(&broker->worker))
            break;
        note_attempt(broker, url, problem.text);
        usec wait =
            ++failures % urls->count ? backoff_next(&(struct backoff){MS(300), MS(300)}) : backoff_next(&backoff);
        worker_sleep_until(&broker->worker, clock_now() + wait);
    }
}

static json_t *report(void *self)
{
    struct broker *broker = self;
    const struct broker_settings *settings = broker->settings;
    pthread_mutex_lock(&broker->lock);
    json_t *json =
        json_pack("{s:s, s:s, s:b, s:s?, s:b, s:b, s:b, s:b, s:I, s:I, s:I}", "url", broker->url, "topic", broker->root,
                  "connected", broker->connected, "fault", fault_text(&broker->fault), "state", settings->state,
                  "commands", settings->commands, "home_assistant", settings->home_assistant, "telemetry",
                  settings->telemetry, "connects", (json_int_t)broker->connects, "published",
                  (json_int_t)broker->published, "dropped", (json_int_t)broker->dropped);
    pthread_mutex_unlock(&broker->lock);
    return json;
}

struct broker *broker_start(const struct broker_surroundings *surroundings, const struct broker_settings *settings)
{
    struct broker *broker = alloc_zeroed(1, sizeof *broker);
    const char *gateway = core_id(surroundings->core), *client_id = settings->login.client_id;
    broker->around = *surroundings;
    broker->settings = settings;
    broker_name(settings, broker->id);
    broker->root = alloc_format("%s/%s", settings->prefix, gateway);
    broker->root_length = strlen(broker->root);
    broker->status_topic = alloc_format("%s/status", broker->root);
    bool one_of_several = settings->id || settings->twins;
    broker->client_id = client_id ? alloc_text(client_id)
                                  : alloc_format("%s-%s%s%s", settings->prefix, gateway, one_of_several ? "@" : "",
                                                 one_of_several ? broker->id : "");
    broker->url = *(const char *const *)settings->urls.items;
    broker->inbox_end = &broker->inbox;
    pthread_mutex_init(&broker->lock, NULL);
    worker_init(&broker->worker);
    broker->session = session_create(
        &broker->worker, &(struct session_options){&settings->login, broker->client_id, broker->status_topic,
                                                   .turnstile = surroundings->turnstile, .receive = receive,
                                                   .acknowledged = acknowledged, .context = broker});

    for (size_t i = 0, count = 0; services[i] && count < MOST_SERVICES; i++) {
        void *self = services[i]->create(broker);
        if (self)
            broker->running[count++] = (struct running){services[i], self};
    }
    broker->part = (struct part){"brokers", broker->id, &broker->worker, report, .self = broker};
    parts_add(core_parts(surroundings->core), &broker->part);
    worker_start(&broker->worker, "mqtt", run, broker);
    return broker;
}

void broker_ask_stop(struct broker *broker)
{
    for (const struct running *each = broker->running; each->service; each++)
        if (each->service->stopping)
            each->service->stopping(each->self);
    worker_ask_stop(&broker->worker);
}

void broker_await(struct broker *broker, usec deadline)
{
    if (!worker_join_until(&broker->worker, deadline))
        session_cut(broker->session);
}

void broker_free(struct broker *broker)
{
    worker_join(&broker->worker);
    parts_remove(core_parts(broker->around.core), &broker->part);
    session_free(broker->session);
    read_inbox(broker, false);
    for (const struct running *each = broker->running; each->service; each++)
        if (each->service->destroy)
            each->service->destroy(each->self);
    worker_free(&broker->worker);
    pthread_mutex_destroy(&broker->lock);
    free(broker->root);
    free(broker->status_topic);
    free(broker->client_id);
    free(broker);
}
