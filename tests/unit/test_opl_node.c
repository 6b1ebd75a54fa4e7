/* The simulated slave against what the reference firmware does, on a clock of the test's own. */
#include "tests/unit/unit.h"

#include "adapters/opl/simulator.h"

#define START SECONDS(100)

static struct node powered(uint64_t seed)
{
    struct node node = {"SN1", .random = {seed}};
    node_power(&node, true, START);
    return node;
}

/* When it next speaks, or NEVER; the master has an exchange of 10 ms every `period`, unless that is 0. */
static usec speaks_at(struct node *node, usec until, usec period)
{
    struct opl_frame frame;
    for (usec now; (now = node_next_tick(node)) < until;)
        if (node_tick(node, now, period ? now - now % period + MS(10) : 0, &frame)) {
            node_sent(node, now);
            return now;
        }
    return NEVER;
}

static enum node_reaction command(struct node *node, uint8_t to, enum opl_command code, usec now)
{
    const uint8_t *nonce = node->nonce;
    uint8_t offer[] = {nonce[0], nonce[1], nonce[2], nonce[3], 1};
    struct opl_frame frame = opl_command(OPL_MASTER, to, code, offer, code == OPL_FIND ? sizeof offer : 0), reply;
    speaks_at(node, now, 0);
    return node_hear(node, &frame, now, &reply);
}

static usec join(struct node *node)
{
    usec now = speaks_at(node, NEVER, 0);
    assert_int_equal(command(node, OPL_EVERYONE, OPL_FIND, now), NODE_REPLIES);
    assert_int_equal(command(node, 1, OPL_GET_UID, now), NODE_REPLIES);
    assert_int_equal(command(node, 1, OPL_PING, now), NODE_REPLIES);
    assert_int_equal(node->state, NODE_CONNECTED);
    return now;
}

static void unanswered_it_signals_every_three_seconds(void **state)
{
    struct node node = powered(1);
    usec first = speaks_at(&node, NEVER, 0);
    assert_in_range(first - START, MS(1020), MS(1122));
    assert_in_range(speaks_at(&node, NEVER, 0) - first, MS(3060), MS(3162));
}

static void find_is_taken_for_two_seconds_and_only_once(void **state)
{
    struct node node = powered(2), late = node;
    usec signalled = speaks_at(&node, NEVER, 0);
    assert_int_equal(command(&node, OPL_EVERYONE, OPL_FIND, signalled + MS(1900)), NODE_REPLIES);
    assert_int_equal(command(&node, OPL_EVERYONE, OPL_FIND, signalled + MS(1910)), NODE_SILENT);
    speaks_at(&late, NEVER, 0);
    assert_int_equal(command(&late, OPL_EVERYONE, OPL_FIND, signalled + MS(2100)), NODE_SILENT);
}

static void a_ping_before_the_uid_does_not_end_the_handshake(void **state)
{
    struct node node = powered(3);
    usec now = speaks_at(&node, NEVER, 0);
    command(&node, OPL_EVERYONE, OPL_FIND, now);
    assert_int_equal(command(&node, 1, OPL_PING, now), NODE_REPLIES);
    assert_int_equal(command(&node, 1, OPL_PING, now + MS(2100)), NODE_SILENT);
}

static void only_a_ping_feeds_the_watchdog(void **state)
{
    struct node node = powered(4);
    usec now = join(&node);
    assert_int_equal(command(&node, 1, OPL_PING, now + SECONDS(30)), NODE_REPLIES);
    assert_int_equal(command(&node, 1, OPL_GET_UID, now + SECONDS(91)), NODE_REPLIES);
    assert_int_equal(command(&node, 1, OPL_GET_UID, now + SECONDS(92)), NODE_SILENT);
}

static void it_is_deaf_for_one_or_two_ticks_after_a_find_for_another(void **state)
{
    unsigned at_30 = 0, at_75 = 0, at_105 = 0;
    for (int phase = 0; phase < 51; phase++) {
        struct node node = powered(5);
        usec now = join(&node) + MS(1000 + phase);
        command(&node, OPL_EVERYONE, OPL_FIND, now);
        at_30 += command(&node, 1, OPL_PING, now + MS(30)) == NODE_REPLIES;
        at_75 += command(&node, 1, OPL_PING, now + MS(75)) == NODE_REPLIES;
        at_105 += command(&node, 1, OPL_PING, now + MS(105)) == NODE_REPLIES;
    }
    assert_int_equal(at_30, 0);
    assert_in_range(at_75, 24, 27);
    assert_int_equal(at_105, 51);
}

static void fast_polling_locks_it_out_and_slow_polling_does_not(void **state)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        struct node locked = powered(seed), admitted = locked;
        assert_true(speaks_at(&locked, START + SECONDS(30), MS(100)) == NEVER);
        assert_true(speaks_at(&admitted, START + SECONDS(30), MS(500)) != NEVER);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(unanswered_it_signals_every_three_seconds),
        cmocka_unit_test(find_is_taken_for_two_seconds_and_only_once),
        cmocka_unit_test(a_ping_before_the_uid_does_not_end_the_handshake),
        cmocka_unit_test(only_a_ping_feeds_the_watchdog),
        cmocka_unit_test(it_is_deaf_for_one_or_two_ticks_after_a_find_for_another),
        cmocka_unit_test(fast_polling_locks_it_out_and_slow_polling_does_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
