/* The Open Pinball Project's second-generation protocol: bytes to messages and back. No I/O, clock or allocation.
 *
 *   a frame      20+card  code  payload…  CRC     the code fixes the payload's size
 *   inventory    F0  20  21  …                    each card adds its address; no CRC
 *   the end      FF                               passes round the ring of cards, behind whatever was sent
 *
 * A card fills in the payload of a read and passes it on. It takes a write off the ring and says nothing. A frame
 * that no card claims comes back as it was sent. FF and F0 also occur inside frames. Integers and masks are
 * big-endian, so wing 0 is their last byte; lists start with item 0. */
#pragma once

#include "base/cursor.h"
#include "bus/driver.h"

enum {
    OPP_CARDS = 16,
    OPP_WINGS = 4,
    OPP_COILS = 16,
    OPP_LAMPS = 32,
    OPP_DIRECT_INPUTS = 32,
    OPP_INPUTS = 96, /* the matrix follows the direct ones */
    OPP_COLOURS = 32,
    OPP_PIXELS = 255,
    OPP_LONGEST_PAYLOAD = 97,
    OPP_LONGEST_FRAME = 100,
    OPP_FIRST_ADDRESS = 0x20,
};

enum opp_code {
    OPP_GET_SERIAL = 0x00,
    OPP_GET_PRODUCT = 0x01,
    OPP_GET_VERSION = 0x02,
    OPP_SET_SERIAL = 0x03,
    OPP_RESET = 0x04,
    OPP_GO_BOOT = 0x05,
    OPP_SET_COILS = 0x06,
    OPP_KICK = 0x07,
    OPP_READ_INPUTS = 0x08,
    OPP_SET_INPUTS = 0x09,
    OPP_UNUSED = 0x0A,
    OPP_SAVE = 0x0B,
    OPP_ERASE = 0x0C,
    OPP_GET_WINGS = 0x0D,
    OPP_SET_WINGS = 0x0E,
    OPP_PIXELS_MODE = 0x0F,
    OPP_PIXELS_COLOUR = 0x10,
    OPP_SET_COLOUR = 0x11,
    OPP_SET_PALETTE = 0x12,
    OPP_SET_LAMPS = 0x13,
    OPP_SET_COIL = 0x14,
    OPP_SET_INPUT = 0x15,
    OPP_SET_PIXEL = 0x16,
    OPP_LINK_COIL = 0x17,
    OPP_PASS_THROUGH = 0x18,
    OPP_READ_MATRIX = 0x19,
    OPP_INVENTORY = 0xF0,
    OPP_END = 0xFF,
};

#define OPP_VERSION(a, b, c, d) ((uint32_t)(a) << 24 | (b) << 16 | (c) << 8 | (d))
#define OPP_STM32 OPP_VERSION(2, 0, 0, 0) /* from here on: USB, one card to a port, and no inventory needed */

int opp_payload_size(uint8_t code); /* -1 if there is no such command */
bool opp_is_read(uint8_t code);
bool opp_supports(uint32_t version, uint8_t code);
uint32_t opp_blank_serial(uint32_t version);

enum { OPP_VERSION_TEXT_SIZE = 16 };
const char *opp_version_text(uint32_t version, char text[OPP_VERSION_TEXT_SIZE]);

/* ---- Wings ---- */

enum opp_wing {
    OPP_WING_UNUSED,
    OPP_WING_SOLENOID,
    OPP_WING_INPUT,
    OPP_WING_LAMPS,
    OPP_WING_MATRIX_OUT,
    OPP_WING_MATRIX_IN,
    OPP_WING_NEOPIXEL,
    OPP_WING_HIGH_SIDE_LAMPS,
    OPP_WING_NEOPIXEL_SOLENOID, /* this one and the rest are of firmware 2 */
    OPP_WING_SPI,
    OPP_WING_MATRIX_OUT_LOW,
    OPP_WING_KINDS = 14,
};

extern const char *const opp_wing_names[OPP_WING_KINDS + 1];

/* What a card's wings give it. */
struct opp_pins {
    uint32_t inputs, lamps;
    uint16_t coils;
    bool matrix, matrix_inverted, pixels;
};

