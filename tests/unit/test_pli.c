/* Expected bytes and figures are those of the maker's PLI document. */
#include <math.h>
#include <string.h>

#include "adapters/pli/codec.h"
#include "adapters/pli/values.h"
#include "unit.h"

static const struct pli_settings no_options;

/* Pairs of address and value follow. */
#define IMAGE(version, volt, ...) image_of((const int[]){0, version, 93, volt, __VA_ARGS__, -1})

static struct pli_image image_of(const int *pairs)
{
    struct pli_image image = {&no_options};
    for (size_t i = 0; i < PLI_MEMORY_SIZE; i++)
        image.stamps[i] = 1;
    for (; *pairs >= 0; pairs += 2)
        image.ram[pairs[0]] = (uint8_t)pairs[1];
    return image;
}

static const struct pli_point *point_named(const char *id)
{
    const struct pli_point *point = pli_point_find(id);
    if (!point)
        fail_msg("there is no point %s", id);
    return point;
}

static double value_of(const char *id, struct pli_image image)
{
    return pli_value(point_named(id), &image, 0).number;
}

static void assert_value(const char *id, struct pli_image image, double expected)
{
    if (!(fabs(value_of(id, image) - expected) < 1e-9))
        fail_msg("%s is %g, not %g", id, value_of(id, image), expected);
}

/* -1 if it is refused. */
static int bits_for(const char *id, struct pli_image image, double number)
{
    uint8_t bits = 0;
    struct problem problem;
    return pli_bits(point_named(id), &image, number, &bits, &problem) == STATUS_OK ? bits : -1;
}

static void commands_end_with_the_complement_of_their_code(void **state)
{
    static const struct {
        struct pli_command command;
        const char *bytes;
    } examples[] = {
        {{PLI_READ_RAM, 50}, "14 32 00 eb"},
        {{PLI_READ_EEPROM, 35}, "48 23 00 b7"},
        {{PLI_WRITE_RAM, RAM_UNLOCK, 1}, "98 e2 01 67"},
        {{PLI_WRITE_EEPROM, 35, 150}, "ca 23 96 35"},
        {{PLI_LOOPBACK}, "bb 00 00 44"},
        {{PLI_PUSH, PLI_SHORT_PUSH}, "57 01 00 a8"},
        {{PLI_PUSH, PLI_LONG_PUSH}, "57 02 00 a8"},
    };
    struct pli_command decoded;
    for (size_t i = 0; i < COUNT_OF(examples); i++) {
        uint8_t frame[PLI_COMMAND_SIZE];
        pli_encode(frame, examples[i].command);
        assert_hex(frame, sizeof frame, examples[i].bytes);
        assert_true(pli_decode(hex(examples[i].bytes).at, &decoded));
        assert_memory_equal(&decoded, &examples[i].command, sizeof decoded);
    }
    assert_false(pli_decode(hex("14 66 00 e1").at, &decoded));
}

static void any_byte_after_200_is_data(void **state)
{
    assert_int_equal(pli_cut_reply(hex("c8").at, 1, NULL).kind, CUT_MORE);
    for (int data = 0; data <= UINT8_MAX; data++) {
        struct cut cut = pli_cut_reply((const uint8_t[]){200, (uint8_t)data, 128}, 3, NULL);
        assert_int_equal(cut.kind, CUT_FRAME);
        assert_int_equal(cut.size, 2);
    }
}

static void every_other_byte_is_a_code_or_damage(void **state)
{
    for (int first = 0; first <= UINT8_MAX; first++) {
        if (first == 200)
            continue;
        bool error = first == 5 || (first >= 129 && first <= 136);
        struct cut cut = pli_cut_reply((const uint8_t[]){(uint8_t)first, 200}, 2, NULL);
        assert_int_equal(cut.kind, error || first == 128 ? CUT_FRAME : CUT_CORRUPT);
        assert_int_equal(cut.size, 1);
        assert_int_equal(pli_error((uint8_t)first) != NULL, error);
    }
}

