/* Sending, receiving and waiting on a bus's port. */
#include <string.h>

#include "bus/state.h"

#define WRITE_TIMEOUT SECONDS(2)

enum status wire_open(struct bus *bus)
{
    const struct bus_settings *settings = bus->settings;
    struct wire *wire = &bus->wire;
    wire->taken = wire->filled = wire->echoed = wire->echo_size = 0;
    wire->unseen = wire->broken = false;
    wire->sent_until = wire->heard_at = clock_now();
    return port_open(&wire->port, settings->port, settings->adapter->tcp_port, &settings->line, &bus->worker,
                     &bus->problem);
}

struct port *bus_port(struct bus *bus)
{
    return &bus->wire.port;
}

static enum status wait_for(struct bus *bus, short events, usec deadline)
{
    if (events && bus->wire.port.fd < 0)
        return bus_fail(bus, STATUS_OFFLINE, "the port is not open");
    core_flush(bus->core);
    for (;;) {
        if (bus->leave_by ? clock_now() >= bus->leave_by : worker_stopping(&bus->worker))
            return STATUS_STOPPED;
        usec until = bus->leave_by ? sooner(deadline, bus->leave_by) : deadline;
        enum wait_result result = worker_wait(&bus->worker, events ? bus->wire.port.fd : -1, events, until);
        if (result == WAIT_READY)
            return STATUS_OK;
        if (result == WAIT_TIMEOUT && until == deadline)
            return STATUS_TIMEOUT;
    }
}

enum status bus_sleep(struct bus *bus, usec duration)
{
    enum status status = duration > 0 ? wait_for(bus, 0, clock_now() + duration) : STATUS_OK;
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

/* Returns how many of the new bytes are left. */
static size_t remove_echo(struct bus *bus, uint8_t *bytes, size_t count)
{
    struct wire *wire = &bus->wire;
    size_t same = 0;
    while (same < count && wire->echoed < wire->echo_size && bytes[same] == wire->echo[wire->echoed]) {
        same++;
        wire->echoed++;
    }
    if (same < count && wire->echoed < wire->echo_size) {
        bus_count(bus, "collision");
        wire->echoed = wire->echo_size;
    }
    if (same)
        memmove(bytes, bytes + same, count - same);
    return count - same;
}

static struct frame take(struct wire *wire, size_t count)
{
    wire->taken += count;
    wire->unseen = wire->taken < wire->filled;
    return (struct frame){wire->input + wire->taken - count, count};
}

static void discard(struct bus *bus, size_t count)
{
    if (count) {
        bus_trace(bus, TRACE_IN, take(&bus->wire, count).bytes, count, "noise");
        bus_count(bus, "noise");
    }
}

enum status wire_fill(struct bus *bus)
{
    struct wire *wire = &bus->wire;
    if (wire->filled - wire->taken == INPUT_SIZE)
        discard(bus, INPUT_SIZE);
    memmove(wire->input, wire->input + wire->taken, wire->filled - wire->taken);
    wire->filled -= wire->taken;
    wire->taken = 0;

