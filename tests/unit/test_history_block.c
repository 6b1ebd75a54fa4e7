/* The packing of spans, and their summing up. Expected bytes are worked out from the layout in history_block.h. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "store/history_tally.h"
#include "unit.h"

struct spans {
    struct span at[1000];
    size_t count;
};

static bool collect(void *context, const struct span *span)
{
    struct spans *spans = context;
    assert_true(spans->count < COUNT_OF(spans->at));
    spans->at[spans->count++] = *span;
    return true;
}

static struct span steady(int64_t start, int64_t end, double value)
{
    return (struct span){start, end, value, value, value};
}

static void assert_spans(const struct block *block, int64_t origin, const struct span *wanted, size_t count)
{
    struct spans read = {0};
    assert_true(block_read(block->bytes, block->size, origin, collect, &read));
    assert_int_equal(read.count, count);
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(read.at[i].start, wanted[i].start);
        assert_int_equal(read.at[i].end, wanted[i].end);
        assert_true(read.at[i].min == wanted[i].min && read.at[i].max == wanted[i].max);
        assert_true(fabs(read.at[i].mean - wanted[i].mean) <= (wanted[i].max - wanted[i].min) * 1e-7);
        assert_true(text_equal(read.at[i].text, wanted[i].text));
    }
}

static const struct span every_kind[] = {
    {5010, 6010, 12.8, 12.8, 12.8}, {6010, 7010, 12.7, 12.7, 12.7},          {7010, 7012, 12.8, 12.7, 13},
    {7000, 7001, .text = "on"},     {7001, 7001, 0x1p100, 0x1p100, 0x1p100},
};

#define EVERY_KIND                                                                                                     \
    "a301 0c c03e 8004" /* a gap of 10 ms, one decimal, and 128 for a second */                                        \
    "c03e 02"           /* one less */                                                                                 \
    "11 00 0c 555555"   /* from there to three more, with the mean a third of the way */                               \
    "bb01 0a 6f6e00"    /* 12 ms back, and text */                                                                     \
    "00 01 0000000000003046"

static void each_kind_is_packed_as_the_layout_says(void **state)
{
    struct block block = {0};
    for (size_t i = 0; i < COUNT_OF(every_kind); i++)
        block_add(&block, 5000, &every_kind[i]);
    assert_hex(block.bytes, block.size, EVERY_KIND);
    assert_spans(&block, 5000, every_kind, COUNT_OF(every_kind));
    block_free(&block);
}

static void any_number_comes_back_exactly(void **state)
{
    const double awkward[] = {0, DBL_MAX, -DBL_MAX, DBL_MIN, 0x1p53, 1 - 0x1p53, 0.1 + 0.2, 1e-9, 1e-10, 12.8F};
    struct random random = {1};
    for (int round = 0; round < 200; round++) {
        struct span spans[50];
        struct block block = {0};
        for (int64_t i = 0, time = 0; i < (int64_t)COUNT_OF(spans); time = spans[i++].end) {
            double plain = ((double)random_below(&random, 2000000) - 1e6) / pow(10, random_below(&random, 10));
            time += random_below(&random, 4) ? 0 : random_below(&random, 100000);
            spans[i] = steady(time, time + random_below(&random, 1 << 30),
                              random_below(&random, 3) ? plain : awkward[random_below(&random, COUNT_OF(awkward))]);
            block_add(&block, 0, &spans[i]);
        }
        assert_spans(&block, 0, spans, COUNT_OF(spans));
        block_free(&block);
    }
}

static void a_block_that_is_cut_short_gives_only_its_whole_spans(void **state)
{
    struct bytes bytes = hex(EVERY_KIND);
    const size_t ends[] = {7, 10, 16, 22, 32};
    for (uint32_t size = 0, whole = 0; size < bytes.size; size++) {
        whole += size == ends[whole];
        assert_spans(&(struct block){bytes.at, size}, 5000, every_kind, whole);
    }
}

static void malformed_items_give_nothing(void **state)
{
    const char *const malformed[] = {
        "0d 00",    "54 08 00",        "08 01 000000000000f07f",  "08 03 0000000000000000",
        "0a ff 00", "09 04 02 000000", "f8ffffffffffffffff01 00", "ffffffffffffffffffffff"};
    for (size_t i = 0; i < COUNT_OF(malformed); i++) {
        struct bytes bytes = hex(malformed[i]);
        assert_spans(&(struct block){bytes.at, (uint32_t)bytes.size}, 0, NULL, 0);
    }
}

static void assert_condensed(const struct span *spans, size_t count, const struct span *wanted, size_t wanted_count)
{
    struct condenser condenser = {0, 100};
    for (size_t i = 0; i < count; i++)
        condenser_add(&condenser, &spans[i]);
    condenser_finish(&condenser);
    assert_spans(&condenser.block, 0, wanted, wanted_count);
    block_free(&condenser.block);
}

static void a_summary_weighs_by_time_and_keeps_gaps(void **state)
{
    const struct span spans[] = {steady(0, 90, 10), steady(90, 520, 20), steady(530, 540, 1), steady(540, 560, 4)};
    const struct span wanted[] = {{0, 100, 11, 10, 20}, steady(100, 520, 20), {530, 560, 3, 1, 4}};
    assert_condensed(spans, COUNT_OF(spans), wanted, COUNT_OF(wanted));
}

static void a_summary_of_text_is_what_held_for_most_of_the_time(void **state)
{
    const struct span spans[] = {
        {0, 30, .text = "float"}, {30, 70, .text = "boost"}, {70, 95, .text = "float"}, {95, 300, .text = "off"}};
    const struct span wanted[] = {{0, 100, .text = "float"}, {100, 300, .text = "off"}};
    assert_condensed(spans, COUNT_OF(spans), wanted, COUNT_OF(wanted));
}

static void a_spike_of_no_length_still_shows_as_the_maximum(void **state)
{
    struct tally tally = {0};
    tally_add(&tally, &(struct span){.mean = 1, .min = 1, .max = 1}, 60000);
    tally_add(&tally, &(struct span){.mean = 9, .min = 9, .max = 9}, 0);
    assert_true(tally.max == 9 && fabs(tally.mean - 1) < 1e-6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_is_packed_as_the_layout_says),
        cmocka_unit_test(any_number_comes_back_exactly),
        cmocka_unit_test(a_block_that_is_cut_short_gives_only_its_whole_spans),
        cmocka_unit_test(malformed_items_give_nothing),
        cmocka_unit_test(a_summary_weighs_by_time_and_keeps_gaps),
        cmocka_unit_test(a_summary_of_text_is_what_held_for_most_of_the_time),
        cmocka_unit_test(a_spike_of_no_length_still_shows_as_the_maximum),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