static void the_version_gives_the_model_and_its_current_steps(void **state)
{
    static const struct {
        int first, last;
        const char *name;
        double charge, load; /* at a reading of 10 */
    } models[] = {{0, 127, "PL20", 1, 1}, {128, 191, "PL40", 2, 1}, {192, 210, "PL60", 4, 2}, {215, 255, "PL80", 4, 2}};
    for (size_t i = 0; i < COUNT_OF(models); i++)
        for (int version = models[i].first; version <= models[i].last; version++) {
            assert_string_equal(pli_model((uint8_t)version)->name, models[i].name);
            assert_value("charge_current", IMAGE(version, 0, 213, 10), models[i].charge);
            assert_value("load_current", IMAGE(version, 0, 217, 10), models[i].load);
        }
}

static void an_unknown_model_has_no_currents_until_the_user_gives_steps(void **state)
{
    struct pli_image image = IMAGE(212, 0, 213, 10, 217, 10, 50, 120);
    assert_true(isnan(value_of("charge_current", image)) && isnan(value_of("battery_power", image)));
    image.options = &(const struct pli_settings){.charge_step = 0.5, .load_step = 0.3};
    assert_value("battery_power", image, (3 - 5) * 12);
}

static void voltages_scale_with_the_system(void **state)
{
    assert_value("battery_voltage", IMAGE(1, 0x30, 50, 128), 12.8);
    assert_value("battery_voltage", IMAGE(1, 0x31, 50, 128), 25.6);
    assert_value("battery_voltage", IMAGE(1, 0x32, 50, 120), 32);
    assert_value("battery_voltage", IMAGE(1, 0x33, 50, 120), 36);
    assert_value("battery_voltage", IMAGE(1, 0x34, 50, 128), 51.2);
    assert_true(isnan(value_of("battery_voltage", IMAGE(1, 0x35, 50, 128))));
    assert_value("external_voltage", IMAGE(1, 0x34, 208, 100), 100);
}

static void shunts_count_only_when_enabled_and_at_their_own_scale(void **state)
{
    static const struct {
        int flags;
        double charge, load;
    } cases[] = {{0x03, 1, 2}, {0x04, 4, 2}, {0x05, 31, 2}, {0x08, 1, 6}, {0x0a, 1, 42}, {0x0d, 31, 6}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pli_image image = IMAGE(1, 0, 50, 100, 213, 10, 217, 20, 205, 30, 206, 40, 207, cases[i].flags);
        assert_value("charge_current", image, cases[i].charge);
        assert_value("load_current", image, cases[i].load);
        assert_value("solar_power", image, 10 * cases[i].charge);
        assert_value("battery_power", image, 10 * (cases[i].load - cases[i].charge));
        assert_int_equal(pli_exists(point_named("charge_current_external"), &image), cases[i].charge != 1);
        assert_int_equal(pli_exists(point_named("load_current_external"), &image), cases[i].load != 2);
    }
}

static void the_days_figures_are_decoded(void **state)
{
    struct pli_image image = IMAGE(1, 1, 188, 4, 189, 1, 193, 7, 198, 9, 203, 1, 204, 2, 181, 104, 182, 145, 183, 121,
                                   184, 145, 101, 0xfe, 48, 240);
    assert_value("charge_today", image, 260 + 7);
    assert_value("load_today", image, 9 + 513);
    assert_value("battery_soc", image, 104);
    assert_value("battery_voltage_max", image, 29);
    assert_value("battery_voltage_min", image, 24.2);
    assert_value("float_time", image, 14.5);
    assert_string_equal(point_named("charge_state")->spec.choices[(int)value_of("charge_state", image)], "absorption");
    assert_true(isnan(value_of("clock", image)));
}

static void each_output_has_its_bit(void **state)
{
    static const char *const outputs[] = {"load_on", "generator_on", "event_on",  "second_battery_on",
                                          "alarm",   "shunt_on",     "charge_on", "pwm_on"};
    for (int set = 0; set < 8; set++)
        for (int bit = 0; bit < 8; bit++)
            assert_value(outputs[bit], IMAGE(1, 0, 115, 1 << set), bit == 0 ? set != 0 : set == bit);
}

