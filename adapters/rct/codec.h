/* Frames of the RCT Power serial protocol. No I/O, clock or allocation.
 *
 *   2B | command | length | [address:4] | object:4 | payload | CRC:2          big endian
 *
 * The length counts address, object and payload. It has two bytes in long frames and one in the rest; only plant
 * frames have the address. The CRC covers command to payload, and a zero after them if their count is odd. Escaping
 * comes last: every 2B or 2D after the start, in the length and the CRC too, gets a 2D in front.
 *
 * The extension frame is 2B 3C and one byte, with no CRC. */
#pragma once

#include "base/cursor.h"

enum rct_command {
    RCT_READ = 0x01,
    RCT_WRITE = 0x02,
    RCT_LONG_WRITE = 0x03,
    RCT_RESPONSE = 0x05,
    RCT_LONG_RESPONSE = 0x06,
    RCT_READ_PERIODICALLY = 0x08,
};

enum {
    RCT_MOST_BODY = 4096, /* from command to CRC, unescaped */
    RCT_MOST_WIRE = 1 + 2 * RCT_MOST_BODY,
};

#define RCT_EXTENSION_FRAME "\x2B\x3C\xE1"
#define RCT_BOOTLOADER_BEACON "\x50\xF7\x05\xAB"

struct rct_frame {
    enum rct_command command;
    uint32_t address; /* of a device behind the plant's leader; 0 for a plain frame */
    uint32_t object;
    const uint8_t *payload;
    size_t size;
    int length_error; /* by how much the length field overstates; see rct_decode */
};

bool rct_is_response(const struct rct_frame *frame);

/* Sets the writer's `overrun` if the frame does not fit it, or the payload does not fit the command. */
void rct_encode(struct writer *wire, const struct rct_frame *frame);

/* The same, as far as the object. */
void rct_encode_header(struct writer *wire, const struct rct_frame *frame);

enum rct_event {
    RCT_NOTHING,
    RCT_FRAME,
    RCT_CORRUPT,
    RCT_NOISE, /* a byte between frames, other than the zero that devices put there */
    RCT_EXTENSION,
    RCT_BOOTLOADER,
};

/* Zeroed, it is between frames. */
struct rct_decoder {
    bool inside, escaped;
    uint64_t latest; /* the last eight bytes */
    size_t size;
    uint8_t body[RCT_MOST_BODY];
};

/* Takes one byte. With RCT_FRAME it fills in `frame`, whose payload is good until the next call.
 *
 * Some firmware gives long responses a wrong length, under a CRC that is right. Such a frame is known to be whole
 * only when the next one starts, or the line pauses. */
enum rct_event rct_decode(struct rct_decoder *decoder, uint8_t byte, struct rct_frame *frame);

/* Whether a pause could end the frame in progress. */
bool rct_decoder_awaits_pause(const struct rct_decoder *decoder);

/* The line has paused. If that ends no frame, nothing is forgotten: the rest may still come. */
enum rct_event rct_decode_pause(struct rct_decoder *decoder, struct rct_frame *frame);
