/* Routes that wait for a device. The connection is suspended meanwhile, so no other request waits with it. */
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "web/state.h"

/* Shared by a request and its command, either of which may end first. */
struct waiter {
    struct waiter *next; /* under the server's lock */
    bool plain;          /* the reply is the result's value alone */

    pthread_mutex_t lock;
    unsigned references;
    struct MHD_Connection *suspended; /* NULL once resumed */
    enum status status;
    char *result;
    const char *type; /* of the result; NULL for a command's */
};

static void resume(struct waiter *waiter)
{
    if (waiter->suspended)
        MHD_resume_connection(waiter->suspended);
    waiter->suspended = NULL;
}

static void release_and_unlock(struct waiter *waiter)
{
    bool last = --waiter->references == 0;
    pthread_mutex_unlock(&waiter->lock);
    if (last) {
        pthread_mutex_destroy(&waiter->lock);
        free(waiter->result);
        free(waiter);
    }
}

void waiter_finish(struct waiter *waiter, enum status status, const char *type, char *text)
{
    pthread_mutex_lock(&waiter->lock);
    waiter->status = status;
    waiter->type = type;
    waiter->result = text;
    resume(waiter);
    release_and_unlock(waiter);
}

static void take_result(void *context, const char *device, enum status status, json_t *result)
{
    (void)device;
    waiter_finish(context, status, NULL, json_dumps(result, JSON_WIRE));
}

/* False, with the request answered, if there is no room. */
static bool start_waiting(struct exchange *exchange, bool plain)
{
    struct server *server = exchange->server;
    size_t count = 0;
    pthread_mutex_lock(&server->lock);
    for (const struct waiter *waiter = server->waiters; waiter; waiter = waiter->next)
        count++;
    if (!server->stopping && count < MOST_WAITERS) {
        struct waiter *waiter = alloc_zeroed(1, sizeof *waiter);
        *waiter = (struct waiter){server->waiters, plain, .references = 2, .suspended = exchange->connection};
        pthread_mutex_init(&waiter->lock, NULL);
        server->waiters = exchange->waiter = waiter;
        MHD_suspend_connection(exchange->connection);
    }
    pthread_mutex_unlock(&server->lock);
    if (!exchange->waiter)
        reply_failure(exchange, STATUS_BUSY, "too many requests are waiting, or the server is stopping; try again");
    return exchange->waiter != NULL;
}

struct waiter *waiter_start(struct exchange *exchange)
{
    return start_waiting(exchange, false) ? exchange->waiter : NULL;
}

void waiter_drop(struct exchange *exchange)
{
    struct waiter *waiter = exchange->waiter;
    if (!waiter)
        return;
    pthread_mutex_lock(&exchange->server->lock);
    struct waiter **link = &exchange->server->waiters;
    while (*link != waiter)
        link = &(*link)->next;
    *link = waiter->next;
    pthread_mutex_unlock(&exchange->server->lock);
    exchange->waiter = NULL;
    pthread_mutex_lock(&waiter->lock);
    release_and_unlock(waiter);
}

void waiters_release(struct server *server)
{
    for (struct waiter *waiter = server->waiters; waiter; waiter = waiter->next) {
        pthread_mutex_lock(&waiter->lock);
        resume(waiter);
        pthread_mutex_unlock(&waiter->lock);
    }
}

static void reply_with_result(struct exchange *exchange)
{
    struct waiter *waiter = exchange->waiter;
    pthread_mutex_lock(&waiter->lock);
    json_t *result = waiter->result ? json_loads(waiter->result, 0, NULL) : NULL;
    unsigned code = http_code_of(waiter->status);
    bool plain = waiter->plain;
    pthread_mutex_unlock(&waiter->lock);
    waiter_drop(exchange);

    if (code == MHD_HTTP_METHOD_NOT_ALLOWED)
        snprintf(exchange->allow, sizeof exchange->allow, "GET");
    if (!result)
        reply_failure(exchange, STATUS_STOPPED, "the server stopped before the result was known");
    else if (code != MHD_HTTP_OK)
        reply_problem(exchange, code, json_string_value(json_object_get(result, "error")), json_incref(result));
    else
        reply_json(exchange, json_incref(plain ? json_object_get(result, "value") : result));
    json_decref(result);
}

