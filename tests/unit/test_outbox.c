#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mqtt/batch.h"
#include "store/database.h"

struct place {
    char folder[32], path[64];
};

static int set_up(void **state)
{
    struct place *place = *state = alloc_zeroed(1, sizeof *place);
    snprintf(place->folder, sizeof place->folder, "/tmp/busbar-test-XXXXXX");
    assert_non_null(mkdtemp(place->folder));
    snprintf(place->path, sizeof place->path, "%s/file.db", place->folder);
    return 0;
}

static int tear_down(void **state)
{
    struct place *place = *state;
    unlink(place->path);
    int result = rmdir(place->folder);
    free(place);
    return result;
}

static void add(struct outbox *outbox, const char *body, bool undated)
{
    outbox_add(outbox, body, strlen(body), 1, undated);
}

/* Takes the next message, and holds what follows its stream against `expected`. */
static void expect(struct outbox *outbox, bool patient, bool acknowledge, const char *expected)
{
    struct buffer text = {0};
    struct parcel *parcel = outbox_next(outbox, patient);
    assert_non_null(parcel);
    batch_wrap(&text, "gw", parcel);
    assert_string_equal(strstr(text.bytes, "\"seq\""), expected);
    if (acknowledge)
        outbox_acknowledge(outbox, parcel);
    buffer_free(&text);
    free(parcel);
}

static void a_message_is_handed_out_once_committed_and_again_until_acknowledged(void **state)
{
    const struct place *place = *state;
    struct outbox *outbox = outbox_open(place->path, 1 << 20);
    add(outbox, "{\"n\":1}", false);
    add(outbox, "{\"n\":2}", false);
    assert_null(outbox_next(outbox, true));
    outbox_commit(outbox);
    expect(outbox, true, true, "\"seq\":1,\"n\":1}");
    expect(outbox, true, false, "\"seq\":2,\"n\":2}");
    outbox_close(outbox);

    outbox = outbox_open(place->path, 1 << 20);
    assert_int_equal(outbox_figures(outbox).messages, 1);
    expect(outbox, true, true, "\"seq\":2,\"n\":2}");
    outbox_close(outbox);

    outbox = outbox_open(place->path, 1 << 20);
    add(outbox, "{\"n\":3}", false);
    outbox_commit(outbox);
    expect(outbox, true, true, "\"seq\":3,\"n\":3}");
    assert_int_equal(outbox_figures(outbox).bytes, 0);
    outbox_close(outbox);
}

static void setting_the_clock_corrects_this_runs_unsent_messages_and_no_others(void **state)
{
    const struct place *place = *state;
    const char *body = "{\"samples\":[{\"time\":5000}]}";
    struct outbox *outbox = outbox_open(place->path, 1 << 20);
    add(outbox, body, true);
    outbox_close(outbox);

    outbox = outbox_open(place->path, 1 << 20);
    add(outbox, body, true);
    add(outbox, body, true);
    outbox_commit(outbox);
    expect(outbox, true, true, "\"seq\":1,\"clock_set\":false,\"samples\":[{\"time\":5000}]}");
    assert_null(outbox_next(outbox, true));
    expect(outbox, false, false, "\"seq\":2,\"clock_set\":false,\"samples\":[{\"time\":5000}]}");
    outbox_shift(outbox, INT64_C(1800000000000));
    outbox_close(outbox);

    outbox = outbox_open(place->path, 1 << 20);
    expect(outbox, true, true, "\"seq\":2,\"clock_set\":false,\"samples\":[{\"time\":5000}]}");
    expect(outbox, true, true, "\"seq\":3,\"samples\":[{\"time\":1800000005000}]}");
    outbox_close(outbox);
}

static void what_waited_in_memory_reaches_the_disk_when_there_is_one(void **state)
{
    const struct place *place = *state;
    assert_int_equal(rmdir(place->folder), 0);
    struct outbox *outbox = outbox_open(place->path, 1 << 20);
    add(outbox, "{\"n\":1}", false);
    add(outbox, "{\"n\":2}", false);
    outbox_commit(outbox);
    assert_true(outbox_figures(outbox).fault.active);
    expect(outbox, true, true, "\"seq\":1,\"n\":1}");

    assert_int_equal(mkdir(place->folder, 0700), 0);
    add(outbox, "{\"n\":3}", false);
    outbox_close(outbox);
    outbox = outbox_open(place->path, 1 << 20);
    expect(outbox, true, true, "\"seq\":2,\"n\":2}");
    expect(outbox, true, true, "\"seq\":1,\"n\":3}"); /* the file's own stream begins */
    outbox_close(outbox);
}

