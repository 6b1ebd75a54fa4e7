/* Enough of an HTTP client to talk to a gateway: HTTP/1.0, so that a body is all that follows the headers. An
 * HTTP library would cost every running gateway its memory. Failures are explained on standard error. */
#pragma once

#include <jansson.h>

#include "app/cli.h"
#include "base/net.h"

struct client {
    struct endpoint endpoint;
    bool tls;
    bool pinned; /* `ca_file` is the server's own certificate, whatever name it bears */
    char *base, *token, *ca_file;
    pid_t process; /* the gateway, if it was found through its configuration and runs on this machine; or 0 */
};

/* Finds the gateway and its token from the flags, the environment or the configuration. Close it in any case. */
bool client_open(struct client *client, const struct invocation *call);
void client_close(struct client *client);

/* `path` starts with a slash; `body` may be NULL. Gives the reply, or NULL. A problem document is printed: as JSON
 * on standard output with `as_json`. */
json_t *client_ask(const struct client *client, const char *method, const char *path, const json_t *body, bool as_json);

bool client_is_admitted(const struct client *client); /* the gateway answers, and takes the token */

/* Passes on each Server-Sent Event until the stream ends, which is a failure. */
void client_listen(const struct client *client, const char *path,
                   void (*take)(void *context, const char *name, json_t *data), void *context);
