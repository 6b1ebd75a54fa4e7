#include "base/net.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/alloc.h"

#define HOST_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-."

enum status endpoint_parse(const char *text, int default_port, struct endpoint *endpoint, struct problem *problem)
{
    bool bracketed = text[0] == '[';
    const char *host = text + bracketed;
    size_t length = strspn(host, bracketed ? HOST_CHARACTERS ":%" : HOST_CHARACTERS);
    const char *rest = host + length;
    if (!length || length >= HOST_SIZE || (bracketed && *rest++ != ']'))
        return fail(problem, STATUS_INVALID, "there is no host; write host:port, or [address]:port for IPv6");

    long port = default_port;
    if (*rest == ':') {
        size_t digits = strspn(++rest, "0123456789");
        port = digits && digits <= 5 ? strtol(rest, NULL, 10) : UINT16_MAX + 1;
        rest += digits;
    }
    if (port > UINT16_MAX)
        return fail(problem, STATUS_INVALID, "the port after the colon must be a number up to 65535");
    if (*rest && strcmp(rest, "/") != 0)
        return fail(problem, STATUS_INVALID, "there is more than a host and a port; write host:port");
    if (port < 0)
        return fail(problem, STATUS_INVALID, "there is no port number; write host:port");
    snprintf(endpoint->host, sizeof endpoint->host, "%.*s", (int)length, host);
    endpoint->port = (uint16_t)port;
    return STATUS_OK;
}

const char *endpoint_print(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE])
{
    bool v6 = strchr(endpoint->host, ':');
    snprintf(text, ENDPOINT_TEXT_SIZE, "%s%s%s:%u", v6 ? "[" : "", endpoint->host, v6 ? "]" : "", endpoint->port);
    return text;
}

bool endpoint_is_loopback(const struct endpoint *endpoint)
{
    struct in_addr v4;
    struct in6_addr v6;
    if (inet_pton(AF_INET, endpoint->host, &v4) == 1)
        return ntohl(v4.s_addr) >> 24 == 127;
    if (inet_pton(AF_INET6, endpoint->host, &v6) == 1)
        return memcmp(&v6, &in6addr_loopback, sizeof v6) == 0;
    return strcasecmp(endpoint->host, "localhost") == 0;
}

void net_set_option(int fd, int level, int option, int value)
{
    setsockopt(fd, level, option, &value, sizeof value);
}

uint16_t net_port_of(const struct sockaddr_storage *address)
{
    if (address->ss_family == AF_INET6)
        return ntohs(((const struct sockaddr_in6 *)address)->sin6_port);
    return address->ss_family == AF_INET ? ntohs(((const struct sockaddr_in *)address)->sin_port) : 0;
}

static int resolve(const struct endpoint *endpoint, int flags, struct addrinfo **addresses)
{
    char port[8];
    snprintf(port, sizeof port, "%u", endpoint->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = flags | AI_NUMERICSERV};
    return getaddrinfo(endpoint->host, port, &hints, addresses);
}

/* getaddrinfo cannot be interrupted, so a name is looked up on a thread that the caller can walk away from.
 * Whichever of the two finishes last frees this. */
struct lookup {
    struct endpoint endpoint;
    struct addrinfo *addresses;
    int error;
    atomic_bool done;
    atomic_int users;
};

static void release_lookup(struct lookup *lookup)
{
    if (--lookup->users > 0)
        return;
    if (lookup->addresses)
        freeaddrinfo(lookup->addresses);
    free(lookup);
}

static void *run_lookup(void *argument)
{
    struct lookup *lookup = argument;
    lookup->error = resolve(&lookup->endpoint, 0, &lookup->addresses);
    lookup->done = true;
    release_lookup(lookup);
    return NULL;
}

static int resolve_until(struct worker *worker, const struct endpoint *endpoint, usec deadline,
                         struct addrinfo **addresses)
{
    if (resolve(endpoint, AI_NUMERICHOST, addresses) == 0)
        return 0;
    struct lookup *lookup = alloc_zeroed(1, sizeof *lookup);
    lookup->endpoint = *endpoint;
    lookup->users = 2;
    pthread_t thread;
    if (pthread_create(&thread, NULL, run_lookup, lookup) != 0) {
        free(lookup);
        return EAI_AGAIN;
    }
    pthread_detach(thread);
    while (!lookup->done && clock_now() < deadline && worker_sleep_until(worker, clock_now() + MS(10)))
        continue;
    int error = lookup->done ? lookup->error : EAI_AGAIN;
    if (!error) {
        *addresses = lookup->addresses;
        lookup->addresses = NULL;
    }
    release_lookup(lookup);
    return error;
}

/* Returns an errno value. */
static int connect_until(struct worker *worker, int fd, const struct addrinfo *address, usec deadline)
{
    if (connect(fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    enum wait_result result = WAIT_WOKEN;
    while (result == WAIT_WOKEN && !worker_stopping(worker))
        result = worker_wait(worker, fd, POLLOUT, deadline);
    if (result != WAIT_READY)
        return ETIMEDOUT;
    int error = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    return error;
}

static void tune(int fd)
{
    net_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    net_set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    net_set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 30);
    net_set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    net_set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

enum status net_connect(struct worker *worker, const struct endpoint *endpoint, usec deadline, int *fd,
                        struct problem *problem)
{
    struct addrinfo *addresses = NULL;
    int error = resolve_until(worker, endpoint, deadline, &addresses);
    if (error)
        return fail(problem, STATUS_IO, "cannot find the host %s: %s; check its name and the network", endpoint->host,
                    gai_strerror(error));
    *fd = -1;
    for (const struct addrinfo *address = addresses; address && *fd < 0; address = address->ai_next) {
        int tried = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (tried < 0) {
            error = errno;
            continue;
        }
        tune(tried);
        usec share = address->ai_next ? (clock_now() + deadline) / 2 : deadline; /* leave time for the next */
        error = connect_until(worker, tried, address, share);
        if (error)
            close(tried);
        else
            *fd = tried;
    }
    freeaddrinfo(addresses);
    if (*fd >= 0)
        return STATUS_OK;
    char text[ENDPOINT_TEXT_SIZE];
    return fail(problem, STATUS_IO, "cannot connect to %s: %s; check the address, and that it is running",
                endpoint_print(endpoint, text), system_error(error));
}

enum status net_listen(struct endpoint *endpoint, int *fd, struct problem *problem)
{
    char text[ENDPOINT_TEXT_SIZE];
    struct addrinfo *addresses;
    int error = resolve(endpoint, AI_PASSIVE, &addresses);
    if (error)
        return fail(problem, STATUS_IO, "cannot listen on %s: %s", endpoint_print(endpoint, text), gai_strerror(error));
    const struct addrinfo *address = addresses;
    while (address->ai_family != AF_INET && address->ai_next) /* "localhost" means 127.0.0.1 to most clients */
        address = address->ai_next;

    struct sockaddr_storage bound = {0};
    *fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    net_set_option(*fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (*fd < 0 || bind(*fd, address->ai_addr, address->ai_addrlen) != 0 || listen(*fd, SOMAXCONN) != 0 ||
        getsockname(*fd, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0)
        error = errno;
    freeaddrinfo(addresses);
    if (error) {
        if (*fd >= 0)
            close(*fd);
        *fd = -1;
        return fail(problem, STATUS_IO, "cannot listen on %s: %s; choose another address or port",
                    endpoint_print(endpoint, text), system_error(error));
    }
    endpoint->port = net_port_of(&bound);
    return STATUS_OK;
}