    size_t count;
    enum status status =
        port_read(&wire->port, wire->input + wire->filled, INPUT_SIZE - wire->filled, &count, &bus->problem);
    wire->broken |= status == STATUS_IO;
    if (count) {
        health_add(bus, &bus->health.bytes_in, count);
        wire->heard_at = clock_now();
        count = remove_echo(bus, wire->input + wire->filled, count);
        wire->filled += count;
        wire->unseen |= count > 0;
    }
    return status;
}

static enum status wait_and_fill(struct bus *bus, usec deadline)
{
    enum status status = wait_for(bus, POLLIN, deadline);
    return status == STATUS_OK ? wire_fill(bus) : status;
}

static enum status expect_echo(struct bus *bus, const uint8_t *bytes, size_t count)
{
    struct wire *wire = &bus->wire;
    enum status status = wire_fill(bus); /* what has come already is no echo of this */
    bool overdue = clock_now() > wire->sent_until + bus->settings->timeout;
    if (overdue || wire->echoed == wire->echo_size || wire->echo_size + count > ECHO_SIZE)
        wire->echoed = wire->echo_size = 0;
    if (count <= ECHO_SIZE) {
        memcpy(wire->echo + wire->echo_size, bytes, count);
        wire->echo_size += count;
    }
    return status;
}

enum status bus_write(struct bus *bus, const uint8_t *bytes, size_t count)
{
    struct wire *wire = &bus->wire;
    if (wire->port.fd < 0)
        return bus_fail(bus, STATUS_OFFLINE, "the port is not open");
    enum status status = bus->settings->echo ? expect_echo(bus, bytes, count) : STATUS_OK;
    usec now = clock_now();
    /* A reply shows that the earlier frame is off the wire, whatever its length suggests. */
    usec start = wire->heard_at > wire->sent_at ? now : later(now, wire->sent_until);
    wire->sent_at = now;
    wire->sent_until = start + line_time(&wire->port.line, count);
    for (size_t done = 0, written; status == STATUS_OK && done < count; done += written) {
        status = port_write(&wire->port, bytes + done, count - done, &written, &bus->problem);
        if (status == STATUS_OK && done + written < count)
            status = wait_for(bus, POLLOUT, wire->sent_until + WRITE_TIMEOUT);
    }
    if (status == STATUS_TIMEOUT)
        status = bus_fail(bus, STATUS_IO, "%s takes no more bytes", wire->port.name);
    wire->broken |= status == STATUS_IO;
    health_add(bus, &bus->health.bytes_out, count);
    return status;
}

enum status bus_send(struct bus *bus, const uint8_t *bytes, size_t count)
{
    bus_trace(bus, TRACE_OUT, bytes, count, NULL);
    return bus_write(bus, bytes, count);
}

/* A deadline of 0 looks only at what the bus thread has already read. Any other gets one last look at the port
 * when it has passed, in case this thread was held up, but no more, so that endless noise cannot extend it. */
enum status bus_read(struct bus *bus, usec deadline, struct frame *piece)
{
    struct wire *wire = &bus->wire;
    while (wire->taken == wire->filled) {
        enum status status = deadline && wire->heard_at <= deadline ? wait_and_fill(bus, deadline) : STATUS_TIMEOUT;
        if (status != STATUS_OK)
            return status;
    }
    *piece = take(wire, wire->filled - wire->taken);
    return STATUS_OK;
}

/* Skips noise, tracing a run of it as one piece. */
static struct cut cut_input(struct bus *bus, cut_function *cut, const void *context)
{
    struct wire *wire = &bus->wire;
    struct cut found = {CUT_NOISE, 0};
    size_t noise = 0;
    while (found.kind == CUT_NOISE) {
        noise += found.size;
        size_t left = wire->filled - wire->taken - noise;
        found = left ? cut(wire->input + wire->taken + noise, left, context) : (struct cut){CUT_MORE, 0};
    }
    discard(bus, noise);
    return found;
}

enum status bus_receive(struct bus *bus, cut_function *cut, const void *context, usec deadline, struct frame *frame)
{
    struct wire *wire = &bus->wire;
    struct cut found;
    while ((found = cut_input(bus, cut, context)).kind == CUT_MORE) {
        wire->unseen = false;
        enum status status = deadline && wire->heard_at <= deadline ? wait_and_fill(bus, deadline) : STATUS_TIMEOUT;
        if (status != STATUS_OK)
            return status;
    }
    *frame = take(wire, found.size);
    bus_trace(bus, TRACE_IN, frame->bytes, frame->size, found.kind == CUT_FRAME ? NULL : "corrupt");
    return found.kind == CUT_FRAME ? STATUS_OK : STATUS_CORRUPT;
}

enum status bus_drain(struct bus *bus, usec quiet)
{
    struct wire *wire = &bus->wire;
    usec start = clock_now(), give_up = start + 4 * quiet + bus->settings->timeout + line_time(&wire->port.line, 256);
    enum status status;
    do {
        discard(bus, wire->filled - wire->taken);
        if (wire->heard_at > give_up)
            return bus_fail(bus, STATUS_CORRUPT,
                            "the line is never quiet; check the speed, the wiring and for another master");
        status = wait_and_fill(bus, later(start, wire->heard_at) + quiet);
    } while (status == STATUS_OK);
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

usec bus_reply_deadline(const struct bus *bus, size_t reply_size)
{
    return bus->wire.sent_until + bus->settings->timeout + line_time(&bus->wire.port.line, reply_size);
}

usec bus_quiet_since(const struct bus *bus)
{
    const struct wire *wire = &bus->wire;
    return wire->heard_at > wire->sent_at ? wire->heard_at : wire->sent_until;
}
