#include "app/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { PEM_MOST_BYTES = 65536 };

#define CONNECT_TIME SECONDS(5)

static bool presents_certificate_in(gnutls_session_t tls, const char *path)
{
    struct buffer pem = {0};
    struct problem unused;
    gnutls_datum_t own = {0};
    unsigned count = 0;
    const gnutls_datum_t *presented = gnutls_certificate_get_peers(tls, &count);
    bool same = count && buffer_add_file(&pem, path, PEM_MOST_BYTES, &unused) == STATUS_OK &&
                gnutls_pem_base64_decode2(
                    "CERTIFICATE", &(gnutls_datum_t){(unsigned char *)pem.bytes, (unsigned)pem.size}, &own) == 0 &&
                own.size == presented->size && memcmp(own.data, presented->data, own.size) == 0;
    gnutls_free(own.data);
    buffer_free(&pem);
    return same;
}

static bool secure(struct channel *channel, const struct client *client)
{
    const char *host = client->endpoint.host;
    int result = gnutls_certificate_allocate_credentials(&channel->trust);
    if (result >= 0 && !client->pinned)
        result = client->ca_file
                     ? gnutls_certificate_set_x509_trust_file(channel->trust, client->ca_file, GNUTLS_X509_FMT_PEM)
                     : gnutls_certificate_set_x509_system_trust(channel->trust);
    if (result >= 0)
        result = gnutls_init(&channel->tls, GNUTLS_CLIENT | GNUTLS_NO_SIGNAL);
    if (result >= 0) {
        gnutls_set_default_priority(channel->tls);
        gnutls_credentials_set(channel->tls, GNUTLS_CRD_CERTIFICATE, channel->trust);
        gnutls_server_name_set(channel->tls, GNUTLS_NAME_DNS, host, strlen(host));
        gnutls_transport_set_int(channel->tls, channel->fd);
        if (!client->pinned)
            gnutls_session_set_verify_cert(channel->tls, host, 0);
        result = gnutls_handshake(channel->tls);
    }
    if (result < 0)
        return cli_fail(false, "TLS with %s failed: %s Check the URL and --ca-file.", host, gnutls_strerror(result));
    if (client->pinned && !presents_certificate_in(channel->tls, client->ca_file))
        return cli_fail(false, "%s does not present the certificate in %s; a renewed one needs a reload", host,
                        client->ca_file);
    return true;
}

bool channel_open(struct channel *channel, const struct client *client, int patience)
{
    struct worker worker;
    struct problem problem;
    *channel = (struct channel){.fd = -1};
    worker_init(&worker);
    enum status status = net_connect(&worker, &client->endpoint, clock_now() + CONNECT_TIME, &channel->fd, &problem);
    worker_free(&worker);
    if (status != STATUS_OK)
        return cli_fail(false, "%s (--url or -c says where the gateway is)", problem.text);
    fcntl(channel->fd, F_SETFL, 0);
    setsockopt(channel->fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = patience}, sizeof(struct timeval));
    return !client->tls || secure(channel, client);
}

void channel_close(struct channel *channel)
{
    if (channel->tls)
        gnutls_deinit(channel->tls);
    if (channel->trust)
        gnutls_certificate_free_credentials(channel->trust);
    if (channel->fd >= 0)
        close(channel->fd);
}

void channel_write(struct channel *channel, const char *bytes, size_t count)
{
    for (ssize_t sent; count; bytes += sent, count -= (size_t)sent) {
        sent = channel->tls ? gnutls_record_send(channel->tls, bytes, count)
                            : send(channel->fd, bytes, count, MSG_NOSIGNAL);
        if (sent <= 0)
            return;
    }
}

/* GnuTLS says "again" after a session ticket, and also when the socket's time is up, which errno then shows. */
static ssize_t read_securely(gnutls_session_t tls, char *bytes, size_t size)
{
    ssize_t count;
    do {
        errno = 0;
        count = gnutls_record_recv(tls, bytes, size);
    } while (count == GNUTLS_E_AGAIN && errno != EAGAIN);
    return count;
}

bool channel_read(struct channel *channel, struct buffer *into)
{
    char piece[16384];
    ssize_t count =
        channel->tls ? read_securely(channel->tls, piece, sizeof piece) : read(channel->fd, piece, sizeof piece);
    if (count > 0)
        buffer_add(into, piece, (size_t)count);
    return count > 0;
}
