#include "unit.h"

#include <string.h>

#include "base/backoff.h"
#include "base/crc.h"
#include "base/cursor.h"
#include "base/net.h"
#include "base/scalar.h"

static void crcs_give_their_catalogued_check_values(void **state)
{
    const uint8_t *digits = (const uint8_t *)"123456789";
    assert_int_equal(crc_of(&crc16_ccitt_false, digits, 9), 0x29B1);
    assert_int_equal(crc_of(&crc16_modbus, digits, 9), 0x4B37);
    assert_int_equal(crc_of(&(struct crc_model){8, 0x07}, digits, 9), 0xF4);
    assert_int_equal(crc_of(&(struct crc_model){8, 0x31, 0, true}, digits, 9), 0xA1);
    assert_int_equal(crc_of(&(struct crc_model){8, 0x1D, 0xFF, false, 0xFF}, digits, 9), 0x4B);
}

static void a_cursor_stops_at_the_end_and_says_so(void **state)
{
    struct reader reader = reader_of((const uint8_t[]){0xFF, 0xFE, 1, 2, 3}, 5);
    assert_int_equal(signed_from_bits(read_big(&reader, 2), 2), -2);
    assert_int_equal(read_little(&reader, 2), 0x0201);
    assert_false(reader.overrun);
    assert_int_equal(read_big(&reader, 2), 0);
    assert_int_equal(read_byte(&reader), 0);
    assert_true(reader.overrun);

    uint8_t bytes[5];
    struct writer writer = writer_of(bytes, sizeof bytes);
    write_big(&writer, float_to_bits(123456.0F), 4);
    write_bytes(&writer, "ab", 2);
    assert_true(writer.overrun);
    assert_hex(bytes, writer.at, "47 f1 20 00");
}

static void numbers_print_at_their_precision(void **state)
{
    static const struct {
        double number;
        int precision;
        const char *text;
    } cases[] = {{12.8F, 1, "12.8"},
                 {26, 1, "26.0"},
                 {-0.04, 1, "0.0"},
                 {-0.05, 2, "-0.05"},
                 {0, 0, "0"},
                 {9.9996, 3, "10.000"},
                 {4294967295, 0, "4294967295"},
                 {1e300, 2, "1e+300"},
                 {0.1 + 0.2, PRECISION_FREE, "0.3"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[NUMBER_TEXT_SIZE];
        assert_int_equal(scalar_print(text, cases[i].number, cases[i].precision), strlen(cases[i].text));
        assert_string_equal(text, cases[i].text);
    }
}

static void durations_and_sizes_need_a_unit(void **state)
{
    struct problem problem;
    int64_t value;
    assert_int_equal(scalar_duration("1h 30 min", &value, &problem), STATUS_OK);
    assert_true(value == MINUTES(90));
    assert_int_equal(scalar_duration("0", &value, &problem), STATUS_OK);
    assert_int_equal(scalar_size("1.5 MiB", &value, &problem), STATUS_OK);
    assert_true(value == 1572864);
    for (const char *const *text =
             (const char *const[]){"10", "1h30", "-1s", "s", "", "nans", "1e99s", "5 parsecs", NULL};
         *text; text++)
        assert_int_equal(scalar_duration(*text, &value, &problem), STATUS_INVALID);
}

static void a_capital_m_is_not_taken_for_minutes(void **state)
{
    struct problem problem;
    usec duration;
    assert_int_equal(scalar_duration("6M", &duration, &problem), STATUS_INVALID);
    assert_int_equal(scalar_duration("6m", &duration, &problem), STATUS_OK);
}

static void cleaned_text_is_utf8_on_one_line_and_is_cut_between_characters(void **state)
{
    char clean[16];
    text_clean(clean, sizeof clean, "a\n\xC2\x9B\xED\xA0\x80z", 8);
    assert_string_equal(clean, "a  \xEF\xBF\xBD\xEF\xBF\xBD\xEF\xBF\xBDz");
    text_clean(clean, 4, "éé", 4);
    assert_string_equal(clean, "é");
    assert_false(text_is_utf8("\xC0\xAF", 2));
    assert_false(text_is_id("a.b") || text_is_id("") || text_is_point_id("..") || text_is_point_id("a/b"));
}

static void endpoints_parse_with_and_without_a_port(void **state)
{
    struct endpoint endpoint;
    struct problem problem;
    char text[ENDPOINT_TEXT_SIZE];
    assert_int_equal(endpoint_parse("[::1]/", 502, &endpoint, &problem), STATUS_OK);
    assert_string_equal(endpoint_print(&endpoint, text), "[::1]:502");
    assert_true(endpoint_is_loopback(&endpoint));
    for (const char *const *bad =
             (const char *const[]){"host", ":80", "host:", "host:65536", "host:80/x", "[::1", "::1", NULL};
         *bad; bad++)
        assert_int_equal(endpoint_parse(*bad, -1, &endpoint, &problem), STATUS_INVALID);
}

static void back_off_doubles_to_its_ceiling_with_jitter(void **state)
{
    struct backoff backoff = {1000, 8000, .jitter = {1}};
    usec previous = 0;
    int repeats = 0;
    for (int i = 0; i < 100; i++) {
        usec step = i < 3 ? 1000 << i : 8000, wait = backoff_next(&backoff);
        assert_in_range(wait, step / 2, step);
        repeats += wait == previous;
        previous = wait;
    }
    assert_in_range(repeats, 0, 5);
    backoff_reset(&backoff);
    assert_in_range(backoff_next(&backoff), 500, 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(crcs_give_their_catalogued_check_values),
        cmocka_unit_test(a_cursor_stops_at_the_end_and_says_so),
        cmocka_unit_test(numbers_print_at_their_precision),
        cmocka_unit_test(durations_and_sizes_need_a_unit),
        cmocka_unit_test(a_capital_m_is_not_taken_for_minutes),
        cmocka_unit_test(cleaned_text_is_utf8_on_one_line_and_is_cut_between_characters),
        cmocka_unit_test(endpoints_parse_with_and_without_a_port),
        cmocka_unit_test(back_off_doubles_to_its_ceiling_with_jitter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
