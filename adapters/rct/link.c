#include "adapters/rct/link.h"

#include <string.h>

#define PAUSE MS(100)           /* ends a long response that misstates its length */
#define BEACON_INTERVAL MS(600) /* the bootloader's, and a margin */

enum { MOST_REQUEST = 64 };

static bool answers(const struct rct_frame *request, const struct rct_frame *response)
{
    if (!request || response->address != request->address || response->object != request->object)
        return false;
    return !request->size || response->size < request->size ||
           memcmp(response->payload, request->payload, request->size) == 0;
}

/* The app reads and writes the Wi-Fi password on this line, and a damaged frame does not say whose it is. So the
 * trace gets the payloads of our own objects, and no other. */
static void trace_frame(struct rct_link *link, const struct rct_frame *frame, bool ours)
{
    uint8_t bytes[RCT_MOST_WIRE];
    struct writer wire = writer_of(bytes, sizeof bytes);
    (ours ? rct_encode : rct_encode_header)(&wire, frame);
    const char *note = !ours ? "another client's; header only" : frame->length_error ? "wrong length" : NULL;
    bus_trace(link->bus, TRACE_IN, bytes, wire.at, note);
}

static void take_frame(struct rct_link *link, const struct rct_frame *frame)
{
    bool ours = rct_is_response(frame) && answers(link->request, frame);
    if (ours) {
        memcpy(link->reply, frame->payload, frame->size);
        link->reply_size = frame->size;
        link->answered = true;
    } else if (rct_is_response(frame) && link->overhear) {
        ours = link->overhear(link->owner, frame);
    }
    if (!ours || frame->length_error)
        bus_count(link->bus, ours ? "wrong_length" : "foreign");
    trace_frame(link, frame, ours);
}

static void note_damage(struct rct_link *link, const char *reason)
{
    bus_count(link->bus, reason);
    bus_trace(link->bus, TRACE_IN, NULL, 0, reason);
}

static void take_piece(struct rct_link *link, struct frame piece)
{
    bool noisy = false;
    for (size_t i = 0; i < piece.size; i++) {
        struct rct_frame frame;
        enum rct_event event = rct_decode(&link->decoder, piece.bytes[i], &frame);
        noisy |= event == RCT_NOISE;
        if (event == RCT_FRAME) {
            take_frame(link, &frame);
        } else if (event == RCT_CORRUPT) {
            link->damaged = true;
            note_damage(link, "bad_frame");
        } else if (event == RCT_BOOTLOADER) {
            link->silent_until = clock_now() + link->bootloader_wait;
            note_damage(link, "bootloader");
        }
    }
    if (noisy)
        note_damage(link, "noise");
}

/* One read. STATUS_TIMEOUT once the deadline has passed. */
static enum status hear(struct rct_link *link, usec deadline)
{
    usec until = rct_decoder_awaits_pause(&link->decoder) ? sooner(deadline, clock_now() + PAUSE) : deadline;
    struct frame piece;
    struct rct_frame frame;
    enum status status = bus_read(link->bus, until, &piece);
    if (status == STATUS_OK)
        take_piece(link, piece);
    else if (status == STATUS_TIMEOUT && link->request && rct_decode_pause(&link->decoder, &frame) == RCT_FRAME)
        take_frame(link, &frame);
    return status == STATUS_TIMEOUT && until < deadline ? STATUS_OK : status;
}

enum status rct_listen(struct rct_link *link, usec until)
{
    enum status status;
    do
        status = hear(link, until);
    while (status == STATUS_OK);
    return status == STATUS_TIMEOUT ? STATUS_OK : status;
}

enum status rct_link_open(struct rct_link *link, bool send_extension)
{
    link->decoder.inside = link->decoder.escaped = false;
    link->behind = true; /* replies to the last connection are copied to this one */
    enum status status = rct_listen(link, clock_now() + sooner(BEACON_INTERVAL, link->timeout));
    if (status != STATUS_OK || !send_extension || clock_now() < link->silent_until)
        return status;
    link->sent_at = clock_now();
    return bus_send(link->bus, (const uint8_t *)RCT_EXTENSION_FRAME, strlen(RCT_EXTENSION_FRAME));
}

enum status rct_tell(struct rct_link *link, const struct rct_frame *request)
{
    enum status status = rct_listen(link, later(clock_now(), link->sent_at + link->spacing));
    if (status != STATUS_OK)
        return status;
    link->sent_at = clock_now();
    if (link->sent_at < link->silent_until)
        return bus_fail(link->bus, STATUS_TIMEOUT,
                        "the inverter is in its bootloader, and is left alone to finish its update");
    uint8_t bytes[MOST_REQUEST];
    struct writer wire = writer_of(bytes, sizeof bytes);
    rct_encode(&wire, request);
    return bus_send(link->bus, bytes, wire.at);
}

static enum status await_reply(struct rct_link *link, const struct rct_frame *request)
{
    usec deadline = clock_now() + link->timeout;
    enum status status = STATUS_OK;
    link->request = request;
    link->answered = link->damaged = false;
    while (status == STATUS_OK && !link->answered) {
        status = hear(link, deadline);
        if (link->damaged) /* it may have been another client's, so ours gets a little longer */
            deadline = sooner(deadline, clock_now() + link->timeout / 4);
    }
    link->request = NULL;
    link->behind |= !link->answered;
    if (link->answered || status != STATUS_TIMEOUT)
        return link->answered ? STATUS_OK : status;
    if (link->damaged)
        return bus_fail(link->bus, STATUS_CORRUPT,
                        "the reply for object 0x%08X was damaged; close other programs that poll the inverter",
                        request->object);
    return bus_fail(
        link->bus, STATUS_TIMEOUT,
        "no reply for object 0x%08X; check the address, though an inverter with no charge to run on sleeps at night",
        request->object);
}

enum status rct_ask(struct rct_link *link, const struct rct_frame *request, unsigned tries, struct reader *reply)
{
    for (unsigned tried = 1;; tried++) {
        enum status status = rct_tell(link, request);
        if (status == STATUS_OK)
            status = await_reply(link, request);
        *reply = reader_of(link->reply, status == STATUS_OK ? link->reply_size : 0);
        if (!status_is_miss(status) || tried >= tries)
            return status;
        bus_count(link->bus, "retry");
    }
}
