/* A broker: the thread that keeps one entry's connection up and runs its services. For the gateway's owner. */
#pragma once

#include "core/core.h"
#include "mqtt/settings.h"

struct broker;

/* All of it outlives the broker. */
struct broker_surroundings {
    struct core *core;
    const char *data_dir;
    struct turnstile *turnstile;    /* see mqtt/session.h */
    struct handover *handover;      /* see mqtt/recorder.h */
    const _Atomic size_t *how_many; /* brokers there are */
};

/* `settings` outlives the broker. Telemetry is recorded from this moment on. */
struct broker *broker_start(const struct broker_surroundings *surroundings, const struct broker_settings *settings);

void broker_ask_stop(struct broker *broker); /* returns once its outbox is on disk */

void broker_await(struct broker *broker, usec deadline); /* for its goodbye; then its connection is cut */
void broker_free(struct broker *broker);                 /* may wait for Paho to give up connecting */
