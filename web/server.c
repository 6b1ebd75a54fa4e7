/* libmicrohttpd's daemon, and the life of a request in it. */
#include "web/server.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "web/state.h"

enum { IDLE_SECONDS = 30, PEM_MOST_BYTES = 65536, CONNECTION_BYTES = 16384, DRAINED_MOST_BYTES = 4 * 1024 * 1024 };

#define TLS_1_2_AND_UP "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"
#define PARTING_TIME MS(200)

static void add_allowed(struct exchange *exchange, const char *method)
{
    size_t length = strlen(exchange->allow);
    if (!strstr(exchange->allow, method))
        snprintf(exchange->allow + length, sizeof exchange->allow - length, "%s%s", length ? ", " : "", method);
}

/* With no route for the method, notes which methods there are routes for. */
static const struct route *find_route(struct exchange *exchange)
{
    for (const struct route *route = routes; route->method; route++)
        if (strcmp(route->method, exchange->method) == 0 &&
            path_matches(&exchange->path, route->pattern, exchange->captured))
            return route;
    for (const struct route *route = routes; route->method; route++)
        if (path_matches(&exchange->path, route->pattern, exchange->captured))
            add_allowed(exchange, route->method);
    return NULL;
}

static void dispatch(struct exchange *exchange, const char *url)
{
    struct problem problem;
    enum status status = path_parse(url, &exchange->path, &problem);
    if (status != STATUS_OK) {
        reply_failure(exchange, status, "%s", problem.text);
        return;
    }
    const struct route *route = find_route(exchange);
    bool is_preflight = strcmp(exchange->method, "OPTIONS") == 0 && exchange->allow[0];
    if ((!route || route->guard != ROUTE_OPEN) && !access_check_site(exchange))
        return;
    if ((route ? route->guard == ROUTE_GUARDED : !is_preflight) && !access_check_token(exchange))
        return;

    if (exchange->too_large)
        reply_failure(exchange, STATUS_TOO_LARGE, "the body is larger than the limit of %d bytes", BODY_MOST_BYTES);
    else if (route)
        route->handle(exchange);
    else if (is_preflight)
        reply_with(exchange, MHD_HTTP_NO_CONTENT, NULL,
                   MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT));
    else if (exchange->allow[0])
        reply_failure(exchange, STATUS_NOT_WRITABLE, "this takes %s", exchange->allow);
    else
        reply_failure(exchange, STATUS_NOT_FOUND, "there is no such route; /api/v1/openapi.json lists them");
}

static void set_deadline(struct MHD_Connection *connection, usec deadline)
{
    struct visitor *visitor = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    visitor->deadline = deadline;
}

/* A body that is somewhat too large is read and dropped, so that the client is sure to see the refusal. */
static bool is_refused_unread(struct exchange *exchange)
{
    const char *length = exchange_header(exchange, "Content-Length");
    unsigned long long size = length ? strtoull(length, NULL, 10) : 0;
    exchange->too_large = size > BODY_MOST_BYTES;
    return size > DRAINED_MOST_BYTES || (exchange->too_large && exchange_header(exchange, "Expect"));
}

/* Called once with the headers, once for each piece of the body, once at its end, and again after a wait.
 * Answering on the first call would close the connection. */
static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *url, const char *method,
                              const char *version, const char *piece, size_t *piece_size, void **slot)
{
    (void)version;
    struct server *server = context;
    struct exchange *exchange = *slot;
    if (!exchange) {
        *slot = exchange = alloc_zeroed(1, sizeof *exchange);
        exchange->server = server;
        exchange->around = &server->around;
        exchange->connection = connection;
        exchange->method = strcmp(method, "HEAD") == 0 ? "GET" : method;
        if (!is_refused_unread(exchange))
            return MHD_YES;
    } else if (*piece_size) {
        exchange->too_large |= exchange->body.size + *piece_size > BODY_MOST_BYTES;
        if (!exchange->too_large)
            buffer_add(&exchange->body, piece, *piece_size);
        *piece_size = 0;
        return MHD_YES;
    }

    worker_beat(&server->daemon_watch);
    set_deadline(connection, NEVER);
    if (exchange->waiter)
        waiter_reply(exchange);
    else
        dispatch(exchange, url);
    worker_rest(&server->daemon_watch);
    return exchange->answered || exchange->waiter ? MHD_YES : MHD_NO;
}

