/* What is recent, the file, its tidying and queries together, on a clock that the tests move. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/history_query.h"
#include "store/history_tidy.h"
#include "unit.h"

#define START INT64_C(1767225600000) /* 2026-01-01 */
#define SECOND INT64_C(1000)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define GAP NAN

struct rig {
    char path[32];
    struct core *core;
    struct device *device;
    struct point *point;
    struct history_settings settings;
    struct history_file file;
    struct recent recent;
    int patience; /* calls until tidying is told to stop; never if negative */

    /* The last answer, with times counted from START. */
    int64_t step;
    size_t count;
    struct history_row rows[HISTORY_MOST_ROWS];
};

static void assert_ok(enum status status, const struct problem *problem)
{
    if (status != STATUS_OK)
        fail_msg("%s", problem->text);
}

static int set_up(void **state)
{
    struct rig *rig = *state = alloc_zeroed(1, sizeof *rig);
    struct problem problem;
    snprintf(rig->path, sizeof rig->path, "history-XXXXXX");
    close(mkstemp(rig->path));
    rig->core = core_create("gw", "0");
    rig->device = device_add(rig->core, &(struct device_origin){"d", "bus", "test"});
    rig->point = device_add_point(rig->device, &(struct point_spec){"p", .unit = "W"});
    option_defaults(&history_table, &rig->settings);
    rig->recent = (struct recent){START, START};
    rig->patience = -1;
    assert_ok(history_file_open(&rig->file, rig->path, &problem), &problem);
    return (int)database_run(&rig->file.database, "PRAGMA synchronous = OFF", &problem);
}

static int tear_down(void **state)
{
    struct rig *rig = *state;
    recent_free(&rig->recent);
    history_file_close(&rig->file);
    device_remove(rig->device);
    core_free(rig->core);
    unlink(rig->path);
    free(rig);
    return 0;
}

static void tell(struct rig *rig, enum change_kind kind, struct point *point, double value)
{
    struct reading reading = {value, NULL, rig->recent.now, isnan(value) ? QUALITY_UNKNOWN : QUALITY_GOOD};
    recent_take(&rig->recent, &(struct change){kind, rig->device, point, reading}, rig->recent.now);
}

static void hold(struct rig *rig, double value, int64_t length)
{
    tell(rig, CHANGE_VALUE, rig->point, value);
    rig->recent.now += length;
}

static bool carry_on(void *context)
{
    struct rig *rig = context;
    return rig->patience-- != 0;
}

static enum status commit(struct rig *rig)
{
    struct problem problem;
    recent_cut(&rig->recent);
    assert_ok(recent_write(&rig->recent, &rig->file, &problem), &problem);
    recent_empty(&rig->recent);
    enum status status = history_tidy(&(struct tidying){&rig->file, &rig->settings, carry_on, rig}, &problem);
    assert_ok(status == STATUS_STOPPED ? STATUS_OK : status, &problem);
    return status;
}

/* Each hour has 45 minutes of 100 and 15 of 500: a mean of 200. */
static void record_hours(struct rig *rig, int count, int between_commits)
{
    for (int hour = 1; hour <= count; hour++) {
        hold(rig, 100, 45 * MINUTE);
        hold(rig, 500, 15 * MINUTE);
        if (hour % between_commits == 0)
            commit(rig);
    }
}

static void keep_answer(void *context, enum status status, const struct history_answer *answer,
                        const struct problem *problem)
{
    struct rig *rig = context;
    assert_ok(status, problem);
    assert_true(answer->count <= HISTORY_MOST_ROWS);
    rig->step = answer->step;
    rig->count = answer->count;
    for (size_t i = 0; i < answer->count; i++) {
        rig->rows[i] = answer->rows[i];
        rig->rows[i].time -= START;
    }
}

static void ask(struct rig *rig, int64_t from, int64_t to, int64_t step)
{
    history_answer(&(struct history_sources){rig->core, &rig->file, &rig->recent},
                   &(struct history_question){{"d", "p", START + from, START + to, step}, keep_answer, rig});
}

struct wanted {
    int64_t time;
    double mean;
};

static void assert_rows(const struct rig *rig, const struct wanted *wanted, size_t count)
{
    assert_int_equal(rig->count, count);
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(rig->rows[i].time, wanted[i].time);
        assert_int_equal(rig->rows[i].known, !isnan(wanted[i].mean));
        assert_true(!rig->rows[i].known || fabs(rig->rows[i].mean - wanted[i].mean) < 1e-3);
    }
}

