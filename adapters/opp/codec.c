#include "adapters/opp/codec.h"

#include <stdio.h>
#include <string.h>

#include "base/crc.h"

static const struct crc_model check = {8, 0x07, 0xFF};

static const struct {
    uint8_t size;
    bool read;
    bool psoc_only; /* firmware 2 lacks it, or gives it another meaning */
    uint32_t since;
} commands[] = {
    [OPP_GET_SERIAL] = {4, .read = true},
    [OPP_GET_PRODUCT] = {4, .read = true},
    [OPP_GET_VERSION] = {4, .read = true},
    [OPP_SET_SERIAL] = {4},
    [OPP_RESET] = {0},
    [OPP_GO_BOOT] = {0},
    [OPP_SET_COILS] = {48},
    [OPP_KICK] = {4},
    [OPP_READ_INPUTS] = {4, .read = true},
    [OPP_SET_INPUTS] = {32},
    [OPP_UNUSED] = {2, .since = UINT32_MAX},
    [OPP_SAVE] = {0},
    [OPP_ERASE] = {0},
    [OPP_GET_WINGS] = {4, .read = true},
    [OPP_SET_WINGS] = {4},
    [OPP_PIXELS_MODE] = {6, .psoc_only = true},
    [OPP_PIXELS_COLOUR] = {6, .psoc_only = true},
    [OPP_SET_COLOUR] = {4, .psoc_only = true},
    [OPP_SET_PALETTE] = {97, .psoc_only = true},
    [OPP_SET_LAMPS] = {5},
    [OPP_SET_COIL] = {4},
    [OPP_SET_INPUT] = {2},
    [OPP_SET_PIXEL] = {2, .psoc_only = true},
    [OPP_LINK_COIL] = {2, .since = OPP_VERSION(0, 2, 0, 0)},
    [OPP_PASS_THROUGH] = {0, .psoc_only = true, .since = OPP_VERSION(1, 0, 0, 0)},
    [OPP_READ_MATRIX] = {8, .read = true},
};

int opp_payload_size(uint8_t code)
{
    return code < COUNT_OF(commands) ? commands[code].size : -1;
}

bool opp_is_read(uint8_t code)
{
    return code == OPP_INVENTORY || (code < COUNT_OF(commands) && commands[code].read);
}

bool opp_supports(uint32_t version, uint8_t code)
{
    return code < COUNT_OF(commands) && version >= commands[code].since &&
           !(commands[code].psoc_only && version >= OPP_STM32);
}

uint32_t opp_blank_serial(uint32_t version)
{
    return version >= OPP_STM32 ? UINT32_MAX : 0;
}

const char *opp_version_text(uint32_t version, char text[OPP_VERSION_TEXT_SIZE])
{
    snprintf(text, OPP_VERSION_TEXT_SIZE, "%u.%u.%u.%u", version >> 24, version >> 16 & 0xFF, version >> 8 & 0xFF,
             version & 0xFF);
    return text;
}

const char *const opp_wing_names[] = {"unused",
                                      "solenoid",
                                      "input",
                                      "lamps",
                                      "matrix_out",
                                      "matrix_in",
                                      "neopixel",
                                      "high_side_lamps",
                                      "neopixel_solenoid",
                                      "spi",
                                      "matrix_out_low",
                                      "lamp_matrix_columns",
                                      "lamp_matrix_rows",
                                      "eight_solenoids",
                                      NULL};

static const struct {
    uint8_t inputs, stm32_inputs, coils, lamps;
} wing_pins[OPP_WING_KINDS] = {
    [OPP_WING_SOLENOID] = {0x0F, 0x0F, .coils = 0x0F},
    [OPP_WING_INPUT] = {0xFF, 0xFF},
    [OPP_WING_LAMPS] = {.lamps = 0xFF},
    [OPP_WING_NEOPIXEL] = {0xFE, 0xEF},
    [OPP_WING_HIGH_SIDE_LAMPS] = {.lamps = 0xFF},
    [OPP_WING_NEOPIXEL_SOLENOID] = {0x0E, 0x0E, .coils = 0x0E},
};

struct opp_pins opp_pins_of(const uint8_t wings[OPP_WINGS], uint32_t version)
{
    struct opp_pins pins = {0};
    for (unsigned place = 0; place < OPP_WINGS; place++) {
        uint8_t kind = wings[place] < OPP_WING_KINDS ? wings[place] : OPP_WING_UNUSED;
        uint32_t inputs = version >= OPP_STM32 ? wing_pins[kind].stm32_inputs : wing_pins[kind].inputs;
        pins.inputs |= inputs << 8 * place;
        pins.lamps |= (uint32_t)wing_pins[kind].lamps << 8 * place;
        pins.coils |= (uint16_t)(wing_pins[kind].coils << 4 * place);
        pins.matrix |= kind == OPP_WING_MATRIX_IN;
        pins.matrix_inverted |= kind == OPP_WING_MATRIX_OUT_LOW;
        pins.pixels |= kind == OPP_WING_NEOPIXEL && opp_supports(version, OPP_SET_PIXEL);
    }
    return pins;
}

