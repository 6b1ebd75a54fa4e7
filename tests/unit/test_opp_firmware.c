/* The coil tests of the driver mean something only if the simulated card is as dangerous as a real one. */
#include "adapters/opp/sim_firmware.h"
#include "tests/unit/unit.h"

#define KICK_0 "20 07 00 01 00 01 D1"
#define CLEAR_ALL "20 07 00 00 FF FF 99"

static struct bytes hear(struct firmware *card, const char *text)
{
    struct bytes in = hex(text), out = {0};
    struct writer writer = writer_of(out.at, sizeof out.at);
    for (size_t i = 0; i < in.size; i++)
        opp_firmware_hear(card, in.at[i], 0, &writer);
    out.size = writer.at;
    return out;
}

static void assert_passes_on(struct firmware *card, const char *heard, const char *expected)
{
    struct bytes out = hear(card, heard);
    assert_hex(out.at, out.size, expected);
}

static void tell(struct firmware *card, struct opp_message message)
{
    uint8_t bytes[OPP_LONGEST_FRAME];
    char text[2 * sizeof bytes + 1];
    struct writer writer = writer_of(bytes, sizeof bytes);
    opp_encode(&writer, 0, &message);
    text_to_hex(text, bytes, writer.at);
    hear(card, text);
}

static struct firmware solenoid_card(void)
{
    struct firmware card = {OPP_VERSION(1, 0, 0, 4), .saved.wings = {OPP_WING_SOLENOID, OPP_WING_INPUT}};
    opp_firmware_restart(&card);
    assert_passes_on(&card, "F0 FF", "F0 20 FF");
    return card;
}

static void run(struct firmware *card, int from, int to)
{
    for (int time = from; time < to; time++)
        opp_firmware_tick(card, MS(time));
}

static void a_kick_that_clears_itself_fires_once(void **state)
{
    struct firmware card = solenoid_card();
    assert_passes_on(&card, "20 14 00 02 14 00 FC" KICK_0 "FF", "FF");
    run(&card, 0, 1000);
    assert_int_equal(card.coils[0].firings, 1);
}

static void any_other_kick_fires_again_until_it_is_cleared(void **state)
{
    struct firmware card = solenoid_card();
    tell(&card, opp_set_coil(0, (struct opp_drive){0, 20}));
    hear(&card, KICK_0);
    run(&card, 0, 1000);
    assert_int_equal(card.coils[0].firings, 25);
    hear(&card, CLEAR_ALL);
    run(&card, 1000, 2000);
    assert_int_equal(card.coils[0].firings, 25);
}

static void a_hold_never_times_out_and_a_new_setup_kicks_it_again(void **state)
{
    struct firmware card = solenoid_card();
    tell(&card, opp_set_coil(0, (struct opp_drive){0, 20, 4}));
    hear(&card, KICK_0);
    opp_firmware_tick(&card, MINUTES(600));
    assert_int_equal(card.coils[0].phase, DRIVE_HOLDING);
    hear(&card, "20 14 00 02 14 00 FC");
    assert_int_equal(card.coils[0].firings, 2);
}

static void bits_outside_the_mask_fire(void **state)
{
    struct firmware card = solenoid_card();
    tell(&card, (struct opp_message){OPP_KICK, {0x00, 0x03, 0x00, 0x01}});
    assert_int_equal(card.coils[1].firings, 1);
    assert_int_equal(card.stray_kicks, 1);
}

static void a_restarted_card_echoes_a_read_with_a_good_crc(void **state)
{
    struct firmware card = solenoid_card();
    assert_hex(hear(&card, "20 08 00 00 00 00 8D").at, 6, "20 08 00 00 FF 0F");
    opp_firmware_restart(&card);
    assert_passes_on(&card, "20 08 00 00 00 00 8D FF", "20 08 00 00 00 00 8D FF");
}

static void a_cut_frame_swallows_what_follows_and_a_bad_write_is_dropped(void **state)
{
    struct firmware card = solenoid_card();
    assert_passes_on(&card, "20 07 00 FF FF FF FF", "");
    assert_passes_on(&card, "20 07 00 01 00 01 D0 FF", "FF");
    assert_int_equal(card.coils[0].firings, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_kick_that_clears_itself_fires_once),
        cmocka_unit_test(any_other_kick_fires_again_until_it_is_cleared),
        cmocka_unit_test(a_hold_never_times_out_and_a_new_setup_kicks_it_again),
        cmocka_unit_test(bits_outside_the_mask_fire),
        cmocka_unit_test(a_restarted_card_echoes_a_read_with_a_good_crc),
        cmocka_unit_test(a_cut_frame_swallows_what_follows_and_a_bad_write_is_dropped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
