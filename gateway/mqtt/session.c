#include "mqtt/session.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/cursor.h"
#include "base/log.h"
#include "mqtt/session_state.h"

struct session *session_create(struct worker *worker, const struct session_options *options)
{
    struct session *session = alloc_zeroed(1, sizeof *session);
    *session = (struct session){worker, *options, .failed = true, .safe_time = FIRST_SAFE_TIME, .fd = -1};
    pthread_mutex_init(&session->lock, NULL);
    return session;
}

void session_free(struct session *session)
{
    session_disconnect(session, 0);
    pthread_mutex_destroy(&session->lock);
    free(session);
}

static void give_up(struct session *session, const char *reason)
{
    if (!session->failed)
        fail(&session->problem, STATUS_IO, "%s", reason);
    session->failed = true;
}

static void note_progress(struct session *session)
{
    usec now = clock_now();
    if (now - session->progress_at > session->stall || now > session->stall_ended + STALL_MEMORY) {
        session->stall = now - session->progress_at;
        session->stall_ended = now;
    }
    session->progress_at = now;
}

bool session_was_stalled(const struct session *session, usec duration)
{
    usec now = clock_now();
    return (session->flight_count && now > session->progress_at + duration) ||
           (session->stall > duration && now < session->stall_ended + STALL_MEMORY);
}

static void collect_acknowledgements(struct session *session)
{
    MQTTClient_deliveryToken landed[WINDOW];
    pthread_mutex_lock(&session->lock);
    size_t count = session->landed_count;
    memcpy(landed, session->landed, count * sizeof *landed);
    session->landed_count = 0;
    pthread_mutex_unlock(&session->lock);

    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < session->flight_count; j++)
            if (session->flights[j].token == landed[i]) {
                uint64_t tag = session->flights[j].tag;
                session->flights[j] = session->flights[--session->flight_count];
                note_progress(session);
                if (tag)
                    session->options.acknowledged(session->options.context, tag);
                break;
            }
}

/* One send is not interleaved with Paho's own. If only part of it is taken, the next would be: cut the link. */
static void send_batch(struct session *session)
{
    size_t size = session->batched;
    session->batched = 0;
    if (size && send(session->fd, session->batch, size, MSG_NOSIGNAL) != (ssize_t)size) {
        session_cut(session);
        give_up(session, "the connection broke");
    }
}

/* Paho spends a system call, several allocations and a dozen locks on each message, which is most of the cost of
 * a value. So a run of QoS 0 messages on a plain link with room for them is framed here. False if it is Paho's. */
static bool add_to_batch(struct session *session, const char *topic, const void *payload, size_t size, bool retained)
{
    size_t topic_size = strlen(topic), rest = 2 + topic_size + size;
    if (!session->may_batch || 3 + rest > BATCH_SIZE)
        return false;
    if (session->batched + 3 + rest > BATCH_SIZE)
        send_batch(session);
    struct pollfd room = {session->fd, POLLOUT};
    if (!session->batched && (poll(&room, 1, 0) != 1 || room.revents != POLLOUT))
        return false;
    struct writer writer = {session->batch, BATCH_SIZE, session->batched};
    write_byte(&writer, retained ? 0x31 : 0x30);
    if (rest > 0x7F)
        write_byte(&writer, (uint8_t)(rest | 0x80));
    write_byte(&writer, (uint8_t)(rest > 0x7F ? rest >> 7 : rest));
    write_big(&writer, topic_size, 2);
    write_bytes(&writer, topic, topic_size);
    write_bytes(&writer, payload, size);
    session->batched = writer.at;
    return true;
}

static void set_cork(struct session *session, bool corked)
{
    if (session->corked != corked)
        net_set_option(session->fd, IPPROTO_TCP, TCP_CORK, corked);
    session->corked = corked;
}

static enum wait_result wait_once(struct session *session, usec deadline)
{
    send_batch(session);
    set_cork(session, false);
    session->published = 0;
    enum wait_result result =
        worker_wait(session->worker, session->fd, POLLRDHUP, sooner(deadline, session->checked_at + SECONDS(1)));
    collect_acknowledgements(session);

    usec now = clock_now();
    if (result == WAIT_READY)
        give_up(session,
                "the broker closed the connection; if this repeats, check for another gateway with the same ID");
    if (session->flight_count && now > session->progress_at + 2 * session->options.login->keepalive)
        give_up(session, "the broker has stopped acknowledging; check the link");
    if (now >= session->checked_at + SECONDS(1)) {
        session->checked_at = now;
        if (!session->paho.isConnected(session->client))
            give_up(session, "the broker has stopped answering; check the link");
    }
    return result;
}

