#include "adapters/opp/link.h"

#include <string.h>

#define QUIET MS(20) /* a USB adapter may hold bytes back for 16 ms */

enum { MOST_TRIES = 3 };

/* The last byte is kept for the end mark. */
void opp_trip_tell(struct opp_trip *trip, unsigned card, struct opp_message message)
{
    struct writer writer = writer_of(trip->bytes + trip->size, sizeof trip->bytes - 1 - trip->size);
    opp_encode(&writer, card, &message);
    trip->size += writer.at;
    trip->overfull |= writer.overrun;
}

const struct opp_question *opp_trip_ask(struct opp_trip *trip, unsigned card, enum opp_code code)
{
    opp_trip_tell(trip, card, (struct opp_message){(uint8_t)code});
    if (trip->asked < OPP_MOST_QUESTIONS)
        trip->questions[trip->asked++] = (struct opp_question){(uint8_t)card, (uint8_t)code};
    else
        trip->overfull = true;
    return &trip->questions[trip->asked - 1];
}

/* One slipped frame in 256 passes its CRC, so an answer counts only once the next thing is also in its place.
 * A write comes back if its card has lost its address; the questions behind it show that. */
static void take_answers(struct opp_trip *trip, struct frame reply)
{
    struct reader reader = reader_of(reply.bytes, reply.size);
    struct opp_frame frame;
    enum opp_found found;
    size_t taken = 0;
    while ((found = opp_decode(&reader, &frame)) == OPP_FOUND_FRAME) {
        if (!opp_is_read(frame.code))
            continue;
        struct opp_question *question = &trip->questions[taken];
        if (taken == trip->asked || frame.card != question->card || frame.code != question->code)
            return;
        struct reader payload = reader_of(frame.payload, frame.size);
        question->answer = frame.code == OPP_INVENTORY ? frame.size : read_big(&payload, frame.size);
        trip->answered = taken++;
    }
    if (found == OPP_FOUND_END && !reader_left(&reader))
        trip->answered = taken;
}

static enum status no_answer(struct bus *bus)
{
    return bus_fail(bus, STATUS_TIMEOUT,
                    "nothing comes back from the cards; check their power, the cable and the jumper on the last one");
}

enum status opp_trip_make(struct opp_trip *trip, struct bus *bus)
{
    if (trip->overfull)
        return bus_fail(bus, STATUS_TOO_LARGE, "that is more than can be sent to the cards at once");
    trip->bytes[trip->size] = OPP_END;
    struct frame reply = {0};
    enum status status = bus_send(bus, trip->bytes, trip->size + 1);
    if (status == STATUS_OK)
        status = bus_receive(bus, opp_cut, NULL, bus_reply_deadline(bus, OPP_CARDS + 11 * trip->asked), &reply);
    if (status == STATUS_TIMEOUT && bus_read(bus, 0, &reply) != STATUS_OK)
        return no_answer(bus);
    if (status == STATUS_TIMEOUT)
        bus_trace(bus, TRACE_IN, reply.bytes, reply.size, "cut short");
    else if (status != STATUS_OK && status != STATUS_CORRUPT)
        return status;
    take_answers(trip, reply);
    if (status == STATUS_OK && trip->answered == trip->asked)
        return STATUS_OK;
    return bus_fail(bus, STATUS_CORRUPT, "the cards' reply was garbled; check the wiring and the speed");
}

enum status opp_trip_insist(struct opp_trip *trip, struct bus *bus)
{
    enum status status = opp_trip_make(trip, bus);
    for (int tries = 1; status == STATUS_CORRUPT && tries < MOST_TRIES; tries++) {
        bus_count(bus, status_name(status));
        trip->answered = 0;
        status = bus_drain(bus, QUIET);
        if (status == STATUS_OK)
            status = opp_trip_make(trip, bus);
    }
    return status;
}

/* Padding completes a cut-off write, once in 256 times with a good CRC, and FF would then mean "fire every coil".
 * So zeros go first. An idle card drops those, which leaves the cards behind it to the end marks. The kick bits
 * are cleared in the same write, so that coils let go even if the way back is broken. */
enum status opp_ring_flush(struct bus *bus, unsigned cards)
{
    struct opp_trip trip = {.size = 2 * (size_t)OPP_LONGEST_FRAME};
    memset(trip.bytes + OPP_LONGEST_FRAME, OPP_END, OPP_LONGEST_FRAME);
    for (unsigned card = 0; card < cards; card++)
        opp_trip_tell(&trip, card, opp_kick(0, UINT16_MAX));

    struct frame piece = {0};
    enum status status = bus_send(bus, trip.bytes, trip.size);
    usec deadline = bus_reply_deadline(bus, OPP_LONGEST_FRAME);
    while (status == STATUS_OK && !(piece.size && memchr(piece.bytes, OPP_END, piece.size)))
        status = bus_read(bus, deadline, &piece);
    while (status == STATUS_OK) {
        bus_trace(bus, TRACE_IN, piece.bytes, piece.size, "padding");
        status = bus_read(bus, sooner(clock_now(), deadline) + QUIET, &piece);
        if (status == STATUS_TIMEOUT)
            return STATUS_OK;
    }
    return status == STATUS_TIMEOUT ? no_answer(bus) : status;
}

static enum status take_inventory(struct bus *bus, unsigned *count)
{
    struct opp_trip trip = {0};
    const struct opp_question *cards = opp_trip_ask(&trip, 0, OPP_INVENTORY);
    enum status status = opp_trip_insist(&trip, bus);
    *count = (unsigned)cards->answer;
    return status;
}

enum status opp_ring_count(struct bus *bus, unsigned expected, unsigned *count)
{
    enum status status = take_inventory(bus, count);
    if (status == STATUS_OK && *count != expected)
        status = take_inventory(bus, &expected);
    if (status == STATUS_OK && *count != expected)
        return bus_fail(bus, STATUS_CORRUPT, "the number of cards keeps changing; check their power and the cable");
    if (status == STATUS_OK && !*count)
        return bus_fail(bus, STATUS_REFUSED, "what is sent comes back untouched; check that the cable leads to a card");
    return status;
}

/* The version goes last, to vouch for the rest: an unclaimed question comes back with zeros. */
enum status opp_ring_identify(struct bus *bus, unsigned card, struct opp_identity *identity)
{
    struct opp_trip trip = {0};
    const struct opp_question *serial = opp_trip_ask(&trip, card, OPP_GET_SERIAL);
    const struct opp_question *wings = opp_trip_ask(&trip, card, OPP_GET_WINGS);
    const struct opp_question *version = opp_trip_ask(&trip, card, OPP_GET_VERSION);
    enum status status = opp_trip_insist(&trip, bus);
    if (status != STATUS_OK)
        return status;
    if (!version->answer)
        return bus_fail(bus, STATUS_CORRUPT, "card %u keeps losing its address; check its power", card);
    *identity = (struct opp_identity){(uint32_t)version->answer, (uint32_t)serial->answer};
    struct writer writer = writer_of(identity->wings, OPP_WINGS);
    write_big(&writer, wings->answer, OPP_WINGS);
    return STATUS_OK;
}

void opp_print_wings(struct buffer *text, const uint8_t wings[OPP_WINGS])
{
    for (unsigned place = 0; place < OPP_WINGS; place++) {
        buffer_add_text(text, place ? ", " : "");
        if (wings[place] < OPP_WING_KINDS)
            buffer_add_text(text, opp_wing_names[wings[place]]);
        else
            buffer_add_format(text, "0x%02x", wings[place]);
    }
}
