/* The times that the history route takes, and its CSV. */
#include "unit.h"
#include "web/history_text.h"

#define NOON INT64_C(1769860800000) /* date -d 2026-01-31T12:00Z +%s000 */

static void times_are_read_in_each_form(void **state)
{
    static const struct {
        const char *text;
        int64_t after_noon;
    } cases[] = {
        {"1769860800001", 1},
        {"now", 0},
        {"-1h30m", -5400000},
        {"-100y", -NOON},
        {"2026-01-31", -43200000},
        {"2026-01-31T12:01", 60000},
        {"2026-01-31T12:00:00.25Z", 250},
        {"2026-01-31T12:00:00.123456+00:00", 123},
        {"2026-01-31T17:30:00+05:30", 0},
        {"2026-01-31T13:00:00 01:00", 0},
        {"2026-01-31T04:00:00-0800", 0},
    };
    struct problem problem;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t time;
        assert_int_equal(history_parse_time(cases[i].text, NOON, &time, &problem), STATUS_OK);
        assert_int_equal(time, NOON + cases[i].after_noon);
    }
}

static void what_is_no_time_is_refused(void **state)
{
    const char *const texts[] = {"",
                                 "-",
                                 "-5",
                                 "1h",
                                 "12.5",
                                 "2026-02-30",
                                 "1969-12-31",
                                 "2026-01-31T25:00",
                                 "2026-01-31x",
                                 "99999999999999999999",
                                 "2026-01-31T12:00:00+01:00x"};
    struct problem problem;
    int64_t time;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (history_parse_time(texts[i], NOON, &time, &problem) != STATUS_MALFORMED)
            fail_msg("%s was taken", texts[i]);
}

static void csv_has_plain_numbers_empty_gaps_and_no_formulas(void **state)
{
    struct history_row rows[] = {
        {NOON, true, -12.34567, -13, 0.5},
        {NOON + 1, true, 1.25, 1.25, 1.25}, /* from when the point had two decimals */
        {NOON + 2},
        {NOON + 3, true, .text = "=1+1"},
        {NOON + 4, true, .text = " @a,\"b\";-1"},
        {NOON + 5, true, .text = "a-b"},
    };
    struct buffer csv = {0};
    history_add_csv(&csv, &(struct history_answer){.precision = 1, .rows = rows, .count = COUNT_OF(rows)});
    assert_string_equal(buffer_text(&csv), "time,value,min,max\r\n"
                                           "2026-01-31T12:00:00.000Z,-12.346,-13.0,0.5\r\n"
                                           "2026-01-31T12:00:00.001Z,1.25,1.25,1.25\r\n"
                                           "2026-01-31T12:00:00.002Z,,,\r\n"
                                           "2026-01-31T12:00:00.003Z,\"'=1+1\",,\r\n"
                                           "2026-01-31T12:00:00.004Z,\"' @a,\"\"b\"\";'-1\",,\r\n"
                                           "2026-01-31T12:00:00.005Z,\"a-b\",,\r\n");
    buffer_free(&csv);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(times_are_read_in_each_form),
        cmocka_unit_test(what_is_no_time_is_refused),
        cmocka_unit_test(csv_has_plain_numbers_empty_gaps_and_no_formulas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
