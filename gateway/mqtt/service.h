/* What runs over a broker's connection: state topics, commands, discovery, telemetry. */
#pragma once

#include "core/feed.h"
#include "mqtt/broker.h"
#include "mqtt/session.h"

enum { TOPIC_SIZE = 384, MESSAGE_MOST_BYTES = 65536 };

struct broker;

/* `create` and `destroy` run before and after the broker's thread. The rest run on it while it is connected, and
 * may be NULL. The first argument is what `create` returned. */
struct service {
    void *(*create)(struct broker *broker); /* NULL if the settings do not ask for this service */
    void (*connected)(void *self);          /* subscribe here */
    void (*disconnected)(void *self);

    /* Every connection with `state: true` has a feed, which begins with a snapshot. */
    void (*change)(void *self, const struct change *change);

    /* A message for any service's subscription, NUL-terminated. One that is larger than MESSAGE_MOST_BYTES has its
     * size, and a NULL payload. */
    void (*message)(void *self, const struct message *message);
    void (*acknowledged)(void *self, uint64_t tag);

    /* Called after every wake-up, and by the time that it last returned (or NEVER). */
    usec (*tick)(void *self, usec now);

    /* On the owner's thread, connected or not: put on disk now what must not be lost. Paho may hold the broker's
     * thread up for longer than the process has left. */
    void (*stopping)(void *self);
    void (*destroy)(void *self);
};

extern const struct service *const services[]; /* ends with NULL */

struct core *broker_core(const struct broker *broker);
const struct broker_settings *broker_settings(const struct broker *broker);
const char *broker_id(const struct broker *broker);
const struct broker_surroundings *broker_surroundings(const struct broker *broker);
struct worker *broker_worker(struct broker *broker); /* to wake it */

const char *broker_root(const struct broker *broker); /* <prefix>/<gateway> */

/* <prefix>/<gateway>/first[/second[/third]]; later levels may be NULL. */
const char *broker_topic(const struct broker *broker, char topic[TOPIC_SIZE], const char *first, const char *second,
                         const char *third);

/* What follows <prefix>/<gateway>/ in a topic, or NULL. */
const char *broker_subtopic(const struct broker *broker, const char *topic);

/* These fail silently when the connection does, and `connected` is called again once it is back. */
void broker_subscribe(struct broker *broker, const char *filter);
void broker_publish(struct broker *broker, const char *topic, const char *text, unsigned flags);
void broker_publish_tagged(struct broker *broker, const char *topic, const char *text, unsigned flags, uint64_t tag);
void broker_publish_json(struct broker *broker, const char *topic, json_t *json,
                         unsigned flags); /* takes the reference */

/* Whether the broker has all that was published, up to the last message at QoS 1 before the mark was taken. A mark
 * is good for one connection. */
uint64_t broker_mark(const struct broker *broker);
bool broker_has_reached(const struct broker *broker, uint64_t mark);

void broker_catch_up(struct broker *broker); /* from `tick`: hands out what is in the feed now */

/* Publishes what is in the feed, then starts it again with a snapshot: every retained topic is sent anew. */
void broker_republish(struct broker *broker);

void broker_count_drop(struct broker *broker); /* for any thread */