static void complete(void *context, struct MHD_Connection *connection, void **slot,
                     enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)code;
    struct exchange *exchange = *slot;
    if (!exchange)
        return;
    set_deadline(connection, clock_now() + REQUEST_TIME);
    waiter_drop(exchange);
    buffer_free(&exchange->body);
    free(exchange);
    *slot = NULL;
}

static void note_connection(void *context, struct MHD_Connection *connection, void **slot,
                            enum MHD_ConnectionNotificationCode code)
{
    struct server *server = context;
    struct visitor *visitor = *slot;
    pthread_mutex_lock(&server->lock);
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        *slot = visitor = alloc_zeroed(1, sizeof *visitor);
        visitor->fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        visitor->deadline = clock_now() + REQUEST_TIME;
        visitor->next = server->visitors;
        server->visitors = visitor;
    } else {
        struct visitor **link = &server->visitors;
        while (*link != visitor)
            link = &(*link)->next;
        *link = visitor->next;
        free(visitor);
    }
    pthread_mutex_unlock(&server->lock);
}

/* url.c decodes, after splitting. */
static size_t leave_encoded(void *context, struct MHD_Connection *connection, char *text)
{
    (void)context;
    (void)connection;
    return strlen(text);
}

static void keep(void *context)
{
    struct server *server = context;
    while (!worker_stopping(&server->keeper)) {
        usec now = clock_now();
        pthread_mutex_lock(&server->lock);
        streams_wake(server);
        for (const struct visitor *visitor = server->visitors; visitor; visitor = visitor->next)
            if (visitor->deadline < now)
                shutdown(visitor->fd, SHUT_RDWR);
        pthread_mutex_unlock(&server->lock);
        worker_wait(&server->keeper, -1, 0, now + SECONDS(2));
    }
}

/* With an `fd` of -1 it listens nowhere, which is enough to try the certificate. */
static enum status start_daemon(struct server *server, int fd, struct problem *problem)
{
    bool tls = server->settings->cert_file;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, fd},
        {MHD_OPTION_CONNECTION_LIMIT, MOST_CONNECTIONS},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES},
        {tls ? MHD_OPTION_HTTPS_PRIORITIES : MHD_OPTION_END, 0, TLS_1_2_AND_UP},
        {MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate.bytes},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key.bytes},
        {MHD_OPTION_END},
    };
    unsigned flags = MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME | (tls ? MHD_USE_TLS : 0) |
                     (fd < 0 ? MHD_USE_NO_LISTEN_SOCKET : 0);
    server->daemon =
        MHD_start_daemon(flags, 0, NULL, NULL, handle, server, MHD_OPTION_ARRAY, options + (fd < 0),
                         MHD_OPTION_NOTIFY_COMPLETED, complete, server, MHD_OPTION_NOTIFY_CONNECTION, note_connection,
                         server, MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL, MHD_OPTION_END);
    if (server->daemon)
        return STATUS_OK;
    if (!tls)
        return fail(problem, STATUS_IO, "cannot start the HTTP server; raise the process's limits");
    return fail(problem, STATUS_IO,
                "cannot serve HTTPS with %s and %s; they must be a PEM certificate and its own key, with no password",
                server->settings->cert_file, server->settings->key_file);
}

static enum status read_certificate(struct server *server, struct problem *problem)
{
    const struct http_settings *settings = server->settings;
    if (!settings->cert_file)
        return STATUS_OK;
    enum status status = buffer_add_file(&server->certificate, settings->cert_file, PEM_MOST_BYTES, problem);
    return status == STATUS_OK ? buffer_add_file(&server->key, settings->key_file, PEM_MOST_BYTES, problem) : status;
}

static void close_server(struct server *server)
{
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    buffer_free(&server->certificate);
    buffer_free(&server->key);
}

