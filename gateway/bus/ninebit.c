#include "bus/ninebit.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <termios.h>

#include "bus/driver.h"

enum { ESCAPE = 0xFF, LONGEST_RUN = 256 };

/* Some USB adapters report that they have drained while a character is still on its way to them. */
#define USB_FRAME MS(1)

size_t ninebit_escape(const ninebit *characters, size_t count, uint8_t *bytes)
{
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        if (characters[i] >= ESCAPE)
            bytes[size++] = ESCAPE;
        if (characters[i] > ESCAPE)
            bytes[size++] = 0;
        bytes[size++] = (uint8_t)characters[i];
    }
    return size;
}

bool ninebit_decode(struct ninebit_decoder *decoder, uint8_t byte, ninebit *character)
{
    if ((decoder->held == 0 && byte == ESCAPE) || (decoder->held == 1 && byte == 0)) {
        decoder->held++;
        return false;
    }
    *character = decoder->held < 2 ? byte : byte ? (ninebit)(NINEBIT_MARK | byte) : NINEBIT_BREAK;
    decoder->held = 0;
    return true;
}

/* A USB adapter may seem to accept stick parity, and give itself away only by stalling the request for a break. */
static enum status cannot(struct bus *bus, const char *what)
{
    bool is_unable = errno == EPIPE || errno == ENOTTY || errno == EOPNOTSUPP;
    return bus_fail(bus, STATUS_IO, "%s cannot %s: %s; %s", bus_port(bus)->name, what, system_error(errno),
                    is_unable ? "use an adapter that can do breaks and stick parity" : "plug the adapter in again");
}

/* Under space parity a set 9th bit is a parity error, which the kernel reports only if asked to. */
enum status ninebit_start(struct bus *bus)
{
    const struct port *port = bus_port(bus);
    struct termios settings;
    if (port->kind != PORT_UART)
        return STATUS_OK;
    if (tcgetattr(port->fd, &settings) != 0)
        return cannot(bus, "report the 9th bit");
    settings.c_iflag &= ~(tcflag_t)(IGNPAR | IGNBRK | BRKINT | ISTRIP);
    settings.c_iflag |= INPCK | PARMRK;
    return tcsetattr(port->fd, TCSAFLUSH, &settings) == 0 ? STATUS_OK : cannot(bus, "report the 9th bit");
}

/* Breaks and changes of parity act at once, even on a character that is half sent. */
static enum status drain(struct bus *bus)
{
    while (tcdrain(bus_port(bus)->fd) != 0)
        if (errno != EINTR)
            return cannot(bus, "finish sending");
    return bus_sleep(bus, bus_quiet_since(bus) + USB_FRAME - clock_now());
}

static enum status set_parity(struct bus *bus, enum parity parity)
{
    struct port *port = bus_port(bus);
    struct line line = port->line;
    if (line.parity == parity)
        return STATUS_OK;
    line.parity = parity;
    enum status status = drain(bus);
    return status == STATUS_OK ? port_set_line(port, &line, bus_problem(bus)) : status;
}

/* tcsendbreak would hold the line low for a quarter of a second. */
static enum status send_break(struct bus *bus)
{
    const struct port *port = bus_port(bus);
    enum status status = drain(bus);
    if (status != STATUS_OK)
        return status;
    if (ioctl(port->fd, TIOCSBRK) != 0)
        return cannot(bus, "send a break");
    status = bus_sleep(bus, line_time(&port->line, 2));
    if (ioctl(port->fd, TIOCCBRK) != 0)
        return cannot(bus, "end a break");
    return status == STATUS_OK ? bus_sleep(bus, line_time(&port->line, 1)) : status;
}

/* On a UART a run is a break, one marked character, or any number of plain ones. */
static enum status send_run(struct bus *bus, const ninebit *characters, size_t count)
{
    uint8_t bytes[NINEBIT_MOST_ESCAPED * LONGEST_RUN];
    if (bus_port(bus)->kind != PORT_UART)
        return bus_write(bus, bytes, ninebit_escape(characters, count, bytes));
    if (characters[0] == NINEBIT_BREAK)
        return send_break(bus);
    for (size_t i = 0; i < count; i++)
        bytes[i] = (uint8_t)characters[i];
    enum status status = set_parity(bus, characters[0] & NINEBIT_MARK ? PARITY_MARK : PARITY_SPACE);
    return status == STATUS_OK ? bus_write(bus, bytes, count) : status;
}

static size_t run_length(const ninebit *characters, size_t count, bool is_uart)
{
    size_t length = 1;
    while (length < count && length < LONGEST_RUN && (!is_uart || (characters[length] | characters[0]) <= UINT8_MAX))
        length++;
    return length;
}

enum status ninebit_send(struct bus *bus, const ninebit *characters, size_t count)
{
    bool is_uart = bus_port(bus)->kind == PORT_UART;
    enum status status = STATUS_OK;
    for (size_t done = 0, length; status == STATUS_OK && done < count; done += length) {
        length = run_length(characters + done, count - done, is_uart);
        status = send_run(bus, characters + done, length);
    }
    return status == STATUS_OK && is_uart ? set_parity(bus, PARITY_SPACE) : status;
}
