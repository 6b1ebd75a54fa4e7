/* Trips round the ring of cards: many frames in one write, and the answers that come back. For the bus's thread. */
#pragma once

#include "adapters/opp/codec.h"
#include "bus/outcome.h"

enum { OPP_TRIP_SIZE = 1536, OPP_MOST_QUESTIONS = 3 * OPP_CARDS };

struct opp_question {
    uint8_t card, code;
    uint64_t answer; /* the payload as a big-endian number; for an inventory, how many cards */
};

/* Zeroed, it is empty. */
struct opp_trip {
    uint8_t bytes[OPP_TRIP_SIZE];
    size_t size;
    bool overfull;
    struct opp_question questions[OPP_MOST_QUESTIONS];
    size_t asked;
    size_t answered; /* so many of the first questions have answers that can be believed, even after a failure */
};

void opp_trip_tell(struct opp_trip *trip, unsigned card, struct opp_message message);
const struct opp_question *opp_trip_ask(struct opp_trip *trip, unsigned card, enum opp_code code);

/* Sends it all, with the end mark. After a timeout or a garbled reply the cards may be in the middle of a frame. */
enum status opp_trip_make(struct opp_trip *trip, struct bus *bus);

/* The same for what is harmless to repeat: a garbled reply gets it sent again, so that a noisy line need not be
 * clean for the whole of a recovery. */
enum status opp_trip_insist(struct opp_trip *trip, struct bus *bus);

/* Brings every card to the end of any frame that it has begun, and clears the kick bits of the first so many. */
enum status opp_ring_flush(struct bus *bus, unsigned cards);

/* Gives each card its address. A count other than the one expected is taken twice, since it has no CRC. */
enum status opp_ring_count(struct bus *bus, unsigned expected, unsigned *count);

struct opp_identity {
    uint32_t version, serial;
    uint8_t wings[OPP_WINGS];
};

enum status opp_ring_identify(struct bus *bus, unsigned card, struct opp_identity *identity);

/* As "solenoid, input, neopixel, lamps". */
void opp_print_wings(struct buffer *text, const uint8_t wings[OPP_WINGS]);
