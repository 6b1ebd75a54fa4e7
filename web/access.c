/* Who may ask what: tokens, Host and Origin. */
#include <string.h>
#include <strings.h>

#include "web/state.h"

static bool is_listed(const struct option_list *list, const char *text)
{
    const char *const *items = list->items;
    for (size_t i = 0; text && i < list->count; i++)
        if (strcasecmp(items[i], text) == 0)
            return true;
    return false;
}

/* Any other name could be an outsider's, made to resolve to this machine. */
static bool is_own_host(const struct http_settings *settings, const char *host)
{
    struct endpoint endpoint;
    struct problem unused;
    return endpoint_parse(host, 0, &endpoint, &unused) == STATUS_OK &&
           (endpoint_is_loopback(&endpoint) || is_listed(&settings->hosts, endpoint.host) ||
            is_listed(&settings->hosts, host));
}

static bool is_own_origin(const struct http_settings *settings, const char *origin, const char *host)
{
    const char *authority = strstr(origin, "://");
    return is_listed(&settings->origins, origin) || (authority && ((host && strcasecmp(authority + 3, host) == 0) ||
                                                                   is_listed(&settings->hosts, authority + 3)));
}

bool access_check_site(struct exchange *exchange)
{
    const struct http_settings *settings = exchange->server->settings;
    if (exchange->server->token)
        return true; /* a browser never adds a bearer token by itself */
    const char *host = exchange_header(exchange, "Host"), *origin = exchange_header(exchange, "Origin");
    if (host && !is_own_host(settings, host))
        reply_failure(exchange, STATUS_FORBIDDEN,
                      "the host \"%.80s\" is foreign; list it in http.hosts, or set http.token", host);
    else if (origin && !is_own_origin(settings, origin, host))
        reply_failure(exchange, STATUS_FORBIDDEN, "the origin \"%.80s\" is foreign; list it in http.origins", origin);
    else
        return true;
    return false;
}

/* The time taken depends on the length of what was given, and on nothing about the secret's bytes. */
static bool is_secret(const char *given, const char *secret)
{
    if (!secret)
        return false;
    size_t given_length = strlen(given), length = strlen(secret);
    volatile size_t difference = given_length ^ length;
    for (size_t i = 0; i < given_length; i++)
        difference |= (unsigned char)(given[i] ^ secret[i % length]);
    return difference == 0;
}

bool access_check_token(struct exchange *exchange)
{
    const struct server *server = exchange->server;
    if (!server->token)
        return true;
    const char *header = exchange_header(exchange, "Authorization");
    const char *given = header && strncasecmp(header, "Bearer ", 7) == 0 ? header + 7 + strspn(header + 7, " ") : "";
    bool full = is_secret(given, server->token), reading = is_secret(given, server->settings->read_token);
    if (full || (reading && strcmp(exchange->method, "GET") == 0))
        return true;
    if (reading)
        reply_failure(exchange, STATUS_FORBIDDEN, "this token only reads; use the full one");
    else
        reply_problem(exchange, MHD_HTTP_UNAUTHORIZED,
                      *given ? "the token is wrong" : "send the gateway's token as \"Authorization: Bearer …\"", NULL);
    return false;
}

void access_add_headers(const struct exchange *exchange, struct MHD_Response *response)
{
    const struct option_list *origins = &exchange->server->settings->origins;
    if (!origins->count)
        return;
    const char *origin = exchange_header(exchange, "Origin");
    MHD_add_response_header(response, "Vary", "Origin");
    if (!is_listed(origins, origin))
        return;
    MHD_add_response_header(response, "Access-Control-Allow-Origin", origin);
    if (strcmp(exchange->method, "OPTIONS") == 0) {
        MHD_add_response_header(response, "Access-Control-Allow-Methods", exchange->allow);
        MHD_add_response_header(response, "Access-Control-Allow-Headers", "Authorization, Content-Type");
        MHD_add_response_header(response, "Access-Control-Max-Age", "600");
    }
}