static void temperatures_are_raw_until_the_user_gives_a_scale(void **state)
{
    struct pli_image image = IMAGE(1, 0, 52, 246);
    assert_false(pli_exists(point_named("battery_temperature"), &image));
    assert_value("battery_temperature_raw", image, 246);
    image.options =
        &(const struct pli_settings){.temperature_scale = 0.5, .temperature_offset = 1, .temperature_signed = true};
    assert_false(pli_exists(point_named("battery_temperature_raw"), &image));
    assert_value("battery_temperature", image, -4);
}

static void a_value_asks_for_each_stale_byte_that_it_rests_on(void **state)
{
    struct pli_image image = IMAGE(1, 0, 207, 0x04);
    bool asked[PLI_MEMORY_SIZE] = {false}, expected[PLI_MEMORY_SIZE] = {false};
    expected[50] = expected[93] = expected[205] = expected[207] = expected[213] = true;
    for (struct pli_value value; (value = pli_value(point_named("solar_power"), &image, 1)).needs;) {
        assert_true(isnan(value.number));
        asked[value.address] = true;
        image.stamps[value.address] = 2;
    }
    assert_memory_equal(asked, expected, sizeof asked);
    assert_int_equal(pli_value(point_named("load_today"), &image, 1).needs, NEEDS_PAIR);
}

static void every_setting_is_at_its_documented_address(void **state)
{
    static const struct {
        const char *id;
        int address, byte;
        double value; /* on a 24 V system */
    } settings[] = {
        {"system_voltage", 93, 0x04, 48},
        {"program", 93, 0x30, 3},
        {"clock", 48, 137, 13.7},
        {"generator_mode", 92, 0x06, 6},
        {"generator_start_voltage", 64, 115, 23},
        {"generator_start_soc", 64, 60, 60},
        {"generator_stop_voltage", 65, 140, 28},
        {"generator_delay", 66, 9, 9},
        {"generator_overcharge", 66, 110, 110},
        {"generator_exercise_interval", 67, 30, 30},
        {"generator_exercise_time", 68, 15, 1.5},
        {"load_disconnect_voltage", 69, 113, 22.6},
        {"load_reconnect_voltage", 70, 100, 20},
        {"load_delay", 71, 1, 1},
        {"boost_voltage", 87, 150, 30},
        {"equalise_voltage", 85, 150, 30},
        {"equalise_time", 83, 12, 1.2},
        {"equalise_interval", 82, 45, 45},
        {"absorption_voltage", 84, 141, 28.2},
        {"absorption_time", 74, 20, 2},
        {"float_voltage", 86, 138, 27.6},
        {"hysteresis", 75, 4, 0.8},
        {"boost_return_voltage", 76, 123, 24.6},
        {"charge_current_limit", 77, 18, 18},
        {"boost_interval", 73, 15, 15},
        {"temperature_compensation", 92, 0x80, 8},
        {"load_terminal_use", 88, 0x0b, 11},
        {"g_terminal_use", 88, 0x20, 2},
        {"b_terminal_use", 89, 0x20, 2},
        {"second_battery_voltage", 78, 140, 28},
        {"pwm_mode", 89, 0x03, 3},
        {"battery_capacity", 94, 49, 980},
        {"battery_capacity", 94, 240, 20000},
        {"alarm_voltage", 72, 114, 22.8},
        {"event_start", 90, 0x07, 7},
        {"event_start_value", 79, 200, 200},
        {"event_stop", 90, 0xe0, 14},
        {"event_stop_value", 80, 3, 3},
        {"event_mode", 91, 0x05, 5},
        {"event_extra_mode", 91, 0x90, 9},
        {"event_extra_value", 81, 255, 255},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        assert_value(settings[i].id, IMAGE(1, 1, settings[i].address, settings[i].byte), settings[i].value);
        assert_int_equal(bits_for(settings[i].id, IMAGE(1, 1, 1, 0), settings[i].value), settings[i].byte);
        assert_int_not_equal(point_named(settings[i].id)->spec.access, ACCESS_READ);
    }
}

