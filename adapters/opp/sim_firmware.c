#include "adapters/opp/sim_firmware.h"

#include <string.h>

enum { PASSING_ENDS_AFTER = 65, MATRIX_COIL_MASK = 0x07 };

static struct opp_drive drive_of(const struct firmware *card, unsigned number)
{
    const uint8_t *bytes = card->run.setup.drives[number];
    return (struct opp_drive){bytes[0], bytes[1], bytes[2] & 0x0F, bytes[2] >> 4 & 0x07};
}

/* This stops the coil, but leaves its kick bit. */
static void apply_drive(struct firmware *card, unsigned number)
{
    struct firmware_coil *coil = &card->coils[number];
    uint32_t own = 1U << opp_own_input(number);
    coil->phase = DRIVE_IDLE;
    coil->links = drive_of(card, number).flags & OPP_USE_SWITCH ? coil->links | own : coil->links & ~own;
}

void opp_firmware_restart(struct firmware *card)
{
    memset(&card->run, 0, sizeof card->run);
    card->restarts++;
    card->run.address = card->version >= OPP_STM32 ? OPP_FIRST_ADDRESS : 0;
    card->run.setup = card->saved;
    if (memcmp(card->saved.wings, (uint8_t[OPP_WINGS]){0}, OPP_WINGS) == 0)
        memset(card->run.setup.wings, OPP_WING_INPUT, OPP_WINGS);
    card->run.pins = opp_pins_of(card->run.setup.wings, card->version);
    card->run.lamps.slow = card->version < OPP_STM32 ? card->run.pins.lamps : 0;
    for (unsigned number = 0; number < OPP_COILS; number++) {
        card->coils[number].links = 0;
        apply_drive(card, number);
    }
}

/* ---- Coils and switches ---- */

static bool is_wanted(const struct firmware *card, unsigned number)
{
    bool wanted = opp_has(card->run.kicks, number);
    for (unsigned input = 0; input < OPP_DIRECT_INPUTS; input++)
        wanted |= opp_has(card->coils[number].links, input) && card->closed[input];
    return wanted;
}

static void energise(struct firmware_coil *coil, struct opp_drive drive, usec now)
{
    coil->firings++;
    coil->last_kick = drive.kick;
    coil->phase = drive.flags & OPP_ON_OFF ? DRIVE_HOLDING : DRIVE_KICKING;
    coil->until = now + MS(drive.kick);
}

static void trigger(struct firmware *card, unsigned number, usec now)
{
    struct firmware_coil *coil = &card->coils[number];
    struct opp_drive drive = drive_of(card, number);
    if (coil->phase != DRIVE_IDLE || !opp_has(card->run.pins.coils, number))
        return;
    coil->once = (drive.flags & OPP_AUTO_CLEAR) && opp_has(card->run.kicks, number);
    if (coil->once)
        card->run.kicks &= (uint16_t) ~(1U << number);
    if ((drive.flags & (OPP_DELAYED | OPP_ON_OFF)) == OPP_DELAYED) {
        coil->phase = DRIVE_WAITING;
        coil->until = now + MS(2 * drive.hold);
    } else {
        energise(coil, drive, now);
    }
}

static void step_coil(struct firmware *card, unsigned number, usec now)
{
    struct firmware_coil *coil = &card->coils[number];
    struct opp_drive drive = drive_of(card, number);
    if (coil->phase == DRIVE_WAITING && now >= coil->until)
        energise(coil, drive, now);
    if (coil->phase == DRIVE_KICKING && now >= coil->until) {
        coil->phase = drive.hold && !(drive.flags & OPP_DELAYED) && !coil->once ? DRIVE_HOLDING : DRIVE_RESTING;
        coil->until += MS(drive.kick * (drive.rest ? drive.rest : 1));
    }
    bool may_end = coil->phase == DRIVE_HOLDING || (coil->phase == DRIVE_KICKING && (drive.flags & OPP_CAN_CANCEL));
    if ((may_end && !is_wanted(card, number)) || (coil->phase == DRIVE_RESTING && now >= coil->until))
        coil->phase = DRIVE_IDLE;
    if (opp_has(card->run.kicks, number))
        trigger(card, number, now);
}

