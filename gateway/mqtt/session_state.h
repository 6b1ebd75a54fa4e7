/* The inside of a session. Only session.c and session_connect.c include it. */
#pragma once

#include "mqtt/paho.h"
#include "mqtt/session.h"

/* Our own limit on unacknowledged messages: Paho's makes the caller sleep 100 ms at a time. */
enum { WINDOW = 64, CONNECT_SECONDS = 10, PATIENT_PROBES = 3 };

/* A socket that polls as writable has a third of its buffer free, and one of four times this is required. */
enum { BATCH_SIZE = 8192 };

#define FIRST_SAFE_TIME SECONDS(1)
#define STALL_MEMORY SECONDS(2)
#define HANG_UP_TIME MS(250)

struct session {
    struct worker *worker;
    struct session_options options;
    struct paho paho;
    MQTTClient client; /* NULL while disconnected */
    bool failed, corked, may_batch;
    uint8_t batch[BATCH_SIZE]; /* PUBLISH packets of QoS 0 that have yet to be sent */
    size_t batched;
    bool rewake;        /* a wait for the window may have used up a wake-up that was meant for the owner */
    unsigned published; /* since the last wait */
    unsigned unanswered_probes;
    struct problem problem;
    struct flight {
        MQTTClient_deliveryToken token;
        uint64_t tag, mark;
    } flights[WINDOW];
    uint64_t mark;
    size_t flight_count;
    usec progress_at, checked_at;
    usec stall, stall_ended; /* the longest recent wait for an acknowledgement */
    usec safe_time;          /* how long its next try may keep others waiting */

    pthread_mutex_t lock;   /* guards these, which Paho's thread and session_cut touch */
    int fd;                 /* our own duplicate of Paho's socket, or -1 */
    uint16_t connecting_to; /* the port, while Paho connects */
    bool was_cut;
    MQTTClient_deliveryToken landed[WINDOW];
    size_t landed_count;
    struct problem tls_error;
};

void session_cut_connecting(struct session *session); /* for any thread */
