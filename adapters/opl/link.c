#include "adapters/opl/link.h"

#include <string.h>

/* A slave that hears a frame and does not answer it has its receiver off for up to two ticks. */
#define DEAF_TIME (2 * OPL_TICK + MS(18))

/* A slave needs this much silence before it speaks unasked, so whatever comes sooner is a reply. */
#define REPLY_WINDOW MS(100)

/* A frame that pauses for longer has been given up. USB adapters hold bytes back for 16 ms. */
#define LONGEST_PAUSE MS(40)

enum { SHORTEST_FRAME = 7 };

/* A request that is waiting for its reply. */
struct exchange {
    const struct opl_frame *request;
    opl_matcher *matches;
    struct opl_frame *reply;
    bool answered, garbled;
};

enum status opl_link_start(struct opl_link *link)
{
    link->receiver = (struct opl_receiver){0};
    return ninebit_start(link->bus);
}

static void expect_deafness(struct opl_link *link)
{
    link->deaf_until = bus_quiet_since(link->bus) + DEAF_TIME;
    link->awake = OPL_MASTER;
}

static enum status transmit(struct opl_link *link, const struct opl_frame *frame)
{
    uint8_t bytes[OPL_FRAME_SIZE];
    ninebit characters[OPL_FRAME_CHARACTERS];
    bus_trace(link->bus, TRACE_OUT, bytes, opl_frame_bytes(frame, bytes), NULL);
    enum status status = ninebit_send(link->bus, characters, opl_frame_characters(frame, characters));
    if (frame->destination == OPL_EVERYONE)
        expect_deafness(link);
    if (!frame->is_command) {
        link->told = frame->destination;
        link->told_until = bus_quiet_since(link->bus) + REPLY_WINDOW;
    }
    return status;
}

/* Nothing in a frame tells a request from a reply, and answering a reply could go on for ever. A request that has
 * crossed one of ours needs no answer either: the slave has taken ours for it. */
bool opl_link_may_be_reply(const struct opl_link *link, uint8_t source)
{
    return clock_now() <= link->told_until && (link->told == source || link->told == OPL_EVERYONE);
}

static void take_frame(struct opl_link *link, struct exchange *exchange, const struct opl_frame *frame,
                       struct opl_frame *answer)
{
    if (frame->source == OPL_MASTER) /* our own echo, on a wire that has one */
        return;
    bus_trace(link->bus, TRACE_IN, link->receiver.bytes, link->receiver.size, NULL);
    if (frame->destination != OPL_MASTER)
        return;
    if (exchange && !exchange->answered && exchange->matches(exchange->request, frame)) {
        *exchange->reply = *frame;
        exchange->answered = true;
        if (!frame->is_command)
            link->told_until = 0;
        return;
    }
    struct opl_frame offered = opl_data(OPL_MASTER, frame->source, NULL, 0);
    link->listener(link->context, frame, &offered);
    if (offered.size && !opl_link_may_be_reply(link, frame->source))
        *answer = offered;
}

static void note_corrupt(struct opl_link *link)
{
    bus_trace(link->bus, TRACE_IN, link->receiver.bytes, link->receiver.size, "corrupt");
    bus_count(link->bus, "garbled");
}

/* Takes one piece of input. A slave waits only two ticks for an answer, so that goes out at once, even during an
 * exchange: the slave could not have spoken unless the reply to that was overdue. */
static enum status hear(struct opl_link *link, struct exchange *exchange, usec deadline)
{
    struct frame piece;
    enum status status = bus_read(link->bus, deadline, &piece);
    if (status != STATUS_OK)
        return status;
    struct opl_frame frame, answer = {0};
    bool noisy = false;
    for (size_t i = 0; i < piece.size; i++) {
        enum opl_heard heard = opl_receive(&link->receiver, piece.bytes[i], &frame);
        noisy |= heard == OPL_HEARD_NOISE;
        if (heard == OPL_HEARD_FRAME)
            take_frame(link, exchange, &frame, &answer);
        if (heard == OPL_HEARD_CORRUPT)
            note_corrupt(link);
        if (heard == OPL_HEARD_CORRUPT && exchange)
            exchange->garbled = true;
    }
    if (noisy) {
        bus_trace(link->bus, TRACE_IN, piece.bytes, piece.size, "noise");
        bus_count(link->bus, "noise");
    }
    return answer.size ? transmit(link, &answer) : STATUS_OK;
}