/* An erased card does no work, and leaves its coils as they were. */
usec opp_firmware_tick(struct firmware *card, usec now)
{
    usec due = NEVER;
    for (unsigned number = 0; card->run.mode != RUN_ERASED && number < OPP_COILS; number++) {
        const struct firmware_coil *coil = &card->coils[number];
        if (coil->phase != DRIVE_IDLE || opp_has(card->run.kicks, number))
            step_coil(card, number, now);
        if (coil->phase != DRIVE_IDLE && coil->phase != DRIVE_HOLDING)
            due = sooner(due, later(coil->until, now + MS(1)));
    }
    return due;
}

static void note_edge(struct firmware *card, unsigned input)
{
    card->run.hit[input] |= card->run.setup.modes[input] == (card->closed[input] ? OPP_FALLING : OPP_RISING);
}

void opp_firmware_switch(struct firmware *card, unsigned input, bool closed, usec now)
{
    bool moved = card->closed[input] != closed;
    card->closed[input] = closed;
    if (!moved || card->run.mode == RUN_ERASED)
        return;
    if (input < OPP_DIRECT_INPUTS)
        note_edge(card, input);
    else
        card->run.hit[input] |= closed;
    if (closed && card->run.matrix_links[input])
        card->run.kicks |= (uint16_t)(1U << ((card->run.matrix_links[input] - 1) & MATRIX_COIL_MASK));
    for (unsigned number = 0; closed && number < OPP_COILS; number++)
        if (opp_has(card->coils[number].links, input))
            trigger(card, number, now);
    opp_firmware_tick(card, now);
}

static uint32_t read_inputs(struct firmware *card)
{
    uint32_t bits = 0;
    for (unsigned input = 0; input < OPP_DIRECT_INPUTS; input++) {
        bits |= (uint32_t)(card->run.setup.modes[input] == OPP_STATE ? !card->closed[input] : card->run.hit[input])
                << input;
        card->run.hit[input] = false;
    }
    return card->run.mode == RUN_ERASED ? 0 : bits & card->run.pins.inputs;
}

static void read_matrix(struct firmware *card, uint8_t *columns)
{
    for (unsigned input = OPP_DIRECT_INPUTS; input < OPP_INPUTS; input++) {
        if ((card->closed[input] || card->run.hit[input]) != card->run.pins.matrix_inverted)
            columns[(input - OPP_DIRECT_INPUTS) / 8] |= (uint8_t)(1U << input % 8);
        card->run.hit[input] = false;
    }
}

/* ---- Commands ---- */

static void answer(struct firmware *card, uint8_t code, struct writer *out)
{
    struct opp_message message = {code};
    struct writer payload = writer_of(message.payload, sizeof message.payload);
    card->reads += code == (card->run.pins.inputs ? OPP_READ_INPUTS : OPP_READ_MATRIX);
    if (code == OPP_GET_PRODUCT || code == OPP_GET_WINGS)
        write_bytes(&payload, card->run.setup.wings, OPP_WINGS);
    else if (code == OPP_READ_MATRIX)
        read_matrix(card, message.payload);
    else
        write_big(&payload,
                  code == OPP_READ_INPUTS   ? read_inputs(card)
                  : code == OPP_GET_VERSION ? card->version
                                            : card->serial,
                  4);
    opp_encode(out, (unsigned)card->run.address - OPP_FIRST_ADDRESS, &message);
}

static void link_coil(struct firmware *card, unsigned input, uint8_t coil)
{
    uint32_t *links = &card->coils[coil % OPP_COILS].links;
    if (input < OPP_DIRECT_INPUTS)
        *links = coil & OPP_UNLINK ? *links & ~(1U << input) : *links | 1U << input;
    else if (input < OPP_INPUTS)
        card->run.matrix_links[input] = coil & OPP_UNLINK ? 0 : (uint8_t)(1 + coil % OPP_COILS);
}

