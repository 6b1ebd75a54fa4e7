#include "web/exchange.h"

#include <string.h>

#include "web/state.h"

const char *exchange_argument(const struct exchange *exchange, size_t index)
{
    return exchange->path.segments[exchange->captured[index]];
}

const char *exchange_header(const struct exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

enum status exchange_query(const struct exchange *exchange, const char *name, char *value, size_t size,
                           struct problem *problem)
{
    const char *raw = MHD_lookup_connection_value(exchange->connection, MHD_GET_ARGUMENT_KIND, name);
    if (!raw)
        return fail(problem, STATUS_NOT_FOUND, "\"%s\" is missing from the query", name);
    if (!url_decode(raw, strlen(raw), value, size))
        return fail(problem, STATUS_MALFORMED, "\"%s\" is too long, or is not percent-encoded UTF-8 text", name);
    return STATUS_OK;
}

void reply_with(struct exchange *exchange, unsigned code, const char *type, struct MHD_Response *response)
{
    if (!response)
        return;
    if (type)
        MHD_add_response_header(response, "Content-Type", type);
    if (exchange->allow[0])
        MHD_add_response_header(response, "Allow", exchange->allow);
    if (code == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
    if (!MHD_get_response_header(response, "Cache-Control"))
        MHD_add_response_header(response, "Cache-Control", "no-store");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    access_add_headers(exchange, response);
    exchange->answered = MHD_queue_response(exchange->connection, code, response) == MHD_YES;
    MHD_destroy_response(response);
}

static void reply_bytes(struct exchange *exchange, unsigned code, const char *type, struct buffer *body)
{
    reply_with(exchange, code, type, MHD_create_response_from_buffer(body->size, body->bytes, MHD_RESPMEM_MUST_FREE));
    *body = (struct buffer){0};
}

void reply_buffer(struct exchange *exchange, const char *type, struct buffer *body)
{
    reply_bytes(exchange, MHD_HTTP_OK, type, body);
}

void reply_json(struct exchange *exchange, json_t *json)
{
    struct buffer body = {0};
    buffer_add_json(&body, json);
    reply_buffer(exchange, "application/json", &body);
}

void reply_problem(struct exchange *exchange, unsigned code, const char *detail, json_t *more)
{
    json_t *problem = json_pack("{s:s, s:s, s:i, s:s}", "type", "about:blank", "title", MHD_get_reason_phrase_for(code),
                                "status", (int)code, "detail", detail);
    if (more)
        json_object_update_missing_new(problem, more);
    struct buffer body = {0};
    buffer_add_json(&body, problem);
    reply_bytes(exchange, code, "application/problem+json", &body);
}

void reply_failure(struct exchange *exchange, enum status status, const char *format, ...)
{
    struct problem problem;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&problem, status, format, arguments);
    va_end(arguments);
    reply_problem(exchange, http_code_of(status), problem.text, NULL);
}

unsigned http_code_of(enum status status)
{
    static const unsigned codes[STATUS_COUNT] = {
        [STATUS_OK] = 200,        [STATUS_SENT] = 200,         [STATUS_MALFORMED] = 400, [STATUS_FORBIDDEN] = 403,
        [STATUS_NOT_FOUND] = 404, [STATUS_NOT_WRITABLE] = 405, [STATUS_TOO_LARGE] = 413, [STATUS_INVALID] = 422,
        [STATUS_REFUSED] = 502,   [STATUS_CORRUPT] = 502,      [STATUS_TIMEOUT] = 504};
    return codes[status] ? codes[status] : MHD_HTTP_SERVICE_UNAVAILABLE;
}