unsigned opp_own_input(unsigned coil)
{
    return 8 * (coil / 4) + coil % 4;
}

void opp_encode(struct writer *writer, unsigned card, const struct opp_message *message)
{
    if (message->code == OPP_INVENTORY) {
        write_byte(writer, OPP_INVENTORY);
        return;
    }
    size_t start = writer->at;
    write_byte(writer, (uint8_t)(OPP_FIRST_ADDRESS + card));
    write_byte(writer, message->code);
    write_bytes(writer, message->payload, commands[message->code].size);
    write_byte(writer, (uint8_t)crc_of(&check, writer->bytes + start, writer->at - start));
}

/* For a payload that is one big-endian number. */
static struct opp_message packed(uint8_t code, uint64_t value)
{
    struct opp_message message = {code};
    struct writer writer = writer_of(message.payload, sizeof message.payload);
    write_big(&writer, value, commands[code].size);
    return message;
}

static struct opp_message listed(uint8_t code, const uint8_t *items)
{
    struct opp_message message = {code};
    memcpy(message.payload, items, commands[code].size);
    return message;
}

static uint32_t drive_bits(struct opp_drive drive)
{
    return (uint32_t)(drive.flags << 16 | drive.kick << 8 | (drive.rest & 0x07) << 4 | (drive.hold & 0x0F));
}

static uint32_t green_red_blue(uint32_t colour)
{
    return (colour & 0x00FF00) << 8 | (colour & 0xFF0000) >> 8 | (colour & 0x0000FF);
}

struct opp_message opp_set_serial(uint32_t serial)
{
    return packed(OPP_SET_SERIAL, serial);
}

struct opp_message opp_set_wings(const uint8_t wings[OPP_WINGS])
{
    return listed(OPP_SET_WINGS, wings);
}

struct opp_message opp_set_coils(const struct opp_drive drives[OPP_COILS])
{
    struct opp_message message = {OPP_SET_COILS};
    struct writer writer = writer_of(message.payload, sizeof message.payload);
    for (unsigned coil = 0; coil < OPP_COILS; coil++)
        write_big(&writer, drive_bits(drives[coil]), 3);
    return message;
}

/* Here and below an index is kept in range because firmware 1 does not check it. */
struct opp_message opp_set_coil(unsigned coil, struct opp_drive drive)
{
    return packed(OPP_SET_COIL, (coil % OPP_COILS) << 24 | drive_bits(drive));
}

struct opp_message opp_kick(uint16_t on, uint16_t mask)
{
    return packed(OPP_KICK, (uint32_t)(on & mask) << 16 | mask);
}

struct opp_message opp_link_coil(unsigned input, unsigned coil, bool linked)
{
    return packed(OPP_LINK_COIL, (input % OPP_INPUTS) << 8 | (coil % OPP_COILS) | (linked ? 0U : OPP_UNLINK));
}

struct opp_message opp_set_inputs(const uint8_t modes[OPP_DIRECT_INPUTS])
{
    return listed(OPP_SET_INPUTS, modes);
}

struct opp_message opp_set_input(unsigned input, uint8_t mode)
{
    return packed(OPP_SET_INPUT, (input % OPP_DIRECT_INPUTS) << 8 | mode);
}

struct opp_message opp_set_lamps(uint8_t command, uint32_t mask)
{
    return packed(OPP_SET_LAMPS, (uint64_t)command << 32 | mask);
}

struct opp_message opp_set_palette(const uint32_t colours[OPP_COLOURS], uint8_t pixels)
{
    struct opp_message message = {OPP_SET_PALETTE};
    struct writer writer = writer_of(message.payload, sizeof message.payload);
    for (unsigned entry = 0; entry < OPP_COLOURS; entry++)
        write_big(&writer, green_red_blue(colours[entry]), 3);
    write_byte(&writer, pixels);
    return message;
}

struct opp_message opp_set_colour(unsigned entry, uint32_t colour)
{
    return packed(OPP_SET_COLOUR, (entry % OPP_COLOURS) << 24 | green_red_blue(colour));
}

struct opp_message opp_set_pixel(unsigned pixel, uint8_t mode_and_entry)
{
    return packed(OPP_SET_PIXEL, (pixel & 0xFF) << 8 | mode_and_entry);
}

struct opp_message opp_pixels_mode(uint8_t mode, unsigned first, uint32_t mask)
{
    return packed(OPP_PIXELS_MODE, (uint64_t)mode << 40 | (uint64_t)(first & 0xFF) << 32 | mask);
}

