/* TCP addresses, and connecting in a way that a request to stop interrupts. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

#include "base/status.h"
#include "base/worker.h"

enum { HOST_SIZE = 256, ENDPOINT_TEXT_SIZE = HOST_SIZE + 8 };

struct endpoint {
    char host[HOST_SIZE]; /* a name or an address, without brackets */
    uint16_t port;
};

/* Reads host, host:port or [v6]:port, with or without a closing slash. A `default_port` below zero makes the
 * port necessary. */
enum status endpoint_parse(const char *text, int default_port, struct endpoint *endpoint, struct problem *problem);
const char *endpoint_print(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE]);
bool endpoint_is_loopback(const struct endpoint *endpoint);

/* Gives a non-blocking socket with Nagle's delay off and keep-alives on. Called on the worker's thread. */
enum status net_connect(struct worker *worker, const struct endpoint *endpoint, usec deadline, int *fd,
                        struct problem *problem);

/* Gives a non-blocking listening socket. Port 0 takes a free one and writes it to the endpoint. */
enum status net_listen(struct endpoint *endpoint, int *fd, struct problem *problem);

void net_set_option(int fd, int level, int option, int value);
uint16_t net_port_of(const struct sockaddr_storage *address);
