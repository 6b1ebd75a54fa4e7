/* OpenPAYGO Link frames. No I/O, clock or allocation.
 *
 *   break  55  address  meta  payload…  CRC CRC
 *
 * The address is the only character with the 9th bit set: the source in its high nibble, the destination in its
 * low one. Meta has bit 7 set for a command, and the payload's length below that. A command's payload starts with
 * its code. The CRC is CCITT-FALSE over address, meta and payload, high byte first. Neither the break nor the 55
 * is needed for receiving, and a frame has no time limit: only the next break or address cuts it short. */
#pragma once

#include "base/clock.h"
#include "bus/ninebit.h"

enum { OPL_EVERYONE = 0 /* also a slave with no address yet */, OPL_MASTER = 15 };
#define OPL_LAST_SLAVE 14

enum {
    OPL_PAYLOAD_SIZE = 127,  /* what the length field can say */
    OPL_PAYLOAD_LIMIT = 123, /* what the reference firmware can receive */
    OPL_FRAME_SIZE = OPL_PAYLOAD_SIZE + 4,
    OPL_FRAME_CHARACTERS = OPL_FRAME_SIZE + 2,
    OPL_NONCE_SIZE = 4,
    OPL_UID_LIMIT = 12,
    OPL_VERSION = 1,
};

enum opl_command {
    OPL_SIGNAL = 0x00,  /* from a new slave: version, nonce */
    OPL_FIND = 0x01,    /* to everyone: that nonce, and the address that its owner is to take */
    OPL_GET_UID = 0x02, /* answered by an ACK with the UID, which may be empty */
    OPL_PING = 0x03,    /* ends the handshake, and is all that feeds a slave's watchdog */
    OPL_ACK = 0x06,     /* does not say what it acknowledges */
};

/* The reference firmware's timers. Its tick is nominally 50 ms. */
#define OPL_TICK MS(51)
#define OPL_HANDSHAKE_TIME (40 * OPL_TICK) /* from SIGNAL to the first PING */
#define OPL_WATCHDOG (1200 * OPL_TICK)     /* with no PING for this long, a slave gives its address up */

struct opl_frame {
    uint8_t source, destination;
    bool is_command;
    size_t size;
    uint8_t payload[OPL_PAYLOAD_SIZE];
};

struct opl_frame opl_data(uint8_t source, uint8_t destination, const void *payload, size_t size);
struct opl_frame opl_command(uint8_t source, uint8_t destination, enum opl_command code, const void *more, size_t size);
bool opl_is_command(const struct opl_frame *frame, enum opl_command code);

/* The nonce of a SIGNAL, in its released or its beta form. NULL for any other frame. */
const uint8_t *opl_signal_nonce(const struct opl_frame *frame);

/* From the address to the CRC; and the same as it goes on the wire. Each returns its length. */
size_t opl_frame_bytes(const struct opl_frame *frame, uint8_t bytes[OPL_FRAME_SIZE]);
size_t opl_frame_characters(const struct opl_frame *frame, ninebit characters[OPL_FRAME_CHARACTERS]);

/* Zeroed, it waits for a frame. */
struct opl_receiver {
    struct ninebit_decoder decoder;
    enum { OPL_IDLE, OPL_WOKEN, OPL_ADDRESSED, OPL_FILLING } state;
    uint8_t address;
    size_t size;
    uint8_t bytes[OPL_FRAME_SIZE]; /* hold a frame, good or corrupt, when it is reported */
};

enum opl_heard { OPL_HEARD_NOTHING, OPL_HEARD_NOISE, OPL_HEARD_CORRUPT, OPL_HEARD_FRAME };

/* Takes one byte of the escaped form. */
enum opl_heard opl_receive(struct opl_receiver *receiver, uint8_t byte, struct opl_frame *frame);
