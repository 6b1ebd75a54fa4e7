#include "mqtt/session.h"

#include <dirent.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/cursor.h"
#include "mqtt/paho.h"

/* Our own limit on unacknowledged messages: Paho's makes the caller sleep 100 ms at a time. */
enum { WINDOW = 64, CONNECT_SECONDS = 10, PATIENT_PROBES = 3 };

/* A socket that polls as writable has a third of its buffer free, and one of four times this is required. */
enum { BATCH_SIZE = 8192 };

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

    pthread_mutex_t lock; /* guards these, which Paho's thread and session_cut touch */
    int fd;               /* our own duplicate of Paho's socket, or -1 */
    MQTTClient_deliveryToken landed[WINDOW];
    size_t landed_count;
    struct problem tls_error;
};

struct session *session_create(struct worker *worker, const struct session_options *options)
{
    struct session *session = alloc_zeroed(1, sizeof *session);
    *session = (struct session){worker, *options, .failed = true, .fd = -1};
    pthread_mutex_init(&session->lock, NULL);
    return session;
}

void session_free(struct session *session)
{
    session_disconnect(session, 0);
    pthread_mutex_destroy(&session->lock);
    free(session);
}

static int on_message(void *context, char *topic, int topic_size, MQTTClient_message *message)
{
    struct session *session = context;
    if (!topic_size) /* Paho gives a size only if the topic holds a NUL */
        session->options.receive(
            session->options.context,
            &(struct message){topic, message->payload, (size_t)message->payloadlen, message->retained});
    session->paho.freeMessage(&message);
    session->paho.free(topic);
    return 1;
}

static void on_delivery(void *context, MQTTClient_deliveryToken token)
{
    struct session *session = context;
    pthread_mutex_lock(&session->lock);
    if (session->landed_count < WINDOW)
        session->landed[session->landed_count++] = token;
    if (session->landed_count == 1)
        worker_wake(session->worker);
    pthread_mutex_unlock(&session->lock);
}

/* OpenSSL's lines are "id:error:code:library:function:reason:file:line:". */
static int on_tls_error(const char *line, size_t size, void *context)
{
    struct session *session = context;
    const char *reason = line;
    for (int field = 0; field < 5 && reason; field++)
        reason = (reason = memchr(reason, ':', size - (size_t)(reason - line))) ? reason + 1 : NULL;
    pthread_mutex_lock(&session->lock);
    if (reason)
        fail(&session->tls_error, STATUS_IO, " (%.*s)", (int)strcspn(reason, ":\n"), reason);
    pthread_mutex_unlock(&session->lock);
    return 1;
}

/* Paho gives one error for every failure, and cannot be interrupted; a connection of our own tells why, and can.
 * A live broker closes a connection that we have finished with, whereas a frozen one's kernel only accepts it. */
static enum status probe(struct session *session, const struct broker_url *url, bool wary, struct problem *problem)
{
    int fd;
    enum status status =
        net_connect(session->worker, &url->endpoint, clock_now() + SECONDS(CONNECT_SECONDS), &fd, problem);
    if (status != STATUS_OK)
        return status;
    enum wait_result result = wary ? WAIT_WOKEN : WAIT_READY;
    usec deadline = clock_now() + SECONDS(3);
    shutdown(fd, SHUT_WR);
    while (result == WAIT_WOKEN && !worker_stopping(session->worker))
        result = worker_wait(session->worker, fd, POLLIN, deadline);
    close(fd);
    if (result != WAIT_READY && ++session->unanswered_probes % (PATIENT_PROBES + 1)) /* it may only be unusual */
        return fail(problem, STATUS_IO, "%s accepts connections but does not answer; restart the broker",
                    url->endpoint.host);
    return worker_stopping(session->worker) ? fail(problem, STATUS_STOPPED, "stopping") : STATUS_OK;
}

/* Paho neither turns Nagle's delay off nor tells its socket. Every socket of ours has the delay off, so Paho's new
 * one is the only one to the broker's port that has not. */
static int find_socket(uint16_t port)
{
    int found = -1;
    DIR *folder = opendir("/proc/self/fd");
    for (const struct dirent *entry; folder && found < 0 && (entry = readdir(folder));) {
        int fd = (int)strtol(entry->d_name, NULL, 10), no_delay = 1;
        struct sockaddr_storage peer = {0};
        if (fd > STDERR_FILENO && getpeername(fd, (struct sockaddr *)&peer, &(socklen_t){sizeof peer}) == 0 &&
            net_port_of(&peer) == port &&
            getsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &no_delay, &(socklen_t){sizeof no_delay}) == 0 && !no_delay)
            found = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    }
    if (folder)
        closedir(folder);
    return found;
}

static void adopt_socket(struct session *session, const struct broker_url *url)
{
    int fd = find_socket(url->endpoint.port), buffer_size = 0;
    getsockopt(fd, SOL_SOCKET, SO_SNDBUF, &buffer_size, &(socklen_t){sizeof buffer_size});
    session->may_batch = !url->tls && buffer_size >= 4 * BATCH_SIZE;
    net_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    net_set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, (int)(2 * session->options.login->keepalive / MS(1)));
    pthread_mutex_lock(&session->lock);
    session->fd = fd;
    pthread_mutex_unlock(&session->lock);
}

