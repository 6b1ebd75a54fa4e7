/* Sends an outbox over a broker's connection, a small window at a time. */
#include <stdlib.h>

#include "mqtt/batch.h"
#include "mqtt/recorder.h"
#include "mqtt/service.h"

/* Live state shares the socket, and waits behind what is in flight. So the window is as many bytes as the link has
 * lately carried in WINDOW_TIME, within these bounds; one message is always let through. */
enum { WINDOW_MESSAGES = 16, WINDOW_LEAST_BYTES = 2048, WINDOW_MOST_BYTES = 256 * 1024 };

#define WINDOW_TIME SECONDS(1)

struct sender {
    struct broker *broker;
    struct recorder *recorder;
    struct parcels in_flight;
    uint64_t first_tag; /* that of the first in flight; the rest follow on */
    usec sent_at[WINDOW_MESSAGES];
    bool landed[WINDOW_MESSAGES];
    size_t window;
    struct buffer message;
};

static void *create(struct broker *broker)
{
    const struct broker_settings *settings = broker_settings(broker);
    if (!settings->telemetry)
        return NULL;
    struct sender *sender = alloc_zeroed(1, sizeof *sender);
    sender->broker = broker;
    sender->first_tag = 1;
    sender->recorder =
        recorder_start(broker_surroundings(broker), broker_id(broker), &settings->outbox, broker_worker(broker));
    return sender;
}

static void connected(void *self)
{
    struct sender *sender = self;
    sender->window = WINDOW_LEAST_BYTES;
    recorder_set_connected(sender->recorder, true);
}

static void disconnected(void *self)
{
    struct sender *sender = self;
    parcels_free(&sender->in_flight);
    recorder_set_connected(sender->recorder, false);
}

static usec send_more(void *self, usec now)
{
    struct sender *sender = self;
    char topic[TOPIC_SIZE];
    struct parcel *parcel;
    while (sender->in_flight.count < WINDOW_MESSAGES && sender->in_flight.bytes < sender->window &&
           (parcel = recorder_take(sender->recorder))) {
        uint64_t tag = sender->first_tag + sender->in_flight.count;
        sender->sent_at[tag % WINDOW_MESSAGES] = now;
        sender->landed[tag % WINDOW_MESSAGES] = false;
        batch_wrap(&sender->message, core_id(broker_core(sender->broker)), parcel);
        parcels_push(&sender->in_flight, parcel);
        broker_publish_tagged(sender->broker, broker_topic(sender->broker, topic, "telemetry", NULL, NULL),
                              buffer_text(&sender->message), PUBLISH_QOS_1, tag);
    }
    return NEVER;
}

static void acknowledged(void *self, uint64_t tag)
{
    struct sender *sender = self;
    sender->landed[tag % WINDOW_MESSAGES] = true;
    while (sender->in_flight.count && sender->landed[sender->first_tag % WINDOW_MESSAGES]) {
        struct parcel *parcel = parcels_pop(&sender->in_flight);
        bool prompt = clock_now() < sender->sent_at[sender->first_tag++ % WINDOW_MESSAGES] + WINDOW_TIME;
        if (prompt && sender->window < WINDOW_MOST_BYTES &&
            sender->in_flight.bytes + parcel->size >= sender->window / 2)
            sender->window += parcel->size;
        else if (!prompt && sender->window >= 2 * (size_t)WINDOW_LEAST_BYTES)
            sender->window /= 2;
        recorder_give_back(sender->recorder, parcel);
    }
}

static void stopping(void *self)
{
    recorder_flush(((struct sender *)self)->recorder);
}

static void destroy(void *self)
{
    struct sender *sender = self;
    recorder_stop(sender->recorder);
    buffer_free(&sender->message);
    free(sender);
}

const struct service telemetry_service = {create,
                                          connected,
                                          disconnected,
                                          .acknowledged = acknowledged,
                                          .tick = send_more,
                                          .stopping = stopping,
                                          .destroy = destroy};
