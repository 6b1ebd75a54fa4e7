#include "bus/tty.h"

#include <errno.h>
#include <fcntl.h>
#include <libserialport.h>
#include <limits.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

#include "base/alloc.h"

static const struct {
    int64_t baud;
    speed_t code;
} speeds[] = {{300, B300},       {600, B600},       {1200, B1200},     {2400, B2400},     {4800, B4800},
              {9600, B9600},     {19200, B19200},   {38400, B38400},   {57600, B57600},   {115200, B115200},
              {230400, B230400}, {460800, B460800}, {500000, B500000}, {921600, B921600}, {1000000, B1000000}};

static const struct {
    const char *name;
    enum sp_parity library;
    tcflag_t flags;
} parities[] = {
    [PARITY_NONE] = {"no", SP_PARITY_NONE, 0},
    [PARITY_EVEN] = {"even", SP_PARITY_EVEN, PARENB},
    [PARITY_ODD] = {"odd", SP_PARITY_ODD, PARENB | PARODD},
    [PARITY_MARK] = {"mark", SP_PARITY_MARK, PARENB | PARODD | CMSPAR},
    [PARITY_SPACE] = {"space", SP_PARITY_SPACE, PARENB | CMSPAR},
};

#define PARITY_FLAGS (PARENB | PARODD | CMSPAR)

static speed_t speed_code(int64_t baud)
{
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i].baud == baud)
            return speeds[i].code;
    return B0;
}

bool tty_supports_baud(int64_t baud)
{
    return speed_code(baud) != B0;
}

int64_t tty_baud(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return 0;
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i].code == cfgetospeed(&settings))
            return speeds[i].baud;
    return 0;
}

static enum status cannot_open(const struct port *port, int error, struct problem *problem)
{
    if (error == EBUSY || error == EWOULDBLOCK)
        return fail(problem, STATUS_IO, "cannot open %s: it is in use; stop the other program or bus that has it",
                    port->name);
    if (error == ENOTTY || error == EISDIR)
        return fail(problem, STATUS_IO, "cannot open %s: it is not a serial port; `busbar scan` lists them",
                    port->name);
    const char *cure = error == EACCES  ? "add this user to the dialout group"
                       : error == EPERM ? "let the container or service use this device"
                                        : "plug the adapter in, or find its name with `busbar scan`";
    return fail(problem, STATUS_IO, "cannot open %s: %s; %s", port->name, system_error(error), cure);
}

