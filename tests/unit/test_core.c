#include "unit.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/command.h"
#include "core/feed.h"
#include "core/memory.h"
#include "core/parts.h"

struct bench {
    struct core *core;
    struct worker worker;
    struct command_queue *queue;
    struct device *device;
    struct point *volts;
    struct feed *feed;
    int results;
    enum status status;
};

static const struct point_spec volts = {"volts",   "Volts",  MEASURES_VOLTAGE, .precision = 1, .access = ACCESS_WRITE,
                                        .min = 10, .max = 15};
static const struct point_spec energy = {"energy", "Energy", MEASURES_ENERGY, .counter = COUNTER_LIFETIME,
                                         .max_rate = 10000};

static int set_up(void **state)
{
    struct bench *bench = *state = alloc_zeroed(1, sizeof *bench);
    bench->core = core_create("gw", "1");
    worker_init(&bench->worker);
    bench->queue = command_queue_create(&bench->worker);
    bench->device = device_add(bench->core, &(struct device_origin){"d", "b", "p", ACCESS_WRITE, bench->queue});
    bench->volts = device_add_point(bench->device, &volts);
    device_set_online(bench->device, true);
    core_flush(bench->core);
    bench->feed = feed_open(bench->core, &bench->worker, FEED_PROMPT);
    feed_skip(bench->feed);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    feed_close(bench->feed);
    device_remove(bench->device);
    command_queue_free(bench->queue);
    worker_free(&bench->worker);
    core_free(bench->core);
    free(bench);
    return 0;
}

static void assert_next_value(struct bench *bench, const char *expected)
{
    char scratch[NUMBER_TEXT_SIZE];
    const struct change *change = feed_next(bench->feed);
    assert_non_null(change);
    assert_int_equal(change->kind, CHANGE_VALUE);
    assert_string_equal(reading_text(point_spec(change->point), &change->reading, scratch), expected);
}

static void only_changes_at_the_points_precision_enter_the_feed(void **state)
{
    struct bench *bench = *state;
    const double readings[] = {12.8F, 12.81, 12.9, NAN, 12.8};
    for (size_t i = 0; i < COUNT_OF(readings); i++)
        point_set_number(bench->volts, readings[i]);
    assert_next_value(bench, "12.8");
    assert_next_value(bench, "12.9");
    assert_next_value(bench, "12.8");
    assert_null(feed_next(bench->feed));
}

static void failed_reads_end_in_unknown_and_never_in_zero(void **state)
{
    struct bench *bench = *state;
    point_set_number(bench->volts, 12);
    assert_next_value(bench, "12.0");
    point_missed(bench->volts);
    point_missed(bench->volts);
    assert_null(feed_next(bench->feed));
    point_missed(bench->volts);
    assert_next_value(bench, "None");
}

static void a_value_is_stale_while_offline_and_is_news_when_read_again(void **state)
{
    struct bench *bench = *state;
    point_set_number(bench->volts, 12);
    device_set_online(bench->device, false);
    assert_int_equal(point_read(bench->volts).quality, QUALITY_STALE);
    device_set_online(bench->device, true);
    feed_skip(bench->feed);
    point_set_number(bench->volts, 12);
    assert_next_value(bench, "12.0");
}

static void a_reader_that_falls_behind_is_told_its_loss_and_holds_up_nobody(void **state)
{
    struct bench *bench = *state;
    struct feed *keeping_up = feed_open(bench->core, &bench->worker, FEED_PROMPT);
    feed_skip(keeping_up);
    for (int i = 1; i <= 50000; i++) {
        point_set_number(bench->volts, i);
        assert_true(feed_next(keeping_up)->reading.number == i);
    }
    feed_close(keeping_up);
    const struct change *change = feed_next(bench->feed);
    assert_int_equal(change->kind, CHANGE_SNAPSHOT);
    assert_true(change->reading.number == 50000);
    assert_int_equal(feed_next(bench->feed)->kind, CHANGE_DEVICE);
    assert_next_value(bench, "50000.0");
}

static void a_hundred_thousand_points_can_all_change_at_once_with_none_lost(void **state)
{
    struct bench *bench = *state;
    char id[ID_SIZE];
    for (int i = 0; i < 100000; i++) {
        snprintf(id, sizeof id, "p%d", i);
        point_set_number(device_add_point(bench->device, &(struct point_spec){id}), i);
    }
    int next = 0;
    for (const struct change *change; (change = feed_next(bench->feed));)
        if (change->reading.quality == QUALITY_GOOD)
            assert_true(change->reading.number == next++);
    assert_int_equal(next, 100000);
    assert_true(point_read(device_point(bench->device, "p76543")).number == 76543);
}