static void a_message_in_flight_from_memory_does_not_keep_the_rest_off_the_disk(void **state)
{
    const struct place *place = *state;
    assert_int_equal(rmdir(place->folder), 0);
    struct outbox *outbox = outbox_open(place->path, 1 << 20);
    add(outbox, "{\"n\":1}", false);
    add(outbox, "{\"n\":2}", false);
    add(outbox, "{\"n\":3}", false);
    outbox_commit(outbox);
    struct parcel *first = outbox_next(outbox, true);
    expect(outbox, true, false, "\"seq\":2,\"n\":2}");

    assert_int_equal(mkdir(place->folder, 0700), 0);
    outbox_commit(outbox);
    assert_false(outbox_figures(outbox).fault.active);
    expect(outbox, true, false, "\"seq\":3,\"n\":3}");
    outbox_acknowledge(outbox, first);
    free(first);
    assert_int_equal(outbox_figures(outbox).messages, 2);
    outbox_rewind(outbox);
    expect(outbox, true, true, "\"seq\":2,\"n\":2}");
    outbox_close(outbox);

    outbox = outbox_open(place->path, 1 << 20);
    expect(outbox, true, true, "\"seq\":3,\"n\":3}");
    assert_null(outbox_next(outbox, true));
    outbox_close(outbox);
}

static void run_sql(const char *path, const char *sql)
{
    sqlite3 *handle;
    assert_int_equal(sqlite3_open(path, &handle), SQLITE_OK);
    assert_int_equal(sqlite3_exec(handle, sql, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(handle);
}

/* Written out here, so that no change to the code can change what an old file holds. */
static void an_outbox_of_format_1_opens_whole(void **state)
{
    const struct place *place = *state;
    run_sql(place->path,
            "CREATE TABLE messages (row INTEGER PRIMARY KEY, stream TEXT NOT NULL, seq INTEGER NOT NULL, time INTEGER "
            "NOT NULL, "
            "readings INTEGER NOT NULL, undated INTEGER NOT NULL, shift INTEGER NOT NULL, body BLOB NOT NULL);"
            "CREATE TABLE ledger (only INTEGER PRIMARY KEY, stream TEXT NOT NULL, next_seq INTEGER, next_row INTEGER, "
            "messages INTEGER, "
            "readings INTEGER, bytes INTEGER, dropped_messages INTEGER, dropped_readings INTEGER);"
            "INSERT INTO messages VALUES (40, '0123456789abcdef', 17, 1766300000000, 3, 0, 0, CAST('{\"samples\":[]}' "
            "AS BLOB));"
            "INSERT INTO ledger VALUES (1, '0123456789abcdef', 18, 41, 1, 3, 14, 2, 9); PRAGMA user_version = 1");
    struct outbox *outbox = outbox_open(place->path, 1 << 20);
    assert_int_equal(outbox_figures(outbox).dropped_readings, 9);
    add(outbox, "{\"n\":1}", false);
    outbox_commit(outbox);
    expect(outbox, true, true, "\"seq\":17,\"samples\":[]}");
    expect(outbox, true, true, "\"seq\":18,\"n\":1}");
    outbox_close(outbox);
}

static void a_database_takes_only_the_steps_that_it_lacks_and_a_failed_step_changes_nothing(void **state)
{
    const struct place *place = *state;
    struct database database;
    struct problem problem;
    const char *steps[] = {"CREATE TABLE t (a)", "ALTER TABLE t ADD b DEFAULT 2; nonsense", NULL};
    run_sql(place->path, "CREATE TABLE t (a); INSERT INTO t VALUES (1); PRAGMA user_version = 1");
    assert_int_equal(database_open(&database, place->path, &(struct database_format){steps}, &problem), STATUS_IO);

    steps[1] = "ALTER TABLE t ADD b DEFAULT 2";
    assert_int_equal(database_open(&database, place->path, &(struct database_format){steps}, &problem), STATUS_OK);
    assert_int_equal(database_run(&database, "DELETE FROM t WHERE a = 1 AND b = 2", &problem), STATUS_OK);
    assert_int_equal(sqlite3_changes(database.handle), 1);
    database_close(&database);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_message_is_handed_out_once_committed_and_again_until_acknowledged, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(setting_the_clock_corrects_this_runs_unsent_messages_and_no_others, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(what_waited_in_memory_reaches_the_disk_when_there_is_one, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_message_in_flight_from_memory_does_not_keep_the_rest_off_the_disk, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(an_outbox_of_format_1_opens_whole, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_database_takes_only_the_steps_that_it_lacks_and_a_failed_step_changes_nothing,
                                        set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
