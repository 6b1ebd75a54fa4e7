/* The HTTP server. For the gateway's owner. */
#pragma once

#include "core/command.h"
#include "core/history.h"
#include "web/settings.h"

struct server;

/* What the server may ask of the rest of the gateway. All of it outlives the server. */
struct server_surroundings {
    struct core *core;
    struct history *history;

    /* Asks for the configuration to be read again. Returns at once, and answers as a command does. */
    void (*reload)(void *gateway, command_done *done, void *context);
    void *gateway;
};

/* `settings` outlives the server. `token` is the one in force, which may have been made for it; or NULL. */
enum status server_start(const struct server_surroundings *surroundings, const struct http_settings *settings,
                         const char *token, struct server **server, struct problem *problem);
/* Whether a server could start on these settings in place of `running`, which may be NULL. */
enum status server_check(const struct server *running, const struct http_settings *settings, struct problem *problem);
bool server_has_current_certificate(const struct server *server); /* the file has not been renewed since */

const char *server_url(const struct server *server);
void server_stop(struct server *server);
