/* Points as a user writes them: what their registers mean, and which mistakes are caught. */
#include "unit.h"

#include <stdlib.h>
#include <string.h>

#include "adapters/adapters.h"
#include "adapters/modbus/settings.h"
#include "config/loader.h"

struct loading {
    struct arena arena;
    struct buffer mistakes;
};

static int begin(void **state)
{
    *state = alloc_zeroed(1, sizeof(struct loading));
    return 0;
}

static int end(void **state)
{
    struct loading *loading = *state;
    arena_free(&loading->arena);
    buffer_free(&loading->mistakes);
    free(loading);
    return 0;
}

/* Frees `text`. */
static void *load(struct loading *loading, const struct option_table *table, char *text)
{
    buffer_cut(&loading->mistakes, 0);
    void *settings = config_load_text(table, "test.yaml", text, strlen(text), &loading->arena, &loading->mistakes);
    free(text);
    return settings;
}

static const struct modbus_row *row_with(struct loading *loading, const char *keys)
{
    const struct modbus_row *row =
        load(loading, &modbus_row_options, alloc_format("{id: x, table: holding, register: 0, %s}", keys));
    assert_string_equal(buffer_text(&loading->mistakes), "");
    return row;
}

static const struct {
    const char *keys, *wire;
    double value;
} both_ways[] = {
    {"type: u16", "ffff", 65535},
    {"type: s16", "8000", -32768},
    {"type: s16, order: badc", "feff", -2},
    {"type: u32", "01020304", 0x01020304},
    {"type: u32, order: badc", "02010403", 0x01020304},
    {"type: u32, order: cdab", "03040102", 0x01020304},
    {"type: u32, order: dcba", "04030201", 0x01020304},
    {"type: s32, order: cdab, scale: 0.01", "fffdffff", -0.03},
    {"type: u32, order: cdab, scale: 0.01", "93e00004", 3000},
    {"type: u64", "0001020304050607", 0x0001020304050607},
    {"type: u64, order: cdab", "0607040502030001", 0x0001020304050607},
    {"type: s64, order: dcba", "feffffffffffffff", -2},
    {"type: f32", "47f12000", 123456},
    {"type: f32", "414ccccd", 12.8},
    {"type: f32, order: cdab", "0000c020", -2.5},
    {"type: f32, scale: 1000, precision: 0", "4640e6ae", 12345670},
    {"type: f64", "400921fb54442d18", 3.141592653589793},
    {"scale: 0.1, offset: -40", "0272", 22.6},
    {"mask: 0x00f0", "00a0", 10},
    {"bit: 15", "8000", 1},
    {"bit: 0, invert: true", "0000", 1},
    {"choices: {5: idle, 0x10: run}", "0010", 1},
    {"type: s16, choices: {0: fine, -1: fault}", "ffff", 1},
};

static void numbers_are_read_and_written_in_every_type_and_order(void **state)
{
    for (size_t i = 0; i < COUNT_OF(both_ways); i++) {
        const struct modbus_row *row = row_with(*state, both_ways[i].keys);
        double number;
        assert_true(modbus_decode_number(&row->format, row->order, hex(both_ways[i].wire).at, &number));
        if (scalar_round(number, (int)row->precision) != both_ways[i].value)
            fail_msg("%s: read %.17g", both_ways[i].keys, number);
        uint8_t bytes[8] = {0};
        assert_true(modbus_encode_number(&row->format, row->order, both_ways[i].value, bytes));
        assert_hex(bytes, 2 * modbus_registers(&row->format), both_ways[i].wire);
    }
}

static void marks_and_non_numbers_are_no_value(void **state)
{
    static const char *const cases[][2] = {
        {"unavailable: 0xffff", "ffff"},
        {"type: s16, unavailable: [0x7fff, 0x8000]", "8000"},
        {"type: s32, scale: 0.1, unavailable: -1", "ffffffff"},
        {"type: u64, unavailable: 0xffffffffffffffff", "ffffffffffffffff"},
        {"type: f32, unavailable: -999.9", "c479f99a"},
        {"type: f32", "7fc00000"},
        {"type: f64", "fff0000000000000"},
        {"choices: {0: idle}", "0001"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        double number;
        if (modbus_decode_number(&row_with(*state, cases[i][0])->format, MODBUS_ABCD, hex(cases[i][1]).at, &number))
            fail_msg("%s: read %g", cases[i][0], number);
    }
}

static void what_the_registers_cannot_hold_is_not_encoded(void **state)
{
    uint8_t bytes[8] = {0};
    assert_false(modbus_encode_number(&row_with(*state, "type: u16")->format, MODBUS_ABCD, 65536, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "type: u16")->format, MODBUS_ABCD, -1, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "type: s16")->format, MODBUS_ABCD, 32768, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "type: u64")->format, MODBUS_ABCD, 1e19, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "type: f32")->format, MODBUS_ABCD, 1e39, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "scale: 0.25")->format, MODBUS_ABCD, 0.3, bytes));
    assert_false(modbus_encode_number(&row_with(*state, "mask: 0x0c")->format, MODBUS_ABCD, 4, bytes));
    assert_false(modbus_encode_text(&row_with(*state, "type: string, length: 1")->format, MODBUS_ABCD, "abc", bytes));
}

