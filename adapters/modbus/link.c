#include "adapters/modbus/link.h"

#include <string.h>

/* A reply that is later than this is taken to be lost. */
#define DEBT_LIFETIME(timeout) (SECONDS(10) + 10 * (timeout))

/* After a bad exchange the rest of a frame may sit in a USB adapter for its latency timer, usually 16 ms. */
#define SETTLING_TIME MS(20)

static struct modbus_debt debt_for(const struct modbus_request *request)
{
    return (struct modbus_debt){clock_now(), request->function, (uint8_t)modbus_reply_size(request)};
}

/* The place of the oldest debt that a reply to this request could pay, or the count if there is none. A refusal
 * shows no size. */
static size_t find_debt(const struct modbus_peer *peer, const struct modbus_request *request, bool refused)
{
    size_t place = 0, size = modbus_reply_size(request);
    while (place < peer->debt_count &&
           (peer->debts[place].function != request->function || (!refused && peer->debts[place].size != size)))
        place++;
    return place;
}

static void forget_debts(struct modbus_peer *peer, size_t count)
{
    peer->debt_count -= count;
    memmove(peer->debts, peer->debts + count, peer->debt_count * sizeof *peer->debts);
}

static void add_debt(struct modbus_peer *peer, const struct modbus_request *request)
{
    if (peer->debt_count == MODBUS_MOST_DEBTS) {
        /* Markers pile up behind a silent slave. Dropping a repeat keeps the oldest debt, which is the real one. */
        size_t place = find_debt(peer, request, false);
        place = place < peer->debt_count ? place : 0;
        memmove(peer->debts + place, peer->debts + place + 1, (--peer->debt_count - place) * sizeof *peer->debts);
    }
    peer->debts[peer->debt_count++] = debt_for(request);
}

static bool is_owed(struct modbus_peer *peer, const struct modbus_request *request)
{
    while (peer->debt_count && clock_now() > peer->debts[0].time + DEBT_LIFETIME(peer->link->timeout))
        forget_debts(peer, 1);
    return find_debt(peer, request, false) < peer->debt_count;
}

static enum status await_silence(struct modbus_peer *peer)
{
    struct modbus_link *link = peer->link;
    struct bus *bus = link->bus;
    usec gap = later(link->framing == MODBUS_RTU ? modbus_frame_gap(&bus_port(bus)->line) : 0, peer->pause);
    if (link->framing == MODBUS_TCP && !link->unsettled)
        return gap ? bus_sleep(bus, bus_quiet_since(bus) + gap - clock_now()) : STATUS_OK;

    struct frame stray;
    usec quiet = link->unsettled ? later(gap, SETTLING_TIME) : gap;
    enum status status = bus_read(bus, bus_quiet_since(bus) + quiet, &stray);
    if (status != STATUS_OK)
        return status == STATUS_TIMEOUT ? STATUS_OK : status;
    bus_trace(bus, TRACE_IN, stray.bytes, stray.size, "noise");
    bus_count(bus, "noise");
    return bus_drain(bus, later(gap, SETTLING_TIME));
}

static enum status send_request(struct modbus_peer *peer, struct modbus_request *request)
{
    struct modbus_link *link = peer->link;
    uint8_t frame[MODBUS_FRAME_SIZE];
    request->transaction = ++link->transaction;
    link->unsettled = true;
    if (link->framing == MODBUS_RTU)
        add_debt(peer, request);
    return bus_send(link->bus, frame, modbus_encode_request(request, frame));
}

/* Gives STATUS_OK for any reply that fits, a refusal too. Whether it may be an older request's is then told by the
 * debts that are left. */
static enum status receive_reply(struct modbus_peer *peer, const struct modbus_request *request, usec deadline,
                                 struct modbus_reply *reply)
{
    struct bus *bus = peer->link->bus;
    struct frame frame;
    enum status status;
    while ((status = bus_receive(bus, modbus_cut_reply, request, deadline, &frame)) == STATUS_OK &&
           (status = modbus_decode_reply(request, frame, reply)) == STATUS_PENDING)
        bus_count(bus, "late");
    if (status != STATUS_OK)
        return status;
    size_t paid = find_debt(peer, request, reply->refused);
    forget_debts(peer, paid < peer->debt_count ? paid + 1 : 0);
    peer->replies++;
    peer->link->unsettled = peer->debt_count > 0;
    return STATUS_OK;
}

static usec deadline_for(const struct modbus_link *link, const struct modbus_request *request)
{
    size_t on_wire = link->framing == MODBUS_RTU ? modbus_reply_size(request) : 0;
    return bus_reply_deadline(link->bus, on_wire) - bus_settings(link->bus)->timeout + link->timeout;
}