static void a_value_between_two_steps_is_refused(void **state)
{
    struct pli_image image = IMAGE(1, 1, 1, 0);
    uint8_t bits = 0;
    struct problem problem;
    assert_int_equal(pli_bits(point_named("float_voltage"), &image, 27.5, &bits, &problem), STATUS_INVALID);
    assert_non_null(strstr(problem.text, "27.4 and 27.6"));
    assert_int_equal(bits_for("battery_capacity", image, 1020), -1);
    assert_int_equal(bits_for("system_voltage", image, 28), -1);
    assert_int_equal(bits_for("equalise_voltage", image, 3), -1);
}

static void a_32_volt_system_takes_the_nearest_step(void **state)
{
    assert_int_equal(bits_for("float_voltage", IMAGE(1, 2, 1, 0), 36.9), 138);
    assert_int_equal(bits_for("float_voltage", IMAGE(1, 2, 1, 0), 37), 139);
}

static void both_ends_of_every_range_can_be_written(void **state)
{
    for (int volt = 0; volt <= 4; volt++)
        for (size_t i = 0; i < pli_point_count; i++) {
            struct pli_image image = IMAGE(200, volt, 1, 0);
            struct point_spec spec = pli_spec(&pli_points[i], &image);
            if (spec.access == ACCESS_READ || spec.type != POINT_NUMBER)
                continue;
            if (spec.step <= 0 || bits_for(spec.id, image, spec.min) < 0 ||
                bits_for(spec.id, image, spec.max) <= bits_for(spec.id, image, spec.min))
                fail_msg("%s from %g to %g, with VOLT %d", spec.id, spec.min, spec.max, volt);
        }
}

static void the_generator_mode_decides_what_gon_means(void **state)
{
    static const bool by_soc[] = {false, true, true, false, false, true, true};
    for (int mode = 0; mode <= 6; mode++) {
        struct pli_image image = IMAGE(1, 0, 92, 0x10 | mode);
        assert_int_equal(pli_exists(point_named("generator_start_soc"), &image), by_soc[mode]);
        assert_int_equal(pli_exists(point_named("generator_start_voltage"), &image), !by_soc[mode]);
    }
}

static void days_lie_where_the_makers_formula_puts_them(void **state)
{
    for (int pointer = 0; pointer < 30; pointer++)
        for (int day = 1; day <= 30; day++) {
            int start = 0x2e + 7 * pointer - 7 * (day - 1);
            assert_int_equal(pli_day_address((uint8_t)pointer, day), start >= 0x2e ? start : start + 0xd2);
        }
}

static void a_days_amp_hours_share_a_byte(void **state)
{
    struct pli_day day = pli_day(hex("91 78 64 5f 1b 40 21").at, 24);
    assert_true(day.charge == 283 && day.load == 576);
    assert_true(day.most_volts == 29 && day.least_volts == 24 && day.float_hour == 10 && day.soc == 95);
    assert_false(day.blank);
    assert_true(pli_day(hex("ff ff ff ff ff ff ff").at, 24).blank);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(commands_end_with_the_complement_of_their_code),
        cmocka_unit_test(any_byte_after_200_is_data),
        cmocka_unit_test(every_other_byte_is_a_code_or_damage),
        cmocka_unit_test(the_version_gives_the_model_and_its_current_steps),
        cmocka_unit_test(an_unknown_model_has_no_currents_until_the_user_gives_steps),
        cmocka_unit_test(voltages_scale_with_the_system),
        cmocka_unit_test(shunts_count_only_when_enabled_and_at_their_own_scale),
        cmocka_unit_test(the_days_figures_are_decoded),
        cmocka_unit_test(each_output_has_its_bit),
        cmocka_unit_test(temperatures_are_raw_until_the_user_gives_a_scale),
        cmocka_unit_test(a_value_asks_for_each_stale_byte_that_it_rests_on),
        cmocka_unit_test(every_setting_is_at_its_documented_address),
        cmocka_unit_test(a_value_between_two_steps_is_refused),
        cmocka_unit_test(a_32_volt_system_takes_the_nearest_step),
        cmocka_unit_test(both_ends_of_every_range_can_be_written),
        cmocka_unit_test(the_generator_mode_decides_what_gon_means),
        cmocka_unit_test(days_lie_where_the_makers_formula_puts_them),
        cmocka_unit_test(a_days_amp_hours_share_a_byte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
