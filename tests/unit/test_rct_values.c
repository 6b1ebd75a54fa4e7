/* RCT payloads, conversions, fault names, the point table and the simulated day. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "adapters/rct/faults.h"
#include "adapters/rct/simulator.h"
#include "tests/unit/unit.h"

static double number_of(enum rct_type type, const char *payload)
{
    struct bytes bytes = hex(payload);
    double number;
    return rct_read_number(reader_of(bytes.at, bytes.size), type, &number) ? number : NAN;
}

static void every_type_of_number_is_read(void **state)
{
    static const struct {
        enum rct_type type;
        const char *payload;
        double number;
    } cases[] = {{RCT_F32, "432b2d00", 171.17578125},
                 {RCT_F32, "c53b8000", -3000},
                 {RCT_U8, "ff", 255},
                 {RCT_I8, "ff", -1},
                 {RCT_U16, "fffe", 65534},
                 {RCT_I16, "fffe", -2},
                 {RCT_U32, "fffffffd", 4294967293.0},
                 {RCT_I32, "fffffffd", -3},
                 {RCT_BOOL, "07", 1},
                 {RCT_BOOL, "00000000", 0},
                 {RCT_ENUM, "0d", 13},
                 {RCT_ENUM, "000d", 13},
                 {RCT_ENUM, "0000000d", 13}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_true(number_of(cases[i].type, cases[i].payload) == cases[i].number);
}

static void a_wrong_size_or_a_nan_is_no_value(void **state)
{
    for (enum rct_type type = RCT_F32; type <= RCT_RAW; type++) {
        assert_true(isnan(number_of(type, "")));
        assert_true(isnan(number_of(type, "000000")));
        assert_true(isnan(number_of(type, "0000000000")));
    }
    assert_true(isnan(number_of(RCT_F32, "0000")));
    assert_true(isnan(number_of(RCT_F32, "7fc00000")));
    assert_true(isnan(number_of(RCT_F32, "ff800000")));
}

static void a_string_ends_at_its_first_nul_or_with_its_buffer(void **state)
{
    assert_int_equal(rct_string_size((const uint8_t *)"PV\0junk", 7), 2);
    assert_int_equal(rct_string_size((const uint8_t *)"PVPV", 3), 3);
}

static void logs_are_read_only_if_their_records_are_whole(void **state)
{
    struct bytes series = hex("6553f100 6553f038 3f000000 6553ef0c 3e800000");
    assert_true(rct_log_fits(reader_of(series.at, 20), RCT_SAMPLE_SIZE));
    assert_true(rct_log_fits(reader_of(series.at, 4), RCT_SAMPLE_SIZE));
    assert_false(rct_log_fits(reader_of(series.at, 16), RCT_SAMPLE_SIZE));
    assert_false(rct_log_fits(reader_of(series.at, 0), RCT_SAMPLE_SIZE));
    struct reader records = reader_of(series.at + 4, 16);
    struct rct_sample newer = rct_read_sample(&records), older = rct_read_sample(&records);
    assert_true(newer.time == 1699999800 && newer.value == 0.5 && older.time == 1699999500 && older.value == 0.25);

    struct bytes events = hex("00000073 6553c9f0 f168b748 00000004 00000002");
    records = reader_of(events.at, events.size);
    struct rct_log_entry entry = rct_read_log_entry(&records);
    assert_memory_equal(&entry, (&(struct rct_log_entry){115, 1699990000, {0xF168B748, 4, 2}}), sizeof entry);
}

static void cell_tables_mix_their_byte_orders(void **state)
{
    struct rct_cell cells[RCT_CELLS];
    struct bytes bytes = hex("15e40c01 16e50c00");
    assert_true(rct_read_cells(reader_of(bytes.at, 96), cells));
    assert_memory_equal(cells, ((struct rct_cell[]){{21, 3300, 1}, {22, 3301, 0}}), 2 * sizeof *cells);
    assert_false(rct_read_cells(reader_of(bytes.at, 92), cells));
    assert_false(rct_read_cells(reader_of(bytes.at, 100), cells));

    double milliohms[RCT_CELLS];
    bytes = hex("01800000 00400000");
    assert_true(rct_read_resistances(reader_of(bytes.at, 96), milliohms));
    assert_true(milliohms[0] == 1.5 && milliohms[1] == 0.25);

    struct rct_extreme extremes[RCT_EXTREMES];
    bytes = hex("07000000 00f15365 00004040");
    assert_true(rct_read_extremes(reader_of(bytes.at, 48), extremes));
    assert_true(extremes[0].cell == 7 && extremes[0].time == 1700000000 && extremes[0].value == 3);
    assert_false(rct_read_extremes(reader_of(bytes.at, 47), extremes));
}

static void a_plant_member_is_read_from_its_offsets(void **state)
{
    struct bytes bytes = hex("04030201");
    memset(bytes.at + 4, 'n', 44);
    memcpy(bytes.at + 48, "2.3", 4);
    memcpy(bytes.at + 64, "0065A", 6);
    struct rct_member member;
    assert_false(rct_read_member(reader_of(bytes.at, 107), &member));
    assert_true(rct_read_member(reader_of(bytes.at, 108), &member));
    assert_int_equal(member.address, 0x01020304);
    assert_int_equal(strlen(member.name), 24);
    assert_string_equal(member.version, "2.3");
    assert_string_equal(member.serial, "0065A");
}

static const char *choice_of(uint32_t id, double raw)
{
    const struct rct_object *object = rct_object_find(id);
    double place;
    assert_true(rct_convert(object, raw, &place));
    return place < 0 ? "" : object->point.choices[(int)place];
}

static void states_have_names(void **state)
{
    static const struct {
        uint32_t object;
        double raw;
        const char *name;
    } cases[] = {{0x5F33284E, 0, "standby"},
                 {0x5F33284E, 1, "initialising"},
                 {0x5F33284E, 2, "standby"},
                 {0x5F33284E, 3, "efficiency_test"},
                 {0x5F33284E, 11, "off_grid"},
                 {0x5F33284E, 13, "feeding_in"},
                 {0x70A2AF4F, 0, "normal"},
                 {0x70A2AF4F, 1, "no_link"},
                 {0x70A2AF4F, 3, "connecting"},
                 {0x70A2AF4F, 5, "synchronising"},
                 {0x70A2AF4F, 2, ""},
                 {0x70A2AF4F, 8, "calibration_charge"},
                 {0x70A2AF4F, 1024, "calibration_discharge"},
                 {0x70A2AF4F, 1032, "normal"},
                 {0x70A2AF4F, 2048, "balancing"},
                 {0x0DE3D20D, 256, "balancing_charge"},
                 {0x0DE3D20D, 512, "empty"},
                 {0x682CDDA1, 7, "byd"},
                 {0xF168B748, 4, "internal"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(choice_of(cases[i].object, cases[i].raw), cases[i].name);
}

static void the_inverters_clock_is_local_time(void **state)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
    assert_int_equal(rct_time_to_wall(1700000000), (1700000000LL - 3600) * 1000);
    assert_int_equal(rct_time_to_wall(1690000000), (1690000000LL - 7200) * 1000);
    assert_int_equal(rct_time_to_wall(1711848600), (1711848600LL - 3600) * 1000); /* 01:30, before summer time */
    assert_int_equal(rct_time_from_wall(1690000000000), 1690000000 + 7200);
}