#define ASSERT_ROWS(rig, ...)                                                                                          \
    assert_rows(rig, (struct wanted[]){__VA_ARGS__}, COUNT_OF(((struct wanted[]){__VA_ARGS__})))

static int64_t select_number(struct rig *rig, const char *sql)
{
    struct problem problem;
    struct numbers row;
    assert_ok(history_file_run(&rig->file, sql, (struct numbers){0}, &row, &problem), &problem);
    return row.at[0];
}

static void a_value_holds_over_commits_until_it_changes_or_is_unknown(void **state)
{
    struct rig *rig = *state;
    hold(rig, 1, 10);
    commit(rig);
    rig->recent.now += 10;
    hold(rig, 2, 10);
    hold(rig, GAP, 10);
    hold(rig, 2, 10);
    tell(rig, CHANGE_ONLINE, NULL, 0);
    rig->recent.now += 10;
    ask(rig, 5, DAY, 0);
    ASSERT_ROWS(rig, {5, 1}, {20, 2}, {30, GAP}, {40, 2}, {50, GAP});
    ask(rig, 0, 60, 30);
    ASSERT_ROWS(rig, {0, 4.0 / 3}, {30, 2});
}

static void changes_that_the_feed_lost_leave_a_gap(void **state)
{
    struct rig *rig = *state;
    hold(rig, 1, 10);
    hold(rig, 1, 90);
    tell(rig, CHANGE_SNAPSHOT, NULL, 7);
    tell(rig, CHANGE_VALUE, rig->point, 9);
    tell(rig, CHANGE_ONLINE, NULL, 0); /* its first poll is under way */
    tell(rig, CHANGE_SNAPSHOT_END, NULL, 0);
    rig->recent.now += 10;
    ask(rig, 0, DAY, 0);
    ASSERT_ROWS(rig, {0, 1}, {10, GAP}, {100, 9});
    assert_int_equal(rig->recent.lost, 7);
}

static void values_are_never_shown_in_another_unit(void **state)
{
    struct rig *rig = *state;
    hold(rig, 1500, 10);
    rig->point = device_add_point(rig->device, &(struct point_spec){"p", .unit = "kW"});
    hold(rig, 2, 10);
    commit(rig);
    ask(rig, 0, DAY, 0);
    ASSERT_ROWS(rig, {10, 2});
    rig->point = device_add_point(rig->device, &(struct point_spec){"p", .unit = "W"});
    hold(rig, 2500, 10);
    ask(rig, 0, DAY, 0);
    ASSERT_ROWS(rig, {0, 1500}, {10, GAP}, {20, 2500});
}

static void the_step_is_raised_until_the_rows_fit(void **state)
{
    struct rig *rig = *state;
    for (int i = 0; i < 6000; i++)
        hold(rig, i % 2 ? 7 : GAP, SECOND);
    ask(rig, 0, 1900 * SECOND, 0);
    assert_int_equal(rig->step, 0);
    assert_int_equal(rig->count, 1899);
    for (int64_t step = 0; step < 2; step++) {
        ask(rig, 0, 6000 * SECOND, step);
        assert_int_equal(rig->step, 5 * SECOND);
        assert_int_equal(rig->count, 1200);
    }
}

static void the_past_grows_coarser_with_age_and_then_goes(void **state)
{
    struct rig *rig = *state;
    rig->settings.keep = MS(60 * DAY);
    record_hours(rig, 70 * 24, 4);
    ask(rig, 68 * DAY, 68 * DAY + HOUR, 0);
    ASSERT_ROWS(rig, {68 * DAY, 100}, {68 * DAY + 45 * MINUTE, 500});
    assert_int_equal(rig->step, 0);
    ask(rig, 67 * DAY + 40 * MINUTE, 67 * DAY + 50 * MINUTE, 0);
    ASSERT_ROWS(rig, {67 * DAY + 40 * MINUTE, 100}, {67 * DAY + 45 * MINUTE, 500});
    assert_int_equal(rig->step, 5 * MINUTE);

    ask(rig, 0, 70 * DAY, 0);
    assert_int_equal(rig->step, HOUR);
    assert_in_range(rig->rows[0].time, 6 * DAY, 10 * DAY);
    assert_int_equal(rig->count, (70 * DAY - rig->rows[0].time) / HOUR);
    for (size_t i = 0; i < rig->count; i++)
        assert_true(fabs(rig->rows[i].mean - 200) < 1e-3 && rig->rows[i].min == 100 && rig->rows[i].max == 500);
}

