#include "tests/unit/unit.h"

#include "bus/ninebit.h"

static size_t decode(const char *text, ninebit *characters)
{
    struct bytes bytes = hex(text);
    struct ninebit_decoder decoder = {0};
    size_t count = 0;
    for (size_t i = 0; i < bytes.size; i++)
        count += ninebit_decode(&decoder, bytes.at[i], &characters[count]);
    return count;
}

static void breaks_marks_and_ff_are_escaped_as_the_kernel_reports_them(void **state)
{
    static const ninebit characters[] = {NINEBIT_BREAK, 0x55, 0x1F1, 0x00, 0xFF, 0x1FF, 0xFE};
    static const char escaped[] = "ff0000 55 ff00f1 00 ffff ff00ff fe";
    uint8_t bytes[NINEBIT_MOST_ESCAPED * COUNT_OF(characters)];
    assert_hex(bytes, ninebit_escape(characters, COUNT_OF(characters), bytes), escaped);

    ninebit decoded[16];
    assert_int_equal(decode(escaped, decoded), COUNT_OF(characters));
    assert_memory_equal(decoded, characters, sizeof characters);
}

static void a_zero_after_a_data_ff_is_no_mark(void **state)
{
    ninebit decoded[8] = {0};
    assert_int_equal(decode("ffff 00 42", decoded), 3);
    assert_memory_equal(decoded, ((ninebit[]){0xFF, 0x00, 0x42}), 3 * sizeof(ninebit));
}

static void a_stray_ff_is_dropped_and_an_unfinished_escape_waits(void **state)
{
    ninebit decoded[8] = {0};
    assert_int_equal(decode("ff 42 ff00", decoded), 1);
    assert_int_equal(decoded[0], 0x42);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(breaks_marks_and_ff_are_escaped_as_the_kernel_reports_them),
        cmocka_unit_test(a_zero_after_a_data_ff_is_no_mark),
        cmocka_unit_test(a_stray_ff_is_dropped_and_an_unfinished_escape_waits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
