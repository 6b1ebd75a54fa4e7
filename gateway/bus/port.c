#include "bus/port.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "bus/tty.h"

#define CONNECT_TIMEOUT SECONDS(5)

bool port_is_tcp(const char *name)
{
    return strncasecmp(name, PORT_TCP_PREFIX, strlen(PORT_TCP_PREFIX)) == 0;
}

enum status port_endpoint(const char *name, int default_port, struct endpoint *endpoint, struct problem *problem)
{
    return endpoint_parse(name + strlen(PORT_TCP_PREFIX), default_port ? default_port : -1, endpoint, problem);
}

enum status port_open(struct port *port, const char *name, int default_port, const struct line *line,
                      struct worker *worker, struct problem *problem)
{
    *port = (struct port){.fd = -1, .lock_fd = -1, .kind = PORT_TCP, .name = name, .line = *line};
    struct endpoint endpoint;
    enum status status =
        port_is_tcp(name) ? port_endpoint(name, default_port, &endpoint, problem) : tty_open(port, problem);
    if (status == STATUS_OK && port_is_tcp(name))
        status = net_connect(worker, &endpoint, clock_now() + CONNECT_TIMEOUT, &port->fd, problem);
    if (status != STATUS_OK)
        port_close(port);
    return status;
}

void port_close(struct port *port)
{
    if (port->fd >= 0 && port->kind == PORT_TCP)
        close(port->fd);
    else if (port->fd >= 0)
        tty_close(port);
    port->fd = port->lock_fd = -1;
    port->serial = NULL;
}

static enum status outcome(const struct port *port, ssize_t result, size_t *count, struct problem *problem)
{
    *count = result > 0 ? (size_t)result : 0;
    if (result > 0 || (result < 0 && (errno == EAGAIN || errno == EINTR)))
        return STATUS_OK;
    if (port->kind != PORT_TCP)
        return fail(problem, STATUS_IO, "%s has gone; plug the adapter in again", port->name);
    return fail(problem, STATUS_IO, "lost the connection to %s: %s", port->name,
                result ? system_error(errno) : "the other end closed it");
}

/* A raw tty with nothing to read gives EAGAIN, so zero means a hang-up on every kind of port. */
enum status port_read(struct port *port, uint8_t *bytes, size_t size, size_t *count, struct problem *problem)
{
    return outcome(port, read(port->fd, bytes, size), count, problem);
}

enum status port_write(struct port *port, const uint8_t *bytes, size_t size, size_t *count, struct problem *problem)
{
    ssize_t result = port->kind == PORT_TCP ? send(port->fd, bytes, size, MSG_NOSIGNAL) : write(port->fd, bytes, size);
    return outcome(port, result, count, problem);
}

enum status port_set_line(struct port *port, const struct line *line, struct problem *problem)
{
    port->line = *line;
    return port->kind == PORT_TCP ? STATUS_OK : tty_configure(port, problem);
}