static void *produce(void *context)
{
    struct bench *bench = context;
    for (int i = 1; i <= 5000; i++) {
        device_emit(bench->device, "hit", NULL, json_pack("{s:i}", "n", i));
        core_flush(bench->core);
    }
    return NULL;
}

static void events_from_another_thread_arrive_unmerged_and_in_order(void **state)
{
    struct bench *bench = *state;
    pthread_t thread;
    pthread_create(&thread, NULL, produce, bench);
    for (int expected = 1; expected <= 5000;) {
        const struct change *change = feed_next(bench->feed);
        if (!change) {
            assert_int_equal(worker_wait(&bench->worker, -1, 0, clock_now() + SECONDS(60)), WAIT_WOKEN);
            continue;
        }
        json_t *event = json_loads(change_event_json(change), 0, NULL);
        assert_int_equal(json_integer_value(json_object_get(event, "n")), expected++);
        assert_string_equal(json_string_value(json_object_get(event, "event_type")), "hit");
        json_decref(event);
    }
    pthread_join(thread, NULL);
}

static void a_removed_point_stays_readable_in_the_feed(void **state)
{
    struct bench *bench = *state;
    struct point *label = device_add_point(bench->device, &(struct point_spec){"label", .type = POINT_TEXT});
    assert_ptr_equal(device_add_point(bench->device, &(struct point_spec){"label", .type = POINT_TEXT}), label);
    point_set_text(label, "a\nb\xFF", 4);
    device_remove_point(bench->device, "label");
    assert_next_value(bench, "None");
    assert_next_value(bench, "a b\xEF\xBF\xBD");
    assert_int_equal(feed_next(bench->feed)->kind, CHANGE_POINT_REMOVED);
}

static void a_lifetime_counter_ignores_a_false_zero_and_a_leap_even_after_a_restart(void **state)
{
    struct bench *bench = *state;
    struct point *counter = device_add_point(bench->device, &energy);
    assert_int_equal(point_set_number(counter, 1250000), VERDICT_READ_AGAIN);
    assert_int_equal(point_set_number(counter, 1250000), VERDICT_TAKEN);
    device_remove_point(bench->device, "energy");
    counter = device_add_point(bench->device, &energy);

    assert_int_equal(point_set_number(counter, 0), VERDICT_WITHHELD);
    assert_int_equal(point_set_number(counter, 1250010), VERDICT_TAKEN);
    assert_int_equal(point_set_number(counter, 9250010), VERDICT_WITHHELD);
    assert_int_equal(point_set_number(counter, 1250020), VERDICT_TAKEN);
    for (int reading = 1; reading < 5; reading++)
        assert_int_equal(point_set_number(counter, reading), VERDICT_WITHHELD);
    assert_int_equal(point_set_number(counter, 5), VERDICT_TAKEN);
}

static void a_jump_needs_a_second_reading_and_a_spike_is_never_taken(void **state)
{
    struct bench *bench = *state;
    struct point *power = device_add_point(bench->device, &(struct point_spec){"power", .jump = 100, .limit = 5000});
    static const struct {
        double reading;
        enum verdict verdict;
    } steps[] = {{500, VERDICT_READ_AGAIN}, {510, VERDICT_TAKEN},       {2000, VERDICT_READ_AGAIN},
                 {520, VERDICT_TAKEN},      {2000, VERDICT_READ_AGAIN}, {2050, VERDICT_TAKEN},
                 {-1e6, VERDICT_WITHHELD},  {-1e6, VERDICT_WITHHELD}};
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        assert_int_equal(point_set_number(power, steps[i].reading), steps[i].verdict);
}

static void take_result(void *context, const char *device, enum status status, json_t *result)
{
    struct bench *bench = context;
    bench->results++;
    bench->status = status;
}

/* STATUS_PENDING if it was queued. */
static enum status submit(struct bench *bench, const char *target, bool is_action, const char *payload)
{
    json_t *json = json_loads(payload, JSON_DECODE_ANY, NULL);
    bench->status = STATUS_PENDING;
    command_submit(bench->core, &(struct command_request){"d", target, is_action, json, .source = "test",
                                                          .done = take_result, .context = bench});
    json_decref(json);
    return bench->status;
}

