#include <string.h>

#include "adapters/opp/codec.h"
#include "base/random.h"
#include "tests/unit/unit.h"

#define TIMES_4(text) text text text text
#define TIMES_8(text) TIMES_4(text) TIMES_4(text)

/* Sections 7.1 to 7.25 of the specification, with the CRCs of 7.1 and 7.3 put right. */
static const char *const printed_frames[] = {"22 00 00 00 00 00 C6",
                                             "22 00 01 23 45 67 06",
                                             "20 01 00 00 00 00 F6",
                                             "20 01 06 02 01 01 46",
                                             "22 02 00 00 00 00 02",
                                             "22 02 01 05 06 00 AA",
                                             "20 02 00 00 00 00 50",
                                             "20 02 01 05 06 00 F8",
                                             "20 03 00 00 00 20 D2",
                                             "24 04 31",
                                             "20 05 62",
                                             "22 07 00 09 20 09 44",
                                             "20 08 00 00 00 00 8D",
                                             "20 08 04 99 33 0B B1",
                                             "20 0B 48",
                                             "20 0C 5D",
                                             "21 0D 00 00 00 00 49",
                                             "20 0D 00 00 00 00 60",
                                             "21 0D 06 02 01 01 F9",
                                             "21 0E 06 02 01 01 5F",
                                             "20 0F 20 00 00 00 7F F0 C8",
                                             "20 0F 20 04 00 00 07 FF 60",
                                             "20 10 05 00 00 00 7F F0 54",
                                             "20 10 05 04 00 00 07 FF FC",
                                             "20 11 0C FF 80 40 76",
                                             "20 13 02 00 55 00 0F 0D",
                                             "20 13 85 FF 00 00 00 AB",
                                             "20 14 03 01 30 04 9D",
                                             "20 15 08 01 D2",
                                             "20 16 02 04 F6",
                                             "20 17 03 05 8F",
                                             "22 17 0B 87 8C",
                                             "21 18 24",
                                             "20 19 00 00 00 00 00 00 00 00 33",
                                             "20 19 FF 00 0F 00 00 00 00 00 78"};

static void assert_encodes(unsigned card, struct opp_message message, const char *expected)
{
    uint8_t bytes[OPP_LONGEST_FRAME];
    struct writer writer = writer_of(bytes, sizeof bytes);
    opp_encode(&writer, card, &message);
    assert_hex(bytes, writer.at, expected);
}

static enum opp_found decode(const struct bytes *bytes, struct opp_frame *frame)
{
    struct reader reader = reader_of(bytes->at, bytes->size);
    return opp_decode(&reader, frame);
}

static struct cut cut(const char *text)
{
    struct bytes bytes = hex(text);
    return opp_cut(bytes.at, bytes.size, NULL);
}

static void every_printed_frame_decodes_and_encodes_back(void **state)
{
    for (size_t i = 0; i < COUNT_OF(printed_frames); i++) {
        struct bytes bytes = hex(printed_frames[i]);
        struct opp_frame frame;
        assert_int_equal(decode(&bytes, &frame), OPP_FOUND_FRAME);
        assert_int_equal(frame.card, bytes.at[0] - 0x20);
        assert_int_equal(frame.size, bytes.size - 3);
        struct opp_message message = {frame.code};
        memcpy(message.payload, frame.payload, frame.size);
        assert_encodes(frame.card, message, printed_frames[i]);
    }
}

static void the_misprinted_frames_are_refused(void **state)
{
    const char *const misprinted[] = {"22 00 00 00 00 00 06", "22 02 00 00 00 00 50", "22 02 01 05 06 00 F8"};
    for (size_t i = 0; i < COUNT_OF(misprinted); i++)
        assert_int_equal(cut(misprinted[i]).kind, CUT_CORRUPT);
}

static void upkeep_and_input_commands_match_the_specification(void **state)
{
    assert_encodes(0, (struct opp_message){OPP_INVENTORY}, "F0");
    assert_encodes(0, (struct opp_message){OPP_READ_INPUTS}, "20 08 00 00 00 00 8D");
    assert_encodes(0, opp_set_serial(32), "20 03 00 00 00 20 D2");
    assert_encodes(1,
                   opp_set_wings((uint8_t[]){OPP_WING_NEOPIXEL, OPP_WING_INPUT, OPP_WING_SOLENOID, OPP_WING_SOLENOID}),
                   "21 0E 06 02 01 01 5F");
    assert_encodes(0, opp_set_input(8, OPP_FALLING), "20 15 08 01 D2");
    uint8_t modes[OPP_DIRECT_INPUTS] = {0};
    memset(modes + 16, OPP_FALLING, 4);
    memset(modes + 20, OPP_RISING, 4);
    assert_encodes(0, opp_set_inputs(modes), "20 09" TIMES_8("0000") TIMES_4("01") TIMES_4("02") TIMES_8("00") "7F");
}