static void fault_bits_become_text_and_notices_are_no_problem(void **state)
{
    char text[POINT_TEXT_SIZE];
    assert_false(rct_describe_faults((uint32_t[4]){0}, text));
    assert_string_equal(text, "none");
    assert_true(rct_describe_faults((uint32_t[4]){1U << 25, 1U << 16, 1U << 26, 1U << 31}, text));
    assert_string_equal(text,
                        "insulation too low, undervoltage L1 level 1, cut off from the house grid, neutral fault");
    assert_false(rct_describe_faults((uint32_t[4]){0, 0, 0, 1U << 19 | 1U << 22 | 1U << 23}, text));
    assert_string_equal(text, "parameter changed, system was reset, firmware was updated");
    assert_true(rct_describe_faults((uint32_t[4]){~0U, ~0U, ~0U, ~0U}, text));
    assert_non_null(strstr(text, "choke overcurrent L1 and 119 more"));
    assert_string_equal(rct_fault_name(129), "power switch relay unconfirmed");
    assert_string_equal(rct_fault_name(130), "unknown");
}

static void only_the_allow_list_can_be_written(void **state)
{
    static const uint32_t allowed[] = {0xF168B748, 0xBD008E29, 0xD1DFC969, 0xCE266F0F, 0x97997C93, 0x8EBF9574,
                                       0xBD3A23C3, 0x1D2994EA, 0x36A9E9A6, 0x54829753, 0xFE1AA500};
    size_t writable = 0;
    for (const struct rct_group *group = rct_groups; group->heading; group++)
        for (const struct rct_object *object = group->objects; object < group->objects + group->count; object++) {
            assert_ptr_equal(rct_object_find(object->id), object);
            writable += object->point.access != ACCESS_READ;
        }
    assert_int_equal(writable, COUNT_OF(allowed));
    for (size_t i = 0; i < COUNT_OF(allowed); i++)
        assert_int_equal(rct_object_find(allowed[i])->point.access, ACCESS_WRITE);
    assert_null(rct_object_find(0x8FC89B10)); /* the service object */
    assert_null(rct_object_find(0x14C0E627)); /* the Wi-Fi password */
}

static double past(const char *point, struct site site)
{
    double value;
    assert_true(rct_simulator.demo.past(point, &site, &value));
    return value;
}

static void the_simulated_day_balances(void **state)
{
    for (int step = -288; step < 0; step++) {
        struct site site = site_at(step / 144.0);
        double solar = past("solar_power", site), battery = past("battery_power", site),
               grid = past("grid_power", site);
        assert_true(fabs(solar + battery + grid - past("load_power", site)) <= 0.04 * solar + 1);
        if (site.hour < 5)
            assert_true(solar == 0 && battery > 0 && grid >= 0);
        if (site.hour > 11 && site.hour < 14)
            assert_true(solar > 2000 && battery < 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_of_number_is_read),
        cmocka_unit_test(a_wrong_size_or_a_nan_is_no_value),
        cmocka_unit_test(a_string_ends_at_its_first_nul_or_with_its_buffer),
        cmocka_unit_test(logs_are_read_only_if_their_records_are_whole),
        cmocka_unit_test(cell_tables_mix_their_byte_orders),
        cmocka_unit_test(a_plant_member_is_read_from_its_offsets),
        cmocka_unit_test(states_have_names),
        cmocka_unit_test(the_inverters_clock_is_local_time),
        cmocka_unit_test(fault_bits_become_text_and_notices_are_no_problem),
        cmocka_unit_test(only_the_allow_list_can_be_written),
        cmocka_unit_test(the_simulated_day_balances),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
