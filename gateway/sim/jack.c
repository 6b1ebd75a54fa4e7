#include "sim/jack.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "base/alloc.h"
#include "bus/port.h"

static enum status make_link(const char *link, const char *target, struct problem *problem)
{
    struct stat old;
    if (lstat(link, &old) == 0 && !S_ISLNK(old.st_mode))
        return fail(problem, STATUS_IO, "%s exists and is not a link; name a new path", link);
    unlink(link);
    if (symlink(target, link) != 0)
        return fail(problem, STATUS_IO, "cannot make the link %s: %s", link, system_error(errno));
    return STATUS_OK;
}

static enum status plug_pty(struct jack *jack, struct problem *problem)
{
    char path[64];
    struct termios settings;
    jack->fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (jack->fd >= 0 && unlockpt(jack->fd) == 0 && ptsname_r(jack->fd, path, sizeof path) == 0)
        jack->slave_fd = open(path, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (jack->slave_fd < 0 || tcgetattr(jack->slave_fd, &settings) != 0)
        return fail(problem, STATUS_IO, "cannot make a pty: %s", system_error(errno));
    cfmakeraw(&settings);
    cfsetspeed(&settings, B0); /* until someone sets a speed, any will do */
    tcsetattr(jack->slave_fd, TCSANOW, &settings);
    if (!jack->name)
        jack->name = alloc_text(jack->link ? jack->link : path);
    return jack->link ? make_link(jack->link, path, problem) : STATUS_OK;
}

static enum status plug_tcp(struct jack *jack, struct problem *problem)
{
    char text[ENDPOINT_TEXT_SIZE];
    enum status status = net_listen(&jack->endpoint, &jack->fd, problem);
    if (status == STATUS_OK && !jack->name)
        jack->name = alloc_format(PORT_TCP_PREFIX "%s", endpoint_print(&jack->endpoint, text));
    return status;
}

enum status jack_plug(struct jack *jack, struct problem *problem)
{
    if (jack->plugged)
        return STATUS_OK;
    enum status status = jack->is_tcp ? plug_tcp(jack, problem) : plug_pty(jack, problem);
    jack->plugged = status == STATUS_OK;
    if (!jack->plugged)
        jack_unplug(jack);
    return status;
}

void jack_hang_up(struct jack *jack)
{
    while (jack->client_count)
        close(jack->clients[--jack->client_count]);
}

void jack_unplug(struct jack *jack)
{
    jack_hang_up(jack);
    if (jack->plugged && jack->link)
        unlink(jack->link);
    if (jack->slave_fd >= 0)
        close(jack->slave_fd);
    if (jack->fd >= 0)
        close(jack->fd);
    jack->fd = jack->slave_fd = -1;
    jack->plugged = false;
}

enum status jack_open(struct jack *jack, const char *where, struct problem *problem)
{
    *jack = (struct jack){.fd = -1, .slave_fd = -1, .is_tcp = where && port_is_tcp(where)};
    if (where && !jack->is_tcp)
        jack->link = alloc_text(where);
    enum status status = jack->is_tcp ? port_endpoint(where, 0, &jack->endpoint, problem) : STATUS_OK;
    return status == STATUS_OK ? jack_plug(jack, problem) : status;
}

void jack_close(struct jack *jack)
{
    jack_unplug(jack);
    free(jack->name);
    free(jack->link);
}

size_t jack_poll_list(const struct jack *jack, struct pollfd fds[JACK_MOST_FDS])
{
    fds[0] = (struct pollfd){.fd = jack->fd, .events = POLLIN};
    for (size_t i = 0; i < jack->client_count; i++)
        fds[i + 1] = (struct pollfd){.fd = jack->clients[i], .events = POLLIN};
    return jack->client_count + 1;
}

static void accept_client(struct jack *jack)
{
    int fd = accept4(jack->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0 && jack->client_count < JACK_MOST_CLIENTS) {
        net_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        jack->clients[jack->client_count++] = fd;
    } else if (fd >= 0) {
        close(fd);
    }
}

size_t jack_read(struct jack *jack, int ready_fd, uint8_t *bytes, size_t size)
{
    if (jack->is_tcp && ready_fd == jack->fd) {
        accept_client(jack);
        return 0;
    }
    ssize_t count = read(ready_fd, bytes, size);
    if (count > 0 || (count < 0 && errno == EAGAIN))
        return count > 0 ? (size_t)count : 0;
    for (size_t i = 0; i < jack->client_count; i++)
        if (jack->clients[i] == ready_fd) {
            close(ready_fd);
            jack->clients[i] = jack->clients[--jack->client_count];
        }
    return 0;
}

void jack_write(struct jack *jack, const uint8_t *bytes, size_t count)
{
    if (!jack->is_tcp && jack->plugged && write(jack->fd, bytes, count) < 0)
        tcflush(jack->slave_fd, TCIFLUSH); /* nobody is reading */
    for (size_t i = 0; i < jack->client_count; i++)
        send(jack->clients[i], bytes, count, MSG_NOSIGNAL);
}