void waiter_reply(struct exchange *exchange)
{
    struct waiter *waiter = exchange->waiter;
    pthread_mutex_lock(&waiter->lock);
    const char *type = waiter->type; /* once it is set, the waiter is ours alone */
    pthread_mutex_unlock(&waiter->lock);
    if (!type) {
        reply_with_result(exchange);
        return;
    }
    if (waiter->status == STATUS_OK)
        reply_with(exchange, MHD_HTTP_OK, type,
                   MHD_create_response_from_buffer(strlen(waiter->result), waiter->result, MHD_RESPMEM_MUST_COPY));
    else
        reply_failure(exchange, waiter->status, "%s", waiter->result);
    waiter_drop(exchange);
}

/* `status` is that of reading the request. */
static void submit(struct exchange *exchange, struct command_request *request, bool plain, enum status status,
                   const struct problem *problem)
{
    char source[8 + NI_MAXHOST] = "http ";
    const struct sockaddr *peer =
        MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
    getnameinfo(peer, peer->sa_family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6),
                source + strlen(source), NI_MAXHOST, NULL, 0, NI_NUMERICHOST);
    if (!start_waiting(exchange, plain))
        return;
    request->device = exchange_argument(exchange, 0);
    request->source = source;
    request->done = take_result;
    request->context = exchange->waiter;
    if (status == STATUS_OK)
        command_submit(exchange->around->core, request);
    else
        command_reject(request, status, problem->text);
}

static enum status parse_body(const struct exchange *exchange, json_t **body, struct problem *problem)
{
    json_error_t error;
    *body = json_loadb(buffer_text(&exchange->body), exchange->body.size, JSON_EXACT, &error);
    return *body ? STATUS_OK : fail(problem, STATUS_MALFORMED, "the body is not JSON: %s", error.text);
}

static void run_command(struct exchange *exchange, bool is_action)
{
    struct command_request request = {.target = exchange_argument(exchange, 1), .is_action = is_action};
    struct problem problem;
    json_t *body = NULL;
    enum status status = is_action && !exchange->body.size ? STATUS_OK : parse_body(exchange, &body, &problem);
    if (body)
        status = command_read_body(&request, body, &problem);
    submit(exchange, &request, false, status, &problem);
    json_decref(request.id);
    json_decref(body);
}

void put_point(struct exchange *exchange)
{
    run_command(exchange, false);
}

void post_action(struct exchange *exchange)
{
    run_command(exchange, true);
}

void list_resources(struct exchange *exchange)
{
    submit(exchange, &(struct command_request){.target = ACTION_RESOURCE_LIST, .is_action = true}, true, STATUS_OK,
           NULL);
}

static json_t *resource_arguments(const struct exchange *exchange)
{
    struct buffer path = {0};
    for (size_t i = exchange->captured[1]; i < exchange->path.count; i++)
        buffer_add_format(&path, "/%s", exchange->path.segments[i]);
    json_t *arguments = json_pack("{s:s}", "path", buffer_text(&path));
    buffer_free(&path);
    return arguments;
}

void get_resource(struct exchange *exchange)
{
    struct command_request request = {
        .target = ACTION_RESOURCE_GET, .is_action = true, .payload = resource_arguments(exchange)};
    submit(exchange, &request, true, STATUS_OK, NULL);
    json_decref(request.payload);
}

void update_resource(struct exchange *exchange)
{
    struct command_request request = {
        .target = ACTION_RESOURCE_UPDATE, .is_action = true, .payload = resource_arguments(exchange)};
    struct problem problem;
    json_t *body;
    enum status status = parse_body(exchange, &body, &problem);
    json_object_set_new(request.payload, "value", body);
    json_object_set_new(request.payload, "method", json_string(strcmp(exchange->method, "PUT") == 0 ? "put" : "post"));
    submit(exchange, &request, true, status, &problem);
    json_decref(request.payload);
}

void post_reload(struct exchange *exchange)
{
    if (start_waiting(exchange, false))
        exchange->around->reload(exchange->around->gateway, take_result, exchange->waiter);
}