static void coil_commands_match_the_specification(void **state)
{
    assert_encodes(2, opp_kick(0x0009, 0x2009), "22 07 00 09 20 09 44");
    assert_encodes(0, opp_kick(1, 1), "20 07 00 01 00 01 D1");
    assert_encodes(0, opp_kick(0, UINT16_MAX), "20 07 00 00 FF FF 99");
    assert_encodes(0, opp_set_coil(3, (struct opp_drive){OPP_USE_SWITCH, 48, 4}), "20 14 03 01 30 04 9D");
    assert_encodes(0, opp_set_coil(0, (struct opp_drive){OPP_AUTO_CLEAR, 20}), "20 14 00 02 14 00 FC");
    assert_hex(opp_set_coil(0, (struct opp_drive){OPP_USE_SWITCH, 105, 12, 3}).payload + 1, 3, "01 69 3C");
    assert_encodes(0, opp_link_coil(3, 5, true), "20 17 03 05 8F");
    assert_encodes(2, opp_link_coil(11, 7, false), "22 17 0B 87 8C");
    assert_int_equal(opp_own_input(7), 11);

    const struct opp_drive wings[] = {{OPP_USE_SWITCH, 48, 4}, {OPP_USE_SWITCH, 48}, {0}, {OPP_USE_SWITCH, 100}};
    struct opp_drive drives[OPP_COILS];
    for (size_t i = 0; i < OPP_COILS; i++)
        drives[i] = wings[i / 4];
    assert_encodes(0, opp_set_coils(drives),
                   "20 06" TIMES_4("013004") TIMES_4("013000") TIMES_4("000000") TIMES_4("016400") "C4");
}

static void light_commands_match_the_specification(void **state)
{
    assert_encodes(0, opp_set_lamps(OPP_LAMPS_ON, 0x0055000F), "20 13 02 00 55 00 0F 0D");
    assert_encodes(0, opp_set_lamps(OPP_LAMPS_SET | OPP_SET_ON | OPP_SET_FAST, 0xFF000000), "20 13 85 FF 00 00 00 AB");
    assert_encodes(0, opp_pixels_mode(0x20, 0, 0x7FF0), "20 0F 20 00 00 00 7F F0 C8");
    assert_encodes(0, opp_pixels_mode(0x20, 4, 0x07FF), "20 0F 20 04 00 00 07 FF 60");
    assert_encodes(0, opp_pixels_colour(5, 0, 0x7FF0), "20 10 05 00 00 00 7F F0 54");
    assert_encodes(0, opp_pixels_colour(5, 4, 0x07FF), "20 10 05 04 00 00 07 FF FC");
    assert_encodes(0, opp_set_colour(12, 0x80FF40), "20 11 0C FF 80 40 76");
    assert_encodes(0, opp_set_pixel(2, 4), "20 16 02 04 F6");
    struct opp_message palette = opp_set_palette((uint32_t[OPP_COLOURS]){0x112233, [31] = 0xAABBCC}, 64);
    assert_hex(palette.payload, 3, "22 11 33");
    assert_hex(palette.payload + 93, 4, "BB AA CC 40");
}

static void no_kick_bit_lies_outside_its_mask(void **state)
{
    assert_hex(opp_kick(0xFFFF, 0x0101).payload, 4, "01 01 01 01");
    assert_hex(opp_kick(0x8000, 0x0001).payload, 4, "00 00 00 01");
}

static void firmware_2_lacks_the_pixel_and_chain_commands(void **state)
{
    for (unsigned code = 0; code <= OPP_READ_MATRIX; code++) {
        bool gone = (code >= 0x0F && code <= 0x12) || code == 0x16 || code == 0x18;
        assert_int_equal(opp_supports(OPP_VERSION(2, 3, 0, 5), (uint8_t)code), !gone && code != 0x0A);
        assert_int_equal(opp_supports(OPP_VERSION(1, 0, 0, 4), (uint8_t)code), code != 0x0A);
    }
    assert_false(opp_supports(OPP_VERSION(1, 0, 0, 4), 0x40));
}

static void wings_give_their_pins(void **state)
{
    struct opp_pins pins = opp_pins_of((uint8_t[]){1, 2, 6, 7}, OPP_VERSION(1, 0, 0, 4));
    assert_int_equal(pins.inputs, 0x00FEFF0F);
    assert_int_equal(pins.coils, 0x000F);
    assert_int_equal(pins.lamps, 0xFF000000);
    assert_true(pins.pixels && !pins.matrix);

    pins = opp_pins_of((uint8_t[]){6, 0xFF, 0x0A, 5}, OPP_VERSION(2, 3, 0, 5));
    assert_int_equal(pins.inputs, 0x000000EF);
    assert_true(pins.matrix && pins.matrix_inverted && !pins.pixels && !pins.coils);
}

static void rotating_moves_lit_lamps_within_the_mask_and_leaves_blinking(void **state)
{
    struct opp_lamps lamps = {.on = 0x8041, .slow = 0x01};
    opp_lamps_apply(&lamps, OPP_ROTATE_LEFT, 0x55);
    assert_int_equal(lamps.on, 0x8005);
    opp_lamps_apply(&lamps, OPP_ROTATE_RIGHT, 0x55);
    assert_int_equal(lamps.on, 0x8041);
    assert_int_equal(lamps.slow, 0x01);
}