static void a_masked_write_keeps_the_other_bits(void **state)
{
    uint8_t bytes[] = {0xFF, 0xFF};
    assert_true(modbus_encode_number(&row_with(*state, "mask: 0x0ff0")->format, MODBUS_ABCD, 0x12, bytes));
    assert_hex(bytes, 2, "f12f");
}

static void text_loses_its_padding_and_long_integers_no_digit(void **state)
{
    static const char *const cases[][3] = {
        {"type: string, length: 3", "414243000044", "ABC"},
        {"type: string, length: 2, order: cdab", "41422020", "AB"},
        {"type: string, length: 2, order: badc", "42414443", "ABCD"},
        {"type: u64, as_text: true", "fffffffffffffffe", "18446744073709551614"},
        {"type: s64, as_text: true", "8000000000000001", "-9223372036854775807"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct modbus_row *row = row_with(*state, cases[i][0]);
        char text[POINT_TEXT_SIZE];
        assert_true(modbus_decode_text(&row->format, row->order, hex(cases[i][1]).at, text));
        assert_string_equal(text, cases[i][2]);
    }
}

static void precision_range_and_kind_follow_from_the_other_keys(void **state)
{
    const struct modbus_row *row = row_with(*state, "type: s16, scale: -0.01, unit: A, access: write");
    assert_int_equal(row->precision, 2);
    assert_int_equal(row->measures, MEASURES_CURRENT);
    assert_true(row->min == -327.67 && row->max == 327.68);
    assert_int_equal(row_with(*state, "offset: -273.15")->precision, 2);
    assert_int_equal(row_with(*state, "type: f32")->precision, PRECISION_FREE);
}

static void assert_mistake(struct loading *loading, const char *devices, const char *expected)
{
    assert_null(load(loading, &bus_table, alloc_format("{id: b, protocol: modbus, port: /dev/x, %s}", devices)));
    if (!strstr(buffer_text(&loading->mistakes), expected))
        fail_msg("%s: %s", devices, buffer_text(&loading->mistakes));
}

static void a_point_that_cannot_work_is_a_mistake(void **state)
{
    static const char *const cases[][2] = {
        {"table: holding, register: 65535, type: u32", "runs past register 65535"},
        {"table: holding, register: 65000, count: 1000", "runs past register 65535"},
        {"table: input, register: 0, access: write", "cannot be written"},
        {"table: coil, register: 0, type: f32", "is a bool"},
        {"table: coil, register: 0, bit: 1", "single bit already"},
        {"table: coil, register: 0, scale: 2", "this is for numbers"},
        {"table: holding, register: 0, type: string", "go together"},
        {"table: holding, register: 0, mask: 5", "has a gap"},
        {"table: holding, register: 0, mask: 0x10000", "wider than the register"},
        {"table: holding, register: 0, type: f32, mask: 1", "unsigned type"},
        {"table: holding, register: 0, bit: 1, mask: 1", "either bit or mask"},
        {"table: holding, register: 0, scale: 0", "scale of 0"},
        {"table: holding, register: 0, choices: {idle: 0}", "write choices like"},
        {"table: holding, register: 0, choices: {0: a, 1: A}", "repeats"},
        {"table: holding, register: 0, mask: 1, choices: {2: a}", "does not fit"},
        {"table: holding, register: 0, access: write, min: 5", "both min and max"},
        {"table: holding, register: 0, min: 0, max: 5", "bound writes"},
        {"table: holding, register: 0, write_only: true", "needs access: write"},
        {"table: holding, register: 0, access: write, write_only: true", "nothing to read"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *devices = alloc_format("devices: [{id: d, points: [{id: x, %s}]}]", cases[i][0]);
        assert_mistake(*state, devices, cases[i][1]);
        free(devices);
    }
}

static void clashing_ids_and_addresses_are_mistakes(void **state)
{
    assert_mistake(*state, "poll: 1s", "\"devices\" is missing");
    assert_mistake(*state, "devices: [{id: a, profile: sdm120}]", "eastron-sdm120, eastron-sdm630, epever-tracer");
    assert_mistake(*state, "devices: [{id: a, address: 0, profile: epever-tracer}]", "no RTU slave answers");
    assert_mistake(*state, "devices: [{id: a, profile: epever-tracer}, {id: b, profile: eastron-sdm630}]",
                   "a and b both have address 1");
    assert_mistake(*state,
                   "devices: [{id: a, points: [{id: x, count: 2, table: coil, register: 0}, "
                   "{id: x_2, table: coil, register: 5}]}]",
                   "repeats the ID \"x_2\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_read_and_written_in_every_type_and_order),
        cmocka_unit_test(marks_and_non_numbers_are_no_value),
        cmocka_unit_test(what_the_registers_cannot_hold_is_not_encoded),
        cmocka_unit_test(a_masked_write_keeps_the_other_bits),
        cmocka_unit_test(text_loses_its_padding_and_long_integers_no_digit),
        cmocka_unit_test(precision_range_and_kind_follow_from_the_other_keys),
        cmocka_unit_test(a_point_that_cannot_work_is_a_mistake),
        cmocka_unit_test(clashing_ids_and_addresses_are_mistakes),
    };
    return cmocka_run_group_tests(tests, begin, end);
}