static enum status open_server(struct server *server, struct problem *problem)
{
    char address[ENDPOINT_TEXT_SIZE];
    int fd = -1;
    enum status status = http_address(server->settings->listen, &server->endpoint, problem);
    if (status == STATUS_OK)
        status = read_certificate(server, problem);
    if (status == STATUS_OK)
        status = net_listen(&server->endpoint, &fd, problem);
    if (status != STATUS_OK)
        return status;
    server->url = alloc_format("http%s://%s/", server->settings->cert_file ? "s" : "",
                               endpoint_print(&server->endpoint, address));
    return start_daemon(server, fd, problem); /* which owns the socket even if it fails */
}

static bool is_one_address(const char *host)
{
    struct in6_addr address = {0};
    return (inet_pton(AF_INET, host, &address) == 1 || inet_pton(AF_INET6, host, &address) == 1) &&
           !IN6_IS_ADDR_UNSPECIFIED(&address);
}

static bool may_overlap(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port &&
           (!is_one_address(a->host) || !is_one_address(b->host) || strcmp(a->host, b->host) == 0);
}

enum status server_check(const struct server *running, const struct http_settings *settings, struct problem *problem)
{
    struct server trial = {.settings = settings};
    int fd = -1;
    if (!settings->enabled)
        return STATUS_OK;
    enum status status = http_address(settings->listen, &trial.endpoint, problem);
    if (running && may_overlap(&running->endpoint, &trial.endpoint))
        trial.endpoint.port = 0; /* the port is ours, and only the address is in doubt */
    if (status == STATUS_OK)
        status = net_listen(&trial.endpoint, &fd, problem);
    if (status == STATUS_OK) {
        close(fd);
        status = read_certificate(&trial, problem);
    }
    if (status == STATUS_OK && settings->cert_file)
        status = start_daemon(&trial, -1, problem);
    close_server(&trial);
    return status;
}

bool server_has_current_certificate(const struct server *server)
{
    struct server trial = {.settings = server->settings};
    struct problem unused;
    read_certificate(&trial, &unused);
    bool same = strcmp(buffer_text(&trial.certificate), buffer_text(&server->certificate)) == 0;
    close_server(&trial);
    return same;
}

enum status server_start(const struct server_surroundings *surroundings, const struct http_settings *settings,
                         const char *token, struct server **started, struct problem *problem)
{
    struct server *server = alloc_zeroed(1, sizeof *server);
    server->around = *surroundings;
    server->settings = settings;
    server->token = token ? alloc_text(token) : NULL;
    server->parts[0] = (struct part){"http", "requests", &server->daemon_watch};
    server->parts[1] = (struct part){"http", "streams", &server->keeper};
    pthread_mutex_init(&server->lock, NULL);
    worker_init(&server->daemon_watch);
    worker_init(&server->keeper);

    enum status status = open_server(server, problem);
    if (status != STATUS_OK) {
        server_stop(server);
        return status;
    }
    worker_start(&server->keeper, "http-keeper", keep, server);
    for (size_t i = 0; i < COUNT_OF(server->parts); i++)
        parts_add(core_parts(surroundings->core), &server->parts[i]);
    *started = server;
    return STATUS_OK;
}

const char *server_url(const struct server *server)
{
    return server->url;
}

static bool is_answering(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    const struct visitor *visitor = server->visitors;
    while (visitor && visitor->deadline != NEVER)
        visitor = visitor->next;
    pthread_mutex_unlock(&server->lock);
    return visitor != NULL;
}

/* The library aborts if it is stopped with a connection suspended. */
void server_stop(struct server *server)
{
    for (size_t i = 0; i < COUNT_OF(server->parts); i++)
        parts_remove(core_parts(server->around.core), &server->parts[i]);
    pthread_mutex_lock(&server->lock);
    server->stopping = true;
    streams_wake(server);
    waiters_release(server);
    pthread_mutex_unlock(&server->lock);
    for (usec deadline = clock_now() + PARTING_TIME; is_answering(server) && clock_now() < deadline;)
        poll(NULL, 0, 5);

    worker_join(&server->keeper);
    close_server(server);
    worker_free(&server->keeper);
    worker_free(&server->daemon_watch);
    pthread_mutex_destroy(&server->lock);
    free(server->token);
    free(server->url);
    free(server);
}
