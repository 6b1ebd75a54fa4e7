/* One connection to a broker, on Paho's blocking client. For the thread of its worker.
 *
 * Paho writes in the caller's thread and reads in one thread of its own. It does not reconnect, resubscribe or
 * queue; whoever owns the session does. */
#pragma once

#include "base/worker.h"
#include "mqtt/settings.h"

struct message {
    const char *topic;
    const char *payload; /* not NUL-terminated */
    size_t size;
    bool retained;
    usec arrived;
    bool delayed; /* the link was stalled, so it may have been sent long before it arrived */
};

/* Paho connects one client at a time, so a broker that does not answer would hold up the next. Sessions take turns
 * here, and one that is kept waiting cuts the slow one short. Initialise the lock, and zero the rest. */
struct turnstile {
    pthread_mutex_t lock;
    struct session *holder;
    usec safe_until;
};

struct session_options {
    const struct login *login;
    const char *client_id;
    const char *will_topic; /* gets a retained "offline"; may be NULL */
    bool persistent;        /* the broker keeps subscriptions and messages while we are away */

    struct turnstile *turnstile; /* shared by all the sessions of a process; NULL if this is the only one */

    void (*receive)(void *context, const struct message *message); /* on Paho's thread */
    void (*acknowledged)(void *context, uint64_t tag);             /* on ours; may be NULL */
    void *context;
};

enum publish_flags { PUBLISH_RETAINED = 1, PUBLISH_QOS_1 = 2 };

struct session;

struct session *session_create(struct worker *worker, const struct session_options *options); /* copies them */
void session_free(struct session *session);

/* With `wary`, a broker that seems frozen is mostly passed over, which frees the turnstile or the next URL sooner. */
enum status session_connect(struct session *session, const char *url, bool wary, struct problem *problem);

/* Waits up to `patience` for acknowledgements, and leaves without the will being sent. */
void session_disconnect(struct session *session, usec patience);

/* After a failure these do nothing, and session_wait reports it. Messages are gathered into few TCP segments
 * until the next wait. A `tag` other than 0 is passed to `acknowledged`. */
void session_subscribe(struct session *session, const char *filter);
void session_publish(struct session *session, const char *topic, const void *payload, size_t size, unsigned flags,
                     uint64_t tag);

/* Counts what is published at QoS 1; and whether this connection has had all up to such a count acknowledged. */
uint64_t session_mark(const struct session *session);
bool session_has_reached(const struct session *session, uint64_t mark);

/* Sends what has been gathered, and waits for a wake-up or the deadline. Fails once the connection has. */
enum status session_wait(struct session *session, usec deadline, struct problem *problem);

/* Whether the broker has, until a moment ago, left something unacknowledged for this long. */
bool session_was_stalled(const struct session *session, usec duration);
bool session_has_failed(const struct session *session);

/* For any thread: breaks the connection, which frees a thread that is stuck making it or writing to it. */
void session_cut(struct session *session);