enum status opl_link_listen(struct opl_link *link, usec deadline)
{
    enum status status;
    do
        status = hear(link, NULL, deadline);
    while (status == STATUS_OK);
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

/* Waits until the destination can hear, and no slave is in the middle of a frame. */
static enum status wait_for_turn(struct opl_link *link, uint8_t destination)
{
    usec start = destination == link->awake ? clock_now() : later(clock_now(), link->deaf_until);
    usec give_up = start + LONGEST_PAUSE + line_time(&bus_port(link->bus)->line, OPL_FRAME_CHARACTERS);
    enum status status = opl_link_listen(link, start);
    while (status == STATUS_OK && link->receiver.state != OPL_IDLE)
        status = hear(link, NULL, sooner(give_up, bus_quiet_since(link->bus) + LONGEST_PAUSE));
    if (status != STATUS_TIMEOUT)
        return status;
    if (link->receiver.state == OPL_FILLING)
        note_corrupt(link);
    link->receiver = (struct opl_receiver){0};
    return STATUS_OK;
}

static enum status converse(struct opl_link *link, struct exchange *exchange, usec impatience)
{
    const struct opl_frame *request = exchange->request;
    enum status status = wait_for_turn(link, request->destination);
    if (status == STATUS_OK)
        status = transmit(link, request);
    usec start_by = bus_reply_deadline(link->bus, SHORTEST_FRAME) - impatience;
    usec end_by = bus_reply_deadline(link->bus, OPL_FRAME_CHARACTERS) - impatience;
    while (status == STATUS_OK && !exchange->answered)
        status = hear(link, exchange, link->receiver.state == OPL_IDLE ? start_by : end_by);
    if (status != STATUS_TIMEOUT)
        return status;
    if (!request->is_command) /* the timeout may be shorter than the slave's deafness */
        expect_deafness(link);
    return exchange->garbled || link->receiver.state == OPL_FILLING ? STATUS_CORRUPT : STATUS_TIMEOUT;
}

enum status opl_link_ask(struct opl_link *link, const struct opl_frame *request, opl_matcher *matches,
                         struct opl_frame *reply)
{
    return converse(link, &(struct exchange){request, matches, reply}, 0);
}

enum status opl_link_broadcast(struct opl_link *link, const uint8_t *payload, size_t size)
{
    struct opl_frame frame = opl_data(OPL_MASTER, OPL_EVERYONE, payload, size);
    enum status status = wait_for_turn(link, OPL_EVERYONE);
    return status == STATUS_OK ? transmit(link, &frame) : status;
}

/* A beta slave acknowledges FIND from its new address. */
static bool is_ack(const struct opl_frame *request, const struct opl_frame *reply)
{
    bool from_new_address = opl_is_command(request, OPL_FIND) && reply->source == request->payload[request->size - 1];
    return opl_is_command(reply, OPL_ACK) && (reply->source == request->destination || from_new_address);
}

enum status opl_link_find(struct opl_link *link, const uint8_t nonce[OPL_NONCE_SIZE], uint8_t address)
{
    uint8_t offer[] = {nonce[0], nonce[1], nonce[2], nonce[3], address};
    struct opl_frame request = opl_command(OPL_MASTER, OPL_EVERYONE, OPL_FIND, offer, sizeof offer), reply;
    enum status status = opl_link_ask(link, &request, is_ack, &reply);
    link->awake = address;
    return status;
}

enum status opl_link_ping(struct opl_link *link, uint8_t address)
{
    struct opl_frame request = opl_command(OPL_MASTER, address, OPL_PING, NULL, 0), reply;
    return opl_link_ask(link, &request, is_ack, &reply);
}

static enum status get_uid(struct opl_link *link, uint8_t address, usec impatience, struct opl_uid *uid)
{
    struct opl_frame request = opl_command(OPL_MASTER, address, OPL_GET_UID, NULL, 0), reply = {0};
    enum status status = converse(link, &(struct exchange){&request, is_ack, &reply}, impatience);
    if (status != STATUS_OK)
        return status;
    if (reply.size - 1 > OPL_UID_LIMIT)
        return bus_fail(link->bus, STATUS_REFUSED, "a slave has a UID of %zu bytes; its firmware must keep to %d",
                        reply.size - 1, OPL_UID_LIMIT);
    *uid = (struct opl_uid){reply.size - 1};
    memcpy(uid->bytes, reply.payload + 1, uid->size);
    return STATUS_OK;
}

enum status opl_link_get_uid(struct opl_link *link, uint8_t address, struct opl_uid *uid)
{
    return get_uid(link, address, 0, uid);
}

enum status opl_link_glance(struct opl_link *link, uint8_t address, struct opl_uid *uid)
{
    return get_uid(link, address, bus_settings(link->bus)->timeout / 2, uid);
}
