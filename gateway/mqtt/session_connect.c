/* Making a session's connection, and saying why that failed. */
#include <dirent.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "mqtt/session_state.h"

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

void session_cut_connecting(struct session *session)
{
    pthread_mutex_lock(&session->lock);
    int fd = session->connecting_to ? find_socket(session->connecting_to) : -1;
    if (fd >= 0) {
        shutdown(fd, SHUT_RDWR);
        close(fd);
        session->was_cut = true;
    }
    pthread_mutex_unlock(&session->lock);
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

/* False if asked to stop meanwhile. */
static bool enter_turnstile(struct session *session)
{
    struct turnstile *turnstile = session->options.turnstile;
    for (bool entered = !turnstile; !entered;) {
        pthread_mutex_lock(&turnstile->lock);
        entered = !turnstile->holder;
        if (entered) {
            turnstile->holder = session;
            turnstile->safe_until = clock_now() + session->safe_time;
        } else if (clock_now() > turnstile->safe_until) {
            session_cut_connecting(turnstile->holder);
        }
        pthread_mutex_unlock(&turnstile->lock);
        if (!entered && !worker_sleep_until(session->worker, clock_now() + MS(20)))
            return false;
    }
    return true;
}

static void leave_turnstile(struct turnstile *turnstile)
{
    if (turnstile) {
        pthread_mutex_lock(&turnstile->lock);
        turnstile->holder = NULL;
        pthread_mutex_unlock(&turnstile->lock);
    }
}

/* A try that was cut short is safe for twice as long next time, so a slow link still gets through. */
static int take_turn_at_connecting(struct session *session, const struct broker_url *url)
{
    pthread_mutex_lock(&session->lock);
    session->landed_count = 0;
    session->tls_error.text[0] = '\0';
    session->connecting_to = url->endpoint.port;
    session->was_cut = false;
    pthread_mutex_unlock(&session->lock);

    worker_rest(session->worker); /* Paho's wait has a timeout of its own */
    int code = connect_client(session, url);
    worker_beat(session->worker);

    pthread_mutex_lock(&session->lock);
    session->connecting_to = 0;
    session->safe_time = session->was_cut ? 2 * session->safe_time : FIRST_SAFE_TIME;
    pthread_mutex_unlock(&session->lock);
    if (code == MQTTCLIENT_SUCCESS)
        adopt_socket(session, url);
    return code;
}

enum status session_connect(struct session *session, const char *text, bool wary, struct problem *problem)
{
    struct broker_url url;
    enum status status = broker_url_parse(text, &url, problem);
    if (status == STATUS_OK)
        status = probe(session, &url, wary, problem);
    if (status != STATUS_OK)
        return status;

    if (!enter_turnstile(session))
        return fail(problem, STATUS_STOPPED, "stopping");
    session->flight_count = session->batched = session->published = 0;
    session->corked = false;
    status = paho_load(&session->paho, url.tls, problem);
    int code = status == STATUS_OK ? take_turn_at_connecting(session, &url) : MQTTCLIENT_FAILURE;
    leave_turnstile(session->options.turnstile);
    if (status != STATUS_OK)
        return status;

    session->failed = code != MQTTCLIENT_SUCCESS;
    if (!session->failed)
        return STATUS_OK;
    session_disconnect(session, 0);
    return explain_refusal(session, text, url.tls, code, problem);
}