static bool is_pty(int fd)
{
    struct stat node;
    return fstat(fd, &node) == 0 && major(node.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(node.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

/* The lock is ours already: libserialport takes none, and opening a busy port would disturb its user. */
static void hand_to_library(struct port *port, const char *path)
{
    struct sp_port *serial = NULL;
    int fd = -1;
    if (sp_get_port_by_name(path, &serial) != SP_OK)
        return;
    if (sp_open(serial, SP_MODE_READ_WRITE) != SP_OK) {
        sp_free_port(serial);
        return;
    }
    sp_get_port_handle(serial, &fd);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    port->serial = serial;
    port->lock_fd = port->fd;
    port->fd = fd;
}

static enum status set_rs485(const struct port *port, struct problem *problem)
{
    if (port->line.rs485 == RS485_OFF || port->kind == PORT_PTY)
        return STATUS_OK;
    struct serial_rs485 mode = {0};
    mode.flags =
        SER_RS485_ENABLED | (port->line.rs485 == RS485_RTS_HIGH ? SER_RS485_RTS_ON_SEND : SER_RS485_RTS_AFTER_SEND);
    if (ioctl(port->fd, TIOCSRS485, &mode) == 0)
        return STATUS_OK;
    return fail(
        problem, STATUS_IO,
        "%s has no kernel RS-485 mode; remove \"rs485\" if the adapter switches direction by itself, as USB ones do",
        port->name);
}

/* Raw bytes, no flow control, and the modem lines left high on closing, since they power some adapters. */
static void make_raw(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return;
    cfmakeraw(&settings);
    settings.c_iflag &= ~(tcflag_t)(IXOFF | IXANY | INPCK | IGNPAR);
    settings.c_cflag &= ~(tcflag_t)(CRTSCTS | HUPCL);
    settings.c_cflag |= CLOCAL | CREAD;
    tcsetattr(fd, TCSANOW, &settings);
}

enum status tty_open(struct port *port, struct problem *problem)
{
    char path[PATH_MAX];
    if (!realpath(port->name, path))
        return cannot_open(port, errno, problem);
    port->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port->fd < 0 || !isatty(port->fd) || flock(port->fd, LOCK_EX | LOCK_NB) != 0)
        return cannot_open(port, errno, problem);

    port->kind = is_pty(port->fd) ? PORT_PTY : PORT_UART;
    if (port->kind == PORT_UART) {
        hand_to_library(port, path);
        ioctl(port->fd, TIOCEXCL);
        if (port->line.rs485 == RS485_OFF)
            ioctl(port->fd, TIOCMBIS, &(int){TIOCM_DTR | TIOCM_RTS});
    }
    make_raw(port->fd);
    enum status status = tty_configure(port, problem);
    tcflush(port->fd, TCIOFLUSH);
    return status == STATUS_OK ? set_rs485(port, problem) : status;
}

static void configure_by_library(const struct port *port)
{
    struct sp_port_config *config;
    if (sp_new_config(&config) != SP_OK)
        return;
    sp_set_config_baudrate(config, (int)port->line.baud);
    sp_set_config_bits(config, 8);
    sp_set_config_parity(config, parities[port->line.parity].library);
    sp_set_config_stopbits(config, (int)port->line.stop_bits);
    sp_set_config_xon_xoff(config, SP_XONXOFF_DISABLED);
    sp_set_config_cts(config, SP_CTS_IGNORE);
    sp_set_config(port->serial, config);
    sp_free_config(config);
}

static void configure_by_termios(const struct port *port)
{
    struct termios settings;
    if (tcgetattr(port->fd, &settings) != 0)
        return;
    cfsetspeed(&settings, speed_code(port->line.baud));
    settings.c_cflag &= ~(tcflag_t)(CSIZE | CSTOPB | PARITY_FLAGS);
    settings.c_cflag |= CS8 | (port->line.stop_bits == 2 ? CSTOPB : 0);
    if (port->kind == PORT_UART) /* a pty has no parity, and may refuse to be given one */
        settings.c_cflag |= parities[port->line.parity].flags;
    tcsetattr(port->fd, TCSANOW, &settings);
}

/* Both ways report success for settings that the hardware has ignored, so only reading back tells. */
enum status tty_configure(struct port *port, struct problem *problem)
{
    if (port->serial)
        configure_by_library(port);
    else
        configure_by_termios(port);

    const struct line *line = &port->line;
    struct termios actual;
    if (tcgetattr(port->fd, &actual) != 0)
        return fail(problem, STATUS_IO, "cannot set up %s: %s", port->name, system_error(errno));
    if (tty_baud(port->fd) != line->baud)
        return fail(problem, STATUS_IO, "%s cannot run at %d baud; use another speed or adapter", port->name,
                    (int)line->baud);
    if (port->kind == PORT_PTY)
        return STATUS_OK;
    if ((actual.c_cflag & PARENB ? actual.c_cflag & PARITY_FLAGS : 0) != parities[line->parity].flags)
        return fail(problem, STATUS_IO, "%s cannot do %s parity%s; use another adapter", port->name,
                    parities[line->parity].name,
                    line->parity >= PARITY_MARK ? " (stick parity), which carries the 9th bit" : "");
    if ((actual.c_cflag & CSTOPB ? 2 : 1) != line->stop_bits)
        return fail(problem, STATUS_IO, "%s cannot send %d stop bits; use another adapter", port->name,
                    (int)line->stop_bits);
    return STATUS_OK;
}

void tty_close(struct port *port)
{
    if (port->kind == PORT_UART)
        ioctl(port->fd, TIOCNXCL);
    if (port->serial) {
        sp_close(port->serial);
        sp_free_port(port->serial);
        close(port->lock_fd);
    } else {
        close(port->fd);
    }
}
