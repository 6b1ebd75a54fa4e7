/* A connection to a fleet's broker, as the command line describes it: for `fleet` and `collect`. */
#pragma once

#include "app/cli.h"
#include "base/buffer.h"
#include "mqtt/session.h"

struct listener {
    struct login login;
    struct buffer password;
    const char *prefix;
    struct worker worker; /* for the calling thread, unless it is started */
    struct session *session;
};

/* Checks the URLs among the words, and makes a session from `options` and the flags. False after a complaint. */
bool listener_open(struct listener *listener, const struct invocation *call, struct session_options options);
void listener_close(struct listener *listener);

/* Subscribes to <prefix>/+/<level>. */
void listener_subscribe(struct listener *listener, const char *level);

/* The level of a topic <prefix>/<gateway>/<level>, with the gateway's ID copied out; or NULL. `gateway` holds
 * ID_SIZE. The topic is what a broker's ACL vouches for, whatever a payload claims. */
const char *listener_split(const struct listener *listener, const char *topic, char *gateway);
