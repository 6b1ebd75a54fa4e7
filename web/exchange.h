/* One request and its reply: what a route's handler is given, and how it answers. On the server's thread. */
#pragma once

#include <microhttpd.h>

#include "base/buffer.h"
#include "web/server.h"
#include "web/url.h"

enum { BODY_MOST_BYTES = 65536 };

struct exchange {
    struct server *server;
    const struct server_surroundings *around;
    struct MHD_Connection *connection;
    const char *method; /* HEAD appears as GET */
    struct path path;
    size_t captured[URL_MOST_SEGMENTS];
    struct buffer body;
    bool too_large, answered;
    struct waiter *waiter; /* while it waits for a command */
    char allow[40];        /* the Allow header of the reply, if any */
};

/* The segment that matched the route's nth wildcard. */
const char *exchange_argument(const struct exchange *exchange, size_t index);
const char *exchange_header(const struct exchange *exchange, const char *name); /* NULL if absent */

/* Decodes a value from the query. STATUS_NOT_FOUND if it is absent. */
enum status exchange_query(const struct exchange *exchange, const char *name, char *value, size_t size,
                           struct problem *problem);

/* Each answers the request, and takes what it is given: the response, the buffer's bytes, or the reference. */
void reply_with(struct exchange *exchange, unsigned code, const char *type, struct MHD_Response *response);
void reply_buffer(struct exchange *exchange, const char *type, struct buffer *body);
void reply_json(struct exchange *exchange, json_t *json);

/* An RFC 9457 problem document. `more` is an object of further members, or NULL. */
void reply_problem(struct exchange *exchange, unsigned code, const char *detail, json_t *more);
void reply_failure(struct exchange *exchange, enum status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
unsigned http_code_of(enum status status);
