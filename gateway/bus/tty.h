/* The serial half of port.h: libserialport where it accepts the name, and plain termios where it does not (a pty,
 * or a node that a container has renamed). */
#pragma once

#include "bus/port.h"

enum status tty_open(struct port *port, struct problem *problem);
enum status tty_configure(struct port *port, struct problem *problem);
void tty_close(struct port *port);

bool tty_supports_baud(int64_t baud);
int64_t tty_baud(int fd); /* 0 if it cannot be told */
