/* A port: a UART, a pty or a TCP serial server, behind one non-blocking descriptor. For one thread at a time. */
#pragma once

#include "base/net.h"
#include "base/status.h"
#include "bus/line.h"

#define PORT_TCP_PREFIX "tcp://"

enum port_kind { PORT_UART, PORT_PTY, PORT_TCP };

struct port {
    int fd; /* -1 while closed */
    enum port_kind kind;
    const char *name;
    struct line line;
    int lock_fd;            /* holds the lock if libserialport opened its own descriptor; else -1 */
    struct sp_port *serial; /* NULL if libserialport refused the name */
};

bool port_is_tcp(const char *name);

/* `default_port` is the protocol's usual TCP port, or 0 if it has none. */
enum status port_endpoint(const char *name, int default_port, struct endpoint *endpoint, struct problem *problem);

/* Links are resolved afresh, the port is locked, and its settings are read back. `name` is borrowed. */
enum status port_open(struct port *port, const char *name, int default_port, const struct line *line,
                      struct worker *worker, struct problem *problem);
void port_close(struct port *port);

/* Call when the descriptor is ready. `*count` may be 0. STATUS_IO means that the port is gone. */
enum status port_read(struct port *port, uint8_t *bytes, size_t size, size_t *count, struct problem *problem);
enum status port_write(struct port *port, const uint8_t *bytes, size_t size, size_t *count, struct problem *problem);

/* Takes effect at once, so drain first. Does nothing on TCP, where the line is the server's business. */
enum status port_set_line(struct port *port, const struct line *line, struct problem *problem);