struct opp_message opp_pixels_colour(unsigned entry, unsigned first, uint32_t mask)
{
    return packed(OPP_PIXELS_COLOUR, (uint64_t)(entry % OPP_COLOURS) << 40 | (uint64_t)(first & 0xFF) << 32 | mask);
}

/* Moves each bit of the mask to the mask's next place up or down, and the last round to the first. */
static uint32_t rotate(uint32_t bits, uint32_t mask, bool upwards)
{
    uint32_t rotated = bits & ~mask;
    for (unsigned from = 0; from < OPP_LAMPS; from++) {
        if (!opp_has(bits & mask, from))
            continue;
        unsigned to = from;
        do
            to = (to + (upwards ? 1 : OPP_LAMPS - 1)) % OPP_LAMPS;
        while (!opp_has(mask, to));
        rotated |= 1U << to;
    }
    return rotated;
}

static void put(uint32_t *bits, uint32_t mask, bool value)
{
    *bits = value ? *bits | mask : *bits & ~mask;
}

void opp_lamps_apply(struct opp_lamps *lamps, uint8_t command, uint32_t mask)
{
    if (command & OPP_LAMPS_SET) {
        put(&lamps->on, mask, command & OPP_SET_ON);
        put(&lamps->slow, mask, command & OPP_SET_SLOW);
        put(&lamps->fast, mask, (command & (OPP_SET_SLOW | OPP_SET_FAST)) == OPP_SET_FAST);
    } else if (command <= OPP_ROTATE_RIGHT) {
        lamps->on = rotate(lamps->on, mask, command == OPP_ROTATE_LEFT);
    } else if (command <= OPP_LAMPS_OFF) {
        put(&lamps->on, mask, command == OPP_LAMPS_ON);
    } else if (command <= OPP_BLINK_OFF) {
        put(&lamps->slow, mask, command == OPP_BLINK_SLOW);
        put(&lamps->fast, mask, command == OPP_BLINK_FAST);
    } else if (command == OPP_LAMPS_ONLY) {
        *lamps = (struct opp_lamps){.on = mask};
    }
}

static bool is_address(uint8_t byte)
{
    return byte >= OPP_FIRST_ADDRESS && byte < OPP_FIRST_ADDRESS + OPP_CARDS;
}

/* Its only check is that the addresses count up. The end that follows it is left in the reader. */
static enum opp_found decode_inventory(struct reader *reader, struct opp_frame *frame)
{
    *frame = (struct opp_frame){0, OPP_INVENTORY, reader->bytes + reader->at};
    for (; reader_left(reader); frame->size++) {
        if (reader->bytes[reader->at] == OPP_END)
            return OPP_FOUND_FRAME;
        if (frame->size == OPP_CARDS || read_byte(reader) != OPP_FIRST_ADDRESS + frame->size)
            return OPP_FOUND_RUBBISH;
    }
    return OPP_FOUND_PART;
}

enum opp_found opp_decode(struct reader *reader, struct opp_frame *frame)
{
    size_t start = reader->at;
    uint8_t first = read_byte(reader);
    if (reader->overrun)
        return OPP_FOUND_PART;
    if (first == OPP_END)
        return OPP_FOUND_END;
    if (first == OPP_INVENTORY)
        return start ? OPP_FOUND_RUBBISH : decode_inventory(reader, frame); /* it always travels alone */

    uint8_t code = read_byte(reader);
    if (!is_address(first) || opp_payload_size(code) < 0)
        return OPP_FOUND_RUBBISH;
    size_t size = commands[code].size;
    *frame = (struct opp_frame){(unsigned)first - OPP_FIRST_ADDRESS, code, read_bytes(reader, size), size};
    uint8_t crc = read_byte(reader);
    if (reader->overrun)
        return OPP_FOUND_PART;
    return crc == crc_of(&check, reader->bytes + start, size + 2) ? OPP_FOUND_FRAME : OPP_FOUND_RUBBISH;
}

struct cut opp_cut(const uint8_t *bytes, size_t count, const void *context)
{
    (void)context;
    if (count && !is_address(bytes[0]) && bytes[0] != OPP_INVENTORY && bytes[0] != OPP_END)
        return (struct cut){CUT_NOISE, 1};
    struct reader reader = reader_of(bytes, count);
    struct opp_frame frame;
    enum opp_found found;
    do
        found = opp_decode(&reader, &frame);
    while (found == OPP_FOUND_FRAME);
    if (found == OPP_FOUND_PART)
        return (struct cut){CUT_MORE, 0};
    return (struct cut){found == OPP_FOUND_END && !reader_left(&reader) ? CUT_FRAME : CUT_CORRUPT, count};
}