enum status session_wait(struct session *session, usec deadline, struct problem *problem)
{
    if (!session->failed)
        wait_once(session, session->rewake ? 0 : deadline);
    session->rewake = false;
    if (session->failed)
        *problem = session->problem;
    return session->failed ? STATUS_IO : STATUS_OK;
}

void session_subscribe(struct session *session, const char *filter)
{
    int qos = 1;
    send_batch(session);
    set_cork(session, false);
    worker_rest(session->worker);
    if (!session->failed &&
        session->paho.subscribeMany(session->client, 1, (char *const *)&filter, &qos) != MQTTCLIENT_SUCCESS)
        give_up(session, "the broker did not answer a subscription");
    if (qos == MQTT_BAD_SUBSCRIBE)
        log_warning("mqtt", "the broker refuses the subscription to %s; allow it in its ACL", filter);
    worker_beat(session->worker);
}

void session_publish(struct session *session, const char *topic, const void *payload, size_t size, unsigned flags,
                     uint64_t tag)
{
    int qos = flags & PUBLISH_QOS_1 ? 1 : 0;
    while (qos && session->flight_count == WINDOW && !session->failed) {
        wait_once(session, NEVER);
        session->rewake = true;
    }
    if (session->failed)
        return;
    bool follows = session->published++ > 0; /* a lone message goes out at once, and pays for no cork */
    if (follows && !qos && add_to_batch(session, topic, payload, size, flags & PUBLISH_RETAINED))
        return;
    send_batch(session);
    if (follows)
        set_cork(session, true);

    MQTTClient_deliveryToken token = 0;
    worker_rest(session->worker); /* a full socket blocks here until TCP gives up: the broker's fault, not ours */
    int code = session->paho.publish(session->client, topic, (int)size, payload, qos, flags & PUBLISH_RETAINED ? 1 : 0,
                                     &token);
    if (code != MQTTCLIENT_SUCCESS && code != MQTTCLIENT_BAD_UTF8_STRING) {
        give_up(session, "the connection broke");
    } else if (qos && code == MQTTCLIENT_SUCCESS) {
        if (!session->flight_count)
            session->progress_at = clock_now();
        session->flights[session->flight_count++] = (struct flight){token, tag, ++session->mark};
    }
}

uint64_t session_mark(const struct session *session)
{
    return session->mark;
}

bool session_has_reached(const struct session *session, uint64_t mark)
{
    for (size_t i = 0; i < session->flight_count; i++)
        if (session->flights[i].mark <= mark)
            return false;
    return !session->failed;
}

bool session_has_failed(const struct session *session)
{
    return session->failed;
}

void session_cut(struct session *session)
{
    session_cut_connecting(session);
    pthread_mutex_lock(&session->lock);
    if (session->fd >= 0)
        shutdown(session->fd, SHUT_RDWR);
    pthread_mutex_unlock(&session->lock);
}

/* Paho's disconnect frees a message that its own thread may be delivering. So that thread is shown the end of the
 * stream, and disconnects by itself; with the sending half still open, it says goodbye to the broker too. */
static void have_paho_hang_up(struct session *session, int how)
{
    if (session->fd < 0)
        return;
    shutdown(session->fd, how);
    for (usec deadline = clock_now() + HANG_UP_TIME;
         session->paho.isConnected(session->client) && clock_now() < deadline;)
        poll(NULL, 0, 1);
}

void session_disconnect(struct session *session, usec patience)
{
    if (!session->client)
        return;
    send_batch(session);
    for (usec deadline = clock_now() + patience; !session->failed && session->flight_count && clock_now() < deadline;)
        wait_once(session, deadline);
    if (session->failed || session->flight_count)
        session_cut(session); /* the broker, if it is still there, publishes the will */
    set_cork(session, false);
    have_paho_hang_up(session, SHUT_RD);
    have_paho_hang_up(session, SHUT_RDWR); /* a stream that never pauses has no end otherwise */
    session->paho.disconnect(session->client, 0);
    session->paho.destroy(&session->client);
    session->client = NULL;
    session->failed = true;
    pthread_mutex_lock(&session->lock);
    if (session->fd >= 0)
        close(session->fd);
    session->fd = -1;
    pthread_mutex_unlock(&session->lock);
}
