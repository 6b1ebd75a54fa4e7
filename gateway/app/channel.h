/* A client's blocking connection to a gateway, plain or through GnuTLS, which the HTTP server brings in anyway. */
#pragma once

#include <gnutls/gnutls.h>

#include "app/client.h"
#include "base/buffer.h"

struct channel {
    int fd;
    gnutls_session_t tls; /* NULL if plain */
    gnutls_certificate_credentials_t trust;
};

/* False after a complaint. Close it in any case. A read gives up after `patience` seconds. */
bool channel_open(struct channel *channel, const struct client *client, int patience);
void channel_close(struct channel *channel);

void channel_write(struct channel *channel, const char *bytes, size_t count); /* a failure shows in the next read */
bool channel_read(struct channel *channel, struct buffer *into);              /* false at the end */