static void obey_coil_command(struct firmware *card, const struct opp_frame *frame, struct reader *payload)
{
    if (frame->code == OPP_KICK) {
        uint16_t on = (uint16_t)read_big(payload, 2), mask = (uint16_t)read_big(payload, 2);
        card->stray_kicks += (on & ~mask) != 0;
        card->run.kicks = (uint16_t)((card->run.kicks & ~mask) | on);
    } else if (frame->code == OPP_LINK_COIL) {
        link_coil(card, frame->payload[0], frame->payload[1]);
    } else {
        unsigned number = frame->code == OPP_SET_COIL ? read_byte(payload) % OPP_COILS : 0;
        for (; reader_left(payload); number++) {
            memcpy(card->run.setup.drives[number], read_bytes(payload, 3), 3);
            apply_drive(card, number);
        }
    }
}

/* Debouncing starts again, so a switch that has not moved gives an edge. */
static void obey_input_command(struct firmware *card, const struct opp_frame *frame, struct reader *payload)
{
    unsigned input = frame->code == OPP_SET_INPUT ? read_byte(payload) % OPP_DIRECT_INPUTS : 0;
    for (; reader_left(payload); input++) {
        card->run.setup.modes[input] = read_byte(payload);
        note_edge(card, input);
    }
}

static void obey_light_command(struct firmware *card, const struct opp_frame *frame, struct reader *payload)
{
    uint8_t first = read_byte(payload);
    if (frame->code == OPP_SET_LAMPS) {
        opp_lamps_apply(&card->run.lamps, first, (uint32_t)read_big(payload, 4));
    } else if (frame->code == OPP_SET_PALETTE) {
        memcpy(card->run.setup.palette, frame->payload, frame->size);
    } else if (frame->code == OPP_SET_COLOUR) {
        memcpy(card->run.setup.palette + 3 * (first % OPP_COLOURS), frame->payload + 1, 3);
    } else if (frame->code == OPP_SET_PIXEL) {
        card->run.pixels[first] = read_byte(payload);
    } else {
        unsigned start = read_byte(payload),
                 part = frame->code == OPP_PIXELS_MODE ? OPP_PIXEL_MODE_MASK : OPP_COLOURS - 1;
        uint32_t mask = (uint32_t)read_big(payload, 4);
        for (unsigned pixel = start; pixel < sizeof card->run.pixels; pixel++)
            if (opp_has(mask, pixel - start))
                card->run.pixels[pixel] = (uint8_t)((card->run.pixels[pixel] & ~part) | (first & part));
    }
}

static void obey_upkeep_command(struct firmware *card, const struct opp_frame *frame, struct reader *payload)
{
    if (frame->code == OPP_SET_SERIAL) {
        card->serial = (uint32_t)read_big(payload, 4);
    } else if (frame->code == OPP_SAVE) {
        card->saved = card->run.setup;
        card->run.mode = RUN_NORMAL;
    } else if (frame->code == OPP_ERASE) {
        card->saved = card->run.setup = (struct firmware_setup){0};
        card->run.mode = RUN_ERASED;
    } else if (frame->code == OPP_SET_WINGS) {
        memcpy(card->run.setup.wings, frame->payload, OPP_WINGS);
    } else if (frame->code == OPP_PASS_THROUGH) {
        card->run.mode = RUN_PASSING;
        card->run.counted = 0;
    } else {
        opp_firmware_restart(card);
        card->run.mode = frame->code == OPP_GO_BOOT ? RUN_BOOTLOADER : RUN_NORMAL;
    }
}