struct opp_pins opp_pins_of(const uint8_t wings[OPP_WINGS], uint32_t version);
unsigned opp_own_input(unsigned coil); /* the one beside it on its wing */

static inline bool opp_has(uint32_t mask, unsigned bit)
{
    return bit < 32 && (mask >> bit & 1);
}

/* ---- What is sent ---- */

/* With only a code, it is a read or a command that has no payload. */
struct opp_message {
    uint8_t code;
    uint8_t payload[OPP_LONGEST_PAYLOAD];
};

void opp_encode(struct writer *writer, unsigned card, const struct opp_message *message);

enum { OPP_USE_SWITCH = 0x01, OPP_AUTO_CLEAR = 0x02, OPP_ON_OFF = 0x04, OPP_DELAYED = 0x08, OPP_CAN_CANCEL = 0x20 };

struct opp_drive {
    uint8_t flags;
    uint8_t kick; /* ms */
    uint8_t hold; /* sixteenths of full power; with OPP_DELAYED, the delay in steps of 2 ms */
    uint8_t rest; /* 0 to 7 times the kick */
};

enum opp_input_mode { OPP_STATE, OPP_FALLING, OPP_RISING };

enum opp_lamp_command {
    OPP_ROTATE_LEFT,
    OPP_ROTATE_RIGHT,
    OPP_LAMPS_ON,
    OPP_LAMPS_OFF,
    OPP_BLINK_SLOW,
    OPP_BLINK_FAST,
    OPP_BLINK_OFF,
    OPP_LAMPS_ONLY,
    OPP_LAMPS_SET = 0x80, /* plus any of: */
    OPP_SET_ON = 0x01,
    OPP_SET_SLOW = 0x02,
    OPP_SET_FAST = 0x04,
};

enum { OPP_PIXEL_STEADY = 0x80, OPP_PIXEL_MODE_MASK = 0xE0, OPP_UNLINK = 0x80 };

struct opp_message opp_set_serial(uint32_t serial);
struct opp_message opp_set_wings(const uint8_t wings[OPP_WINGS]);
struct opp_message opp_set_coils(const struct opp_drive drives[OPP_COILS]);
struct opp_message opp_set_coil(unsigned coil, struct opp_drive drive);
struct opp_message opp_kick(uint16_t on, uint16_t mask); /* a card obeys bits outside the mask, so none is sent */
struct opp_message opp_link_coil(unsigned input, unsigned coil, bool linked);
struct opp_message opp_set_inputs(const uint8_t modes[OPP_DIRECT_INPUTS]);
struct opp_message opp_set_input(unsigned input, uint8_t mode);
struct opp_message opp_set_lamps(uint8_t command, uint32_t mask);
struct opp_message opp_set_palette(const uint32_t colours[OPP_COLOURS], uint8_t pixels); /* colours are 0xRRGGBB */
struct opp_message opp_set_colour(unsigned entry, uint32_t colour);
struct opp_message opp_set_pixel(unsigned pixel, uint8_t mode_and_entry);
struct opp_message opp_pixels_mode(uint8_t mode, unsigned first, uint32_t mask);
struct opp_message opp_pixels_colour(unsigned entry, unsigned first, uint32_t mask);

/* Lamps cannot be read, so whoever wants to know them follows the commands. Being on hides blinking. */
struct opp_lamps {
    uint32_t on, slow, fast;
};

void opp_lamps_apply(struct opp_lamps *lamps, uint8_t command, uint32_t mask);

/* ---- What comes back ---- */

/* An inventory has card 0, and the addresses as its payload. The payload points into the reader's bytes. */
struct opp_frame {
    unsigned card;
    uint8_t code;
    const uint8_t *payload;
    size_t size;
};

enum opp_found { OPP_FOUND_FRAME, OPP_FOUND_END, OPP_FOUND_PART, OPP_FOUND_RUBBISH };

enum opp_found opp_decode(struct reader *reader, struct opp_frame *frame);

/* Cuts a whole reply: any frames, then the end, then nothing. */
struct cut opp_cut(const uint8_t *bytes, size_t count, const void *context);
