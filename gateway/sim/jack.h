/* The device's end of a simulated line: a pty behind a link, or a TCP port with several clients. */
#pragma once

#include <poll.h>

#include "base/net.h"

enum { JACK_MOST_CLIENTS = 8, JACK_MOST_FDS = JACK_MOST_CLIENTS + 1 };

struct jack {
    char *name; /* what a bus's `port` should say */
    bool is_tcp, plugged;
    char *link;
    struct endpoint endpoint;
    int fd;       /* the pty's master, or the listener */
    int slave_fd; /* kept open, so that the master sees no hang-up between the gateway's visits */
    int clients[JACK_MOST_CLIENTS];
    size_t client_count;
};

/* `where` is tcp://host:port, the path of a link to make, or NULL for a bare pty. */
enum status jack_open(struct jack *jack, const char *where, struct problem *problem);
void jack_close(struct jack *jack);

enum status jack_plug(struct jack *jack, struct problem *problem);
void jack_unplug(struct jack *jack);
void jack_hang_up(struct jack *jack); /* on every TCP client */

size_t jack_poll_list(const struct jack *jack, struct pollfd fds[JACK_MOST_FDS]);
size_t jack_read(struct jack *jack, int ready_fd, uint8_t *bytes, size_t size);
void jack_write(struct jack *jack, const uint8_t *bytes, size_t count); /* what does not fit is lost */