static void a_command_reaches_the_bus_only_past_every_rule(void **state)
{
    struct bench *bench = *state;
    device_add_action(bench->device, &(struct action_spec){"erase", .access = ACCESS_MAINTENANCE});
    assert_int_equal(submit(bench, "volts", false, "15.1"), STATUS_INVALID);
    assert_int_equal(submit(bench, "volts", false, "12.34"), STATUS_INVALID);
    assert_int_equal(submit(bench, "volts", false, "true"), STATUS_INVALID);
    assert_int_equal(submit(bench, "amps", false, "1"), STATUS_NOT_FOUND);
    assert_int_equal(submit(bench, "erase", true, "{}"), STATUS_FORBIDDEN);
    device_set_online(bench->device, false);
    assert_int_equal(submit(bench, "volts", false, "12"), STATUS_OFFLINE);
    assert_null(command_queue_take(bench->queue));

    device_set_online(bench->device, true);
    assert_int_equal(submit(bench, "volts", false, "13.7999999"), STATUS_PENDING);
    struct command *command = command_queue_take(bench->queue);
    assert_true(command->number == 13.8);
    command_finish(command, STATUS_SENT, NULL);
    assert_int_equal(bench->results, 7);
}

static void an_action_that_comes_and_goes_is_kept_once(void **state)
{
    struct bench *bench = *state;
    device_add_action(bench->device, &(struct action_spec){"forget"});
    const struct action_spec *first = device_action(bench->device, "forget");
    device_remove_action(bench->device, "forget");
    device_add_action(bench->device, &(struct action_spec){"forget"});
    assert_ptr_equal(device_action(bench->device, "forget"), first);
    device_remove_action(bench->device, "forget");
    device_add_action(bench->device, &(struct action_spec){"forget", .risky = true});
    assert_true(device_action(bench->device, "forget")->risky);
}

static void a_full_queue_refuses_and_counts(void **state)
{
    struct bench *bench = *state;
    for (int i = 0; i < COMMAND_QUEUE_SIZE; i++)
        assert_int_equal(submit(bench, "volts", false, "12"), STATUS_PENDING);
    assert_int_equal(submit(bench, "volts", false, "12"), STATUS_BUSY);
    assert_int_equal(command_queue_refused(bench->queue), 1);
}

static void a_change_to_memory_counts_as_saved_only_once_a_write_has_succeeded(void **state)
{
    struct bench *bench = *state;
    struct memory *memory = core_memory(bench->core);
    uint64_t taken;
    memory_attach(memory, &bench->worker);
    memory_put(memory, "lazy", json_integer(1), SAVE_LATER);
    assert_null(memory_take_changes(memory, true, &taken));

    uint64_t ticket = memory_put(memory, "urgent", json_integer(2), SAVE_NOW);
    json_t *changes = memory_take_changes(memory, true, &taken);
    memory_put(memory, "lazy", json_integer(3), SAVE_LATER);
    memory_written(memory, changes, taken, false);
    assert_int_equal(memory_saved(memory, ticket), SAVED_FAILING);

    changes = memory_take_changes(memory, true, &taken);
    assert_string_equal(json_string_value(json_object_get(changes, "lazy")), "3");
    assert_string_equal(json_string_value(json_object_get(changes, "urgent")), "2");
    memory_written(memory, changes, taken, true);
    assert_int_equal(memory_saved(memory, ticket), SAVED);
    memory_attach(memory, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(only_changes_at_the_points_precision_enter_the_feed, set_up, tear_down),
        cmocka_unit_test_setup_teardown(failed_reads_end_in_unknown_and_never_in_zero, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_value_is_stale_while_offline_and_is_news_when_read_again, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_reader_that_falls_behind_is_told_its_loss_and_holds_up_nobody, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_hundred_thousand_points_can_all_change_at_once_with_none_lost, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(events_from_another_thread_arrive_unmerged_and_in_order, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_removed_point_stays_readable_in_the_feed, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_lifetime_counter_ignores_a_false_zero_and_a_leap_even_after_a_restart, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_jump_needs_a_second_reading_and_a_spike_is_never_taken, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_command_reaches_the_bus_only_past_every_rule, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_action_that_comes_and_goes_is_kept_once, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_full_queue_refuses_and_counts, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_change_to_memory_counts_as_saved_only_once_a_write_has_succeeded, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