static void blinking_is_apart_from_being_on_and_slow_wins(void **state)
{
    struct opp_lamps lamps = {0};
    opp_lamps_apply(&lamps, 0x85, 0x03);
    opp_lamps_apply(&lamps, OPP_LAMPS_OFF, 0x01);
    opp_lamps_apply(&lamps, 0x86, 0x04);
    assert_memory_equal(&lamps, (&(struct opp_lamps){.on = 0x02, .slow = 0x04, .fast = 0x03}), sizeof lamps);
    opp_lamps_apply(&lamps, OPP_LAMPS_ONLY, 0x10);
    assert_memory_equal(&lamps, (&(struct opp_lamps){.on = 0x10}), sizeof lamps);
}

static void an_inventory_must_count_up(void **state)
{
    struct bytes bytes = hex("F0 20 21 22 FF");
    struct opp_frame frame;
    assert_int_equal(decode(&bytes, &frame), OPP_FOUND_FRAME);
    assert_int_equal(frame.size, 3);
    assert_int_equal(cut("F0 20 21").kind, CUT_MORE);
    assert_int_equal(cut("F0 20 22 FF").kind, CUT_CORRUPT);
    assert_int_equal(cut("F0 20 21 22 23 24 25 26 27 28 29 2A 2B 2C 2D 2E 2F FF").kind, CUT_FRAME);
    assert_int_equal(cut("F0 20 21 22 23 24 25 26 27 28 29 2A 2B 2C 2D 2E 2F 30 FF").kind, CUT_CORRUPT);
}

static void an_end_mark_inside_a_frame_ends_nothing(void **state)
{
    assert_int_equal(cut("20 19 FF").kind, CUT_MORE);
    assert_int_equal(cut("20 19 FF 00 0F 00 00 00 00 00 78").kind, CUT_MORE);
    assert_int_equal(cut("20 19 FF 00 0F 00 00 00 00 00 78 FF").size, 12);
}

static size_t random_reply(struct random *random, uint8_t *bytes, size_t size)
{
    struct writer writer = writer_of(bytes, size);
    for (uint32_t frames = 1 + random_below(random, 5); frames > 0; frames--) {
        struct opp_message message = {(uint8_t)random_below(random, OPP_READ_MATRIX + 1)};
        for (size_t i = 0; i < sizeof message.payload; i++)
            message.payload[i] = random_below(random, 4) ? (uint8_t)random_next(random) : OPP_END;
        opp_encode(&writer, random_below(random, OPP_CARDS), &message);
    }
    write_byte(&writer, OPP_END);
    return writer.at;
}

static void any_reply_is_cut_whole_and_no_sooner(void **state)
{
    struct random random = {1};
    for (int round = 0; round < 300; round++) {
        uint8_t bytes[512];
        size_t size = random_reply(&random, bytes, sizeof bytes);
        for (size_t part = 0; part < size; part++)
            assert_int_equal(opp_cut(bytes, part, NULL).kind, CUT_MORE);
        assert_int_equal(opp_cut(bytes, size, NULL).kind, CUT_FRAME);
        assert_int_equal(opp_cut(bytes, size, NULL).size, size);
    }
}

static void no_flipped_dropped_or_doubled_byte_of_a_reading_passes(void **state)
{
    struct random random = {2};
    for (int round = 0; round < 20000; round++) {
        struct opp_message message = {OPP_READ_INPUTS};
        for (size_t i = 0; i < 4; i++)
            message.payload[i] = (uint8_t)random_next(&random);
        uint8_t good[8], bad[9];
        struct writer writer = writer_of(good, sizeof good);
        opp_encode(&writer, 0, &message);
        write_byte(&writer, OPP_END);

        size_t at = 2 + random_below(&random, 5), copies = random_below(&random, 3);
        memcpy(bad, good, at);
        memset(bad + at, good[at] ^ (copies == 1 ? 1 << random_below(&random, 8) : 0), copies);
        memcpy(bad + at + copies, good + at + 1, sizeof good - at - 1);
        assert_int_not_equal(opp_cut(bad, sizeof good - 1 + copies, NULL).kind, CUT_FRAME);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_printed_frame_decodes_and_encodes_back),
        cmocka_unit_test(the_misprinted_frames_are_refused),
        cmocka_unit_test(upkeep_and_input_commands_match_the_specification),
        cmocka_unit_test(coil_commands_match_the_specification),
        cmocka_unit_test(light_commands_match_the_specification),
        cmocka_unit_test(no_kick_bit_lies_outside_its_mask),
        cmocka_unit_test(firmware_2_lacks_the_pixel_and_chain_commands),
        cmocka_unit_test(wings_give_their_pins),
        cmocka_unit_test(rotating_moves_lit_lamps_within_the_mask_and_leaves_blinking),
        cmocka_unit_test(blinking_is_apart_from_being_on_and_slow_wins),
        cmocka_unit_test(an_inventory_must_count_up),
        cmocka_unit_test(an_end_mark_inside_a_frame_ends_nothing),
        cmocka_unit_test(any_reply_is_cut_whole_and_no_sooner),
        cmocka_unit_test(no_flipped_dropped_or_doubled_byte_of_a_reading_passes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