/* Sends markers until no reply that is owed could pass for the answer to `request`, and waits for silence. */
static enum status clear_the_way(struct modbus_peer *peer, const struct modbus_request *request)
{
    /* Before a reload, this bus may have asked something that is still unanswered. */
    if (peer->link->framing == MODBUS_RTU && !peer->replies && !peer->debt_count &&
        !bus_settings(peer->link->bus)->scanning)
        add_debt(peer, request);
    enum status status = await_silence(peer);
    while (status == STATUS_OK && is_owed(peer, request)) {
        struct modbus_request marker = *request;
        enum modbus_table table = modbus_table_of(request->function);
        marker.function = modbus_read_function(table);
        marker.count = 1;
        if (marker.function == request->function && modbus_data_size(&marker) == modbus_data_size(request))
            marker.count = modbus_holds_bits(table) ? 9 : 2;
        struct modbus_reply unused;
        status = send_request(peer, &marker);
        if (status == STATUS_OK)
            status = receive_reply(peer, &marker, deadline_for(peer->link, &marker), &unused);
        if (status == STATUS_OK)
            status = await_silence(peer);
    }
    return status;
}

/* A refusal that may be an older request's stands only if nothing better comes in time. */
static enum status exchange(struct modbus_peer *peer, struct modbus_request *request, struct modbus_reply *reply)
{
    enum status status = send_request(peer, request);
    usec deadline = deadline_for(peer->link, request);
    if (status == STATUS_OK)
        status = receive_reply(peer, request, deadline, reply);
    while (status == STATUS_OK && reply->refused && peer->debt_count) {
        status = receive_reply(peer, request, deadline, reply);
        if (status == STATUS_TIMEOUT)
            return STATUS_OK;
    }
    return status;
}

static enum status conclude(struct modbus_peer *peer, const struct modbus_request *request, enum status status,
                            const struct modbus_reply *reply)
{
    struct bus *bus = peer->link->bus;
    peer->exception = status == STATUS_OK && reply->refused ? reply->exception : 0;
    if (status == STATUS_TIMEOUT)
        return bus_fail(bus, status, "address %d does not answer; check the address, %s", peer->address,
                        bus_port(bus)->kind == PORT_TCP ? "and the framing" : "baud, parity and wiring");
    if (status == STATUS_CORRUPT)
        return bus_fail(bus, status,
                        "no sound reply from address %d; check baud, parity and wiring, and for a second master",
                        peer->address);
    if (status != STATUS_OK || !reply->refused)
        return status;
    bool absent = reply->exception == MODBUS_NO_PATH || reply->exception == MODBUS_NO_TARGET;
    return bus_fail(bus, absent ? STATUS_TIMEOUT : STATUS_REFUSED, "%s %s %d: exception %d, %s",
                    modbus_is_read(request->function) ? "reading" : "writing",
                    modbus_table_names[modbus_table_of(request->function)], request->first, reply->exception,
                    modbus_exception_text(reply->exception));
}

static struct modbus_request request_to(const struct modbus_peer *peer, uint8_t function, size_t first, size_t count)
{
    return (struct modbus_request){peer->link->framing, .address = peer->address, .function = function,
                                   .first = (uint16_t)first, .count = (uint16_t)count};
}

enum status modbus_read(struct modbus_peer *peer, enum modbus_table table, size_t first, size_t count,
                        const uint8_t **data)
{
    struct modbus_request request = request_to(peer, modbus_read_function(table), first, count);
    struct modbus_reply reply = {0};
    enum status status = clear_the_way(peer, &request);
    if (status == STATUS_OK)
        status = exchange(peer, &request, &reply);
    *data = reply.data;
    return conclude(peer, &request, status, &reply);
}

enum status modbus_write(struct modbus_peer *peer, struct modbus_write *write)
{
    static const uint8_t functions[2][2] = {{MODBUS_WRITE_REGISTER, MODBUS_WRITE_REGISTERS},
                                            {MODBUS_WRITE_COIL, MODBUS_WRITE_COILS}};
    uint8_t function = functions[write->table == MODBUS_COIL][write->multiple || write->count > 1];
    struct modbus_request request = request_to(peer, function, write->first, write->count);
    struct modbus_reply reply = {0};
    request.data = write->data;
    enum status status = clear_the_way(peer, &request);
    if (status == STATUS_OK && clock_now() > write->deadline)
        return bus_fail(peer->link->bus, STATUS_TIMEOUT, "the line was not clear until the deadline had passed");
    write->sent = status == STATUS_OK;
    if (write->sent)
        status = exchange(peer, &request, &reply);
    return conclude(peer, &request, status, &reply);
}