static void (*const obeyers[])(struct firmware *card, const struct opp_frame *frame, struct reader *payload) = {
    [OPP_SET_SERIAL] = obey_upkeep_command,   [OPP_RESET] = obey_upkeep_command,
    [OPP_GO_BOOT] = obey_upkeep_command,      [OPP_SET_COILS] = obey_coil_command,
    [OPP_KICK] = obey_coil_command,           [OPP_SET_INPUTS] = obey_input_command,
    [OPP_SAVE] = obey_upkeep_command,         [OPP_ERASE] = obey_upkeep_command,
    [OPP_SET_WINGS] = obey_upkeep_command,    [OPP_PIXELS_MODE] = obey_light_command,
    [OPP_PIXELS_COLOUR] = obey_light_command, [OPP_SET_COLOUR] = obey_light_command,
    [OPP_SET_PALETTE] = obey_light_command,   [OPP_SET_LAMPS] = obey_light_command,
    [OPP_SET_COIL] = obey_coil_command,       [OPP_SET_INPUT] = obey_input_command,
    [OPP_SET_PIXEL] = obey_light_command,     [OPP_LINK_COIL] = obey_coil_command,
    [OPP_PASS_THROUGH] = obey_upkeep_command,
};

/* A read is answered whatever its CRC, and a write with a bad one is dropped without a word. */
static void end_own_frame(struct firmware *card, size_t size, usec now, struct writer *out)
{
    uint8_t code = card->run.frame[1];
    struct reader reader = reader_of(card->run.frame, size);
    struct opp_frame frame;
    if (opp_is_read(code)) {
        answer(card, code, out);
    } else if (code == OPP_SET_SERIAL && card->serial != opp_blank_serial(card->version)) {
        answer(card, code, out);
        out->bytes[out->at - 1] ^= 0x5A; /* the firmware forgets to seed this one CRC */
    } else if (card->deafness) {
        card->deafness--;
    } else if (opp_decode(&reader, &frame) == OPP_FOUND_FRAME) {
        struct reader payload = reader_of(frame.payload, frame.size);
        obeyers[code](card, &frame, &payload);
        opp_firmware_tick(card, now);
    }
}

static void hear_inventory(struct firmware *card, uint8_t byte, struct writer *out)
{
    if (byte == OPP_END) {
        card->run.address = (uint8_t)(OPP_FIRST_ADDRESS + card->run.counted % OPP_CARDS);
        card->run.filled = 0;
        write_byte(out, card->run.address);
    }
    card->run.counted += (byte & 0xF0) == OPP_FIRST_ADDRESS;
    write_byte(out, byte);
}

static void hear_first_byte(struct firmware *card, uint8_t byte, struct writer *out)
{
    bool own = byte && byte == card->run.address;
    bool passed = byte == OPP_END || byte == OPP_INVENTORY ||
                  (!own && (byte & 0xF0) == OPP_FIRST_ADDRESS && card->version < OPP_STM32);
    card->run.frame[0] = byte;
    card->run.filled = own || (passed && byte != OPP_END);
    card->run.counted = 0;
    if (passed)
        write_byte(out, byte);
}

/* There is no timeout between bytes: a frame that was cut off swallows what comes next. */
static void hear_frame(struct firmware *card, uint8_t byte, usec now, struct writer *out)
{
    bool own = card->run.frame[0] == card->run.address;
    if (card->run.filled == 1 && (own ? !opp_supports(card->version, byte) : opp_payload_size(byte) < 0)) {
        card->unknown_commands++;
        card->run.filled = 0;
        write_byte(out, OPP_END);
        return;
    }
    card->run.frame[card->run.filled++] = byte;
    if (!own)
        write_byte(out, byte);
    size_t size = (size_t)opp_payload_size(card->run.frame[1]) + 3;
    if (card->run.filled < size)
        return;
    card->run.filled = 0;
    if (own)
        end_own_frame(card, size, now, out);
}

void opp_firmware_hear(struct firmware *card, uint8_t byte, usec now, struct writer *out)
{
    if (card->run.mode == RUN_BOOTLOADER)
        return;
    if (card->run.mode == RUN_PASSING) {
        write_byte(out, byte);
        card->run.counted = byte == OPP_END ? card->run.counted + 1 : 0;
        if (card->run.counted == PASSING_ENDS_AFTER)
            opp_firmware_restart(card);
    } else if (!card->run.filled) {
        hear_first_byte(card, byte, out);
    } else if (card->run.frame[0] == OPP_INVENTORY) {
        hear_inventory(card, byte, out);
    } else {
        hear_frame(card, byte, now, out);
    }
}