/* Were any stretch read from two levels, it would weigh double. */
static void each_moment_counts_once_whichever_level_holds_it(void **state)
{
    struct rig *rig = *state;
    const int hours = 24 * 9 + 2;
    for (int hour = 0; hour < hours; hour++) {
        hold(rig, hour, HOUR);
        commit(rig);
    }
    const int64_t steps[] = {START, START + 5 * MINUTE, START + 1}; /* one for each level */
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        ask(rig, -DAY, 20 * DAY, steps[i] + 3650 * DAY);
        ASSERT_ROWS(rig, {-DAY, (hours - 1) / 2.0});
    }
}

static void a_clock_that_is_years_ahead_for_a_while_deletes_nothing(void **state)
{
    struct rig *rig = *state;
    record_hours(rig, 2, 1);
    recent_shift(&rig->recent, 20000 * DAY);
    record_hours(rig, 12, 1);
    recent_shift(&rig->recent, -20000 * DAY - 12 * HOUR);
    record_hours(rig, 2, 1);
    ask(rig, 0, 4 * HOUR, 2 * HOUR);
    ASSERT_ROWS(rig, {0, 200}, {2 * HOUR, 200});
}

static void time_that_passes_twice_keeps_both_records_in_order(void **state)
{
    struct rig *rig = *state;
    hold(rig, 1, 20);
    hold(rig, 3, 20);
    commit(rig);
    recent_shift(&rig->recent, -30);
    hold(rig, GAP, 0);
    hold(rig, 2, 15);
    hold(rig, 4, 25);
    ask(rig, 11, DAY, 0);
    ASSERT_ROWS(rig, {11, 1}, {11, 2}, {20, 3}, {25, 4});
}

static void fast_points_stay_within_the_size_and_leave_the_long_view(void **state)
{
    struct rig *rig = *state;
    const char *size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
    record_hours(rig, 24, 1);
    for (int round = 0; round < 60; round++) {
        if (round == 40) {
            assert_true(select_number(rig, size) > 1 << 18);
            rig->settings.max_size = 1 << 18;
        }
        for (int i = 0; i < 3000; i++)
            hold(rig, i % 2 * 1000, 10);
        commit(rig);
        assert_true(select_number(rig, size) <= rig->settings.max_size);
    }
    ask(rig, 0, 2 * DAY, DAY);
    ASSERT_ROWS(rig, {0, 200}, {DAY, 500});
    ask(rig, DAY + 30 * MINUTE - 20, 2 * DAY, 0);
    ASSERT_ROWS(rig, {DAY + 30 * MINUTE - 20, 0}, {DAY + 30 * MINUTE - 10, 1000});
}

static void tidying_that_is_stopped_loses_nothing(void **state)
{
    struct rig *rig = *state;
    int stops = 0;
    rig->settings.keep_full = MS(8 * HOUR);
    for (int hour = 0; hour < 48; hour++) {
        hold(rig, hour, HOUR);
        rig->patience = hour % 3;
        stops += commit(rig) == STATUS_STOPPED;
        ask(rig, 0, (hour + 1) * HOUR, 0);
        assert_int_equal(rig->count, (hour + 1) * (rig->step ? HOUR / rig->step : 1));
    }
    rig->patience = -1;
    commit(rig);
    assert_true(stops > 10);
    assert_int_equal(select_number(rig, "SELECT count(*) FROM blocks"
                                        " WHERE id >> 32 NOT IN (SELECT id FROM batches WHERE level >= 0)"),
                     0);
}

static void a_damaged_block_is_a_gap_and_not_a_wrong_value(void **state)
{
    struct rig *rig = *state;
    for (int i = 1; i <= 3; i++) {
        tell(rig, CHANGE_VALUE, rig->point, GAP);
        hold(rig, i, 10);
        commit(rig);
    }
    select_number(rig, "UPDATE blocks SET data = x'5020' WHERE id >> 32 = 2");
    ask(rig, 0, DAY, 0);
    ASSERT_ROWS(rig, {0, 1}, {10, GAP}, {20, 3});
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(a_value_holds_over_commits_until_it_changes_or_is_unknown),
        TEST(changes_that_the_feed_lost_leave_a_gap),
        TEST(values_are_never_shown_in_another_unit),
        TEST(the_step_is_raised_until_the_rows_fit),
        TEST(the_past_grows_coarser_with_age_and_then_goes),
        TEST(each_moment_counts_once_whichever_level_holds_it),
        TEST(a_clock_that_is_years_ahead_for_a_while_deletes_nothing),
        TEST(time_that_passes_twice_keeps_both_records_in_order),
        TEST(fast_points_stay_within_the_size_and_leave_the_long_view),
        TEST(tidying_that_is_stopped_loses_nothing),
        TEST(a_damaged_block_is_a_gap_and_not_a_wrong_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
