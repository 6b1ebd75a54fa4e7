/* The inside of the server. Only files in this folder include it. */
#pragma once

#include "core/parts.h"
#include "web/exchange.h"

enum { MOST_CONNECTIONS = 256, MOST_STREAMS = 32, MOST_WAITERS = 128 };

/* A client has this long to send a whole request, however it trickles. */
#define REQUEST_TIME SECONDS(15)

struct server {
    struct server_surroundings around;
    const struct http_settings *settings;
    struct endpoint endpoint;
    char *token, *url;
    struct buffer certificate, key;
    struct MHD_Daemon *daemon;
    struct worker daemon_watch; /* never started: it shows whether the library's thread is stuck in a handler */
    struct worker keeper;       /* wakes streams, and drops slow clients */
    struct part parts[2];

    pthread_mutex_t lock; /* guards these, and the lists' members */
    bool stopping;
    struct visitor *visitors;
    struct stream *streams;
    struct waiter *waiters;
};

/* A connection. */
struct visitor {
    struct visitor *next;
    int fd;
    _Atomic usec deadline; /* NEVER while it is being answered */
};

typedef void route_handler(struct exchange *exchange);

struct route {
    const char *method, *pattern; /* see path_matches */
    route_handler *handle;
    enum { ROUTE_GUARDED, ROUTE_NO_TOKEN, ROUTE_OPEN /* not even Host is checked */ } guard;
};

extern const struct route routes[]; /* ends with a NULL method */

/* access.c. The first two answer the request if they refuse it. */
bool access_check_site(struct exchange *exchange);
bool access_check_token(struct exchange *exchange);
void access_add_headers(const struct exchange *exchange, struct MHD_Response *response);

/* commands.c */
route_handler put_point, post_action, list_resources, get_resource, update_resource, post_reload;
void waiter_reply(struct exchange *exchange);
void waiter_drop(struct exchange *exchange);
void waiters_release(struct server *server);

/* Suspends the request; NULL, with it answered, if there is no room. Any thread then finishes it, once, and hands over
 * `text`: a body of that `type`, or the reason for a failure. */
struct waiter *waiter_start(struct exchange *exchange);
void waiter_finish(struct waiter *waiter, enum status status, const char *type, char *text);

/* history.c and metrics.c */
route_handler get_history, get_metrics;

/* events.c */
route_handler get_events;
void streams_wake(struct server *server); /* needs the lock */