static enum status explain_refusal(struct session *session, const char *text, bool tls, int code,
                                   struct problem *problem)
{
    static const char *const refusals[] = {[1] = "it does not speak MQTT 3.1.1",
                                           [2] = "it refuses the client ID; set \"client_id\"",
                                           [3] = "it is not ready",
                                           [4] = "it refuses the user name or password; check them",
                                           [5] = "it does not authorise us; check the user name and password"};
    if (code > 0 && (size_t)code < COUNT_OF(refusals))
        return fail(problem, STATUS_IO, "cannot connect to %s: %s", text, refusals[code]);
    if (!tls)
        return fail(problem, STATUS_IO,
                    "cannot connect to %s: it gives no MQTT answer; check the port, and whether it needs mqtts://",
                    text);
    pthread_mutex_lock(&session->lock);
    fail(problem, STATUS_IO,
         "cannot connect to %s: TLS failed%s; check that the broker's certificate names this host, is in date and "
         "is signed by \"ca_file\", and whether it wants \"cert_file\"",
         text, session->tls_error.text);
    pthread_mutex_unlock(&session->lock);
    return STATUS_IO;
}

static int connect_client(struct session *session, const struct broker_url *url)
{
    const struct login *login = session->options.login;
    MQTTClient_willOptions will = MQTTClient_willOptions_initializer;
    will.topicName = session->options.will_topic;
    will.message = "offline";
    will.retained = will.qos = 1;

    MQTTClient_SSLOptions tls = MQTTClient_SSLOptions_initializer;
    tls.trustStore = login->ca_file;
    tls.disableDefaultTrustStore = login->ca_file != NULL;
    tls.keyStore = login->cert_file;
    tls.privateKey = login->key_file;
    tls.privateKeyPassword = login->key_password ? login->key_password : ""; /* never a prompt */
    tls.enableServerCertAuth = tls.verify = 1;                               /* the second is the host name */
    tls.ssl_error_cb = on_tls_error;
    tls.ssl_error_context = session;

    MQTTClient_connectOptions options = MQTTClient_connectOptions_initializer;
    options.MQTTVersion = MQTTVERSION_3_1_1;
    options.keepAliveInterval = (int)(login->keepalive / SECONDS(1));
    options.connectTimeout = CONNECT_SECONDS;
    options.cleansession = !session->options.persistent;
    options.reliable = 0;
    options.maxInflightMessages = 2 * WINDOW;
    options.username = login->username;
    options.password = login->password;
    options.will = will.topicName ? &will : NULL;
    options.ssl = url->tls ? &tls : NULL;

    char address[ENDPOINT_TEXT_SIZE];
    char *uri = alloc_format("%s://%s", url->tls ? "ssl" : "tcp", endpoint_print(&url->endpoint, address));
    int code =
        session->paho.create(&session->client, uri, session->options.client_id, MQTTCLIENT_PERSISTENCE_NONE, NULL);
    free(uri);
    if (code == MQTTCLIENT_SUCCESS)
        code = session->paho.setCallbacks(session->client, session, NULL, on_message, on_delivery);
    return code == MQTTCLIENT_SUCCESS ? session->paho.connect(session->client, &options) : code;
}

enum status session_connect(struct session *session, const char *text, bool wary, struct problem *problem)
{
    struct broker_url url;
    enum status status = broker_url_parse(text, &url, problem);
    if (status == STATUS_OK)
        status = probe(session, &url, wary, problem);
    if (status == STATUS_OK)
        status = paho_load(&session->paho, url.tls, problem);
    if (status != STATUS_OK)
        return status;

    pthread_mutex_lock(&session->lock);
    session->landed_count = 0;
    session->tls_error.text[0] = '\0';
    pthread_mutex_unlock(&session->lock);
    session->flight_count = session->published = 0;
    session->corked = false;
    session->batched = 0;

    worker_rest(session->worker); /* Paho's wait has a timeout of its own */
    if (session->options.connect_lock)
        pthread_mutex_lock(session->options.connect_lock);
    int code = connect_client(session, &url);
    if (code == MQTTCLIENT_SUCCESS)
        adopt_socket(session, &url);
    if (session->options.connect_lock)
        pthread_mutex_unlock(session->options.connect_lock);
    worker_beat(session->worker);

    session->failed = code != MQTTCLIENT_SUCCESS;
    if (!session->failed)
        return STATUS_OK;
    session_disconnect(session, 0);
    return explain_refusal(session, text, url.tls, code, problem);
}

static void give_up(struct session *session, const char *reason)
{
    if (!session->failed)
        fail(&session->problem, STATUS_IO, "%s", reason);
    session->failed = true;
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
                session->progress_at = clock_now();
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
    pthread_mutex_lock(&session->lock);
    if (session->fd >= 0)
        shutdown(session->fd, SHUT_RDWR);
    pthread_mutex_unlock(&session->lock);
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
