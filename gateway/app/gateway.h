/* The running gateway: every part, started from a configuration and changed to fit another. For the main thread. */
#pragma once

#include "app/settings.h"
#include "web/server.h"

struct gateway;

/* The gateway takes its own references to settings. `reloader` has only `reload` and `gateway` filled in. */
enum status gateway_start(struct settings *settings, const struct server_surroundings *reloader,
                          struct gateway **gateway, struct problem *problem);

/* A reload, in three steps that restart only what has changed. The first finds what can be known to fail. If the
 * last fails even so, the old server is started again. */
enum status gateway_check(struct gateway *gateway, struct settings *settings, struct problem *problem);
void gateway_apply(struct gateway *gateway, struct settings *settings);
enum status gateway_apply_http(struct gateway *gateway, struct settings *settings, struct problem *problem);

/* Ends the process, with success, if a library is still stuck two seconds on. By then all is on disk. */
void gateway_stop(struct gateway *gateway);

struct core *gateway_core(const struct gateway *gateway);
struct history *gateway_history(const struct gateway *gateway);
const char *gateway_url(const struct gateway *gateway); /* NULL if HTTP is off */
