/* What discovery makes of shapes that no simulator has. The end-to-end tests hold the rest to Home Assistant's rules.
 */
#include "unit.h"

#include <stdlib.h>

#include "mqtt/discovery.h"

struct bench {
    struct core *core;
    struct device *device;
};

static int set_up(void **state)
{
    struct bench *bench = *state = alloc_zeroed(1, sizeof *bench);
    bench->core = core_create("gw", "1");
    bench->device = device_add(bench->core, &(struct device_origin){"d", "bus", "test", ACCESS_MAINTENANCE});
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    device_remove(bench->device);
    core_free(bench->core);
    free(bench);
    return 0;
}

static void assert_entities(struct bench *bench, bool commands, const char *expected)
{
    struct point_list points = device_points(bench->device);
    json_t *announcement = discovery_of_device("busbar/gw", commands, bench->device, &points), *unused;
    struct buffer keys = {0};
    const char *key;
    json_object_foreach (json_object_get(announcement, "entities"), key, unused)
        buffer_add_format(&keys, "%s%s", keys.size ? " " : "", key);
    assert_string_equal(buffer_text(&keys), expected);
    buffer_free(&keys);
    json_decref(announcement);
    point_list_release(&points);
}

static void a_class_is_given_only_where_unit_and_counter_fit_it(void **state)
{
    static const struct {
        struct point_spec spec;
        const char *device_class, *state_class;
    } cases[] = {
        {{.measures = MEASURES_VOLTAGE, .unit = "MV"}, "voltage", "measurement"},
        {{.measures = MEASURES_VOLTAGE, .unit = "v"}, NULL, "measurement"},
        {{.measures = MEASURES_VOLTAGE, .unit = "V mV"}, NULL, "measurement"},
        {{.measures = MEASURES_VOLTAGE, .unit = ""}, NULL, "measurement"},
        {{.measures = MEASURES_VOLTAGE, .unit = "V", .role = ROLE_SETTING}, "voltage", NULL},
        {{.measures = MEASURES_TEMPERATURE, .unit = "C"}, NULL, "measurement"},
        {{.measures = MEASURES_POWER_FACTOR}, "power_factor", "measurement"},
        {{.measures = MEASURES_POWER, .unit = "W", .counter = COUNTER_NET}, NULL, "total"},
        {{.measures = MEASURES_ENERGY, .unit = "kWh"}, "energy", NULL},
        {{.measures = MEASURES_ENERGY, .unit = "Wh", .counter = COUNTER_LIFETIME}, "energy", "total_increasing"},
        {{.measures = MEASURES_CHARGE, .unit = "Ah", .counter = COUNTER_RESETTING}, NULL, "total_increasing"},
        {{.measures = MEASURES_NOTHING}, NULL, NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        json_t *entity = json_object();
        discovery_classify_sensor(entity, &cases[i].spec);
        if (!text_equal(json_string_value(json_object_get(entity, "device_class")), cases[i].device_class) ||
            !text_equal(json_string_value(json_object_get(entity, "state_class")), cases[i].state_class))
            fail_msg("case %zu gives %s", i, json_dumps(entity, 0));
        json_decref(entity);
    }
}

static void no_two_devices_share_a_topic(void **state)
{
    static const char *const names[][2] = {
        {"busbar/a", "b_c"}, {"busbar/a_b", "c"},   {"busbar/a", "b-c"},    {"busbar/a-b", "c"}, {"busbar/a--b", ""},
        {"busbar/a", "b"},   {"busbar/a", "b-2dc"}, {"site/busbar/a", "b"}, {"bus.bar/a", "b"},  {"bus_bar/a", "b"}};
    json_t *topics = json_object();
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char *topic = discovery_topic("ha", names[i][0], names[i][1]);
        json_object_set_new(topics, topic, json_true());
        free(topic);
    }
    assert_int_equal(json_object_size(topics), COUNT_OF(names));
    assert_non_null(json_object_get(topics, "ha/device/bus-2ebar--a--b/config"));
    json_decref(topics);
}

static void only_an_ordinary_write_that_needs_no_argument_is_a_button(void **state)
{
    struct bench *bench = *state;
    const struct action_spec actions[] = {
        {"pulse", .access = ACCESS_WRITE, .arguments = (const struct field[]){{"ms", .fallback = "20"}, {NULL}}},
        {"move", .access = ACCESS_WRITE, .arguments = (const struct field[]){{"to"}, {NULL}}},
        {"send", .access = ACCESS_WRITE, .arguments = (const struct field[]){{"hex", .optional = true}, {NULL}},
         .role = ROLE_DETAIL},
        {"erase", .access = ACCESS_MAINTENANCE},
        {"list", .access = ACCESS_READ},
        {"forget", .offline = true},
    };
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        device_add_action(bench->device, &actions[i]);
    device_add_point(bench->device, &(struct point_spec){"calibration", .access = ACCESS_MAINTENANCE});
    assert_entities(bench, true, "button/pulse button/forget sensor/calibration");
    assert_entities(bench, false, "sensor/calibration");
}

static void a_dimmer_is_part_of_its_light_only_where_both_can_be_set(void **state)
{
    struct bench *bench = *state;
    const struct point_spec points[] = {
        {"a", NULL, MEASURES_LIGHT, POINT_BOOLEAN, .access = ACCESS_WRITE},
        {"a.level", NULL, MEASURES_BRIGHTNESS, .access = ACCESS_WRITE, .part_of = "a"},
        {"a.colour", NULL, MEASURES_COLOUR, POINT_TEXT, .part_of = "a"},
        {"b.level", NULL, MEASURES_BRIGHTNESS, .access = ACCESS_WRITE, .part_of = "b"},
    };
    for (size_t i = 0; i < COUNT_OF(points); i++)
        device_add_point(bench->device, &points[i]);
    assert_entities(bench, true, "light/a sensor/a.colour number/b.level");
    assert_entities(bench, false, "binary_sensor/a sensor/a.level sensor/a.colour sensor/b.level");
}

static void assert_removals(struct bench *bench, const struct point_list *points, const json_t *earlier, bool complete,
                            const char *expected)
{
    json_t *announcement = discovery_of_device("busbar/gw", true, bench->device, points), *entity;
    struct buffer keys = {0};
    const char *key;
    discovery_carry_over(announcement, earlier, points, complete);
    json_object_foreach (json_object_get(announcement, "entities"), key, entity)
        if (json_is_null(entity))
            buffer_add_format(&keys, "%s%s", keys.size ? " " : "", key);
    assert_string_equal(buffer_text(&keys), expected);
    buffer_free(&keys);
    json_decref(announcement);
}

static void a_device_that_is_still_gaining_points_loses_only_entities_that_are_replaced(void **state)
{
    struct bench *bench = *state;
    json_t *earlier = json_pack("{s:{}, s:{s:s, s:s, s:s, s:s}}", "device", "entities", "sensor/limit", "{}",
                                "event/limit", "{}", "sensor/just_added", "{}", "sensor/absent", "{}");
    device_add_point(bench->device, &(struct point_spec){"limit", .access = ACCESS_WRITE});
    struct point_list points = device_points(bench->device);
    device_add_point(bench->device, &(struct point_spec){"just_added"});
    assert_removals(bench, &points, earlier, false, "sensor/limit");
    point_list_release(&points);

    points = device_points(bench->device);
    assert_removals(bench, &points, earlier, true, "sensor/limit event/limit sensor/absent");
    point_list_release(&points);
    json_decref(earlier);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_class_is_given_only_where_unit_and_counter_fit_it),
        cmocka_unit_test(no_two_devices_share_a_topic),
        cmocka_unit_test_setup_teardown(only_an_ordinary_write_that_needs_no_argument_is_a_button, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_dimmer_is_part_of_its_light_only_where_both_can_be_set, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_device_that_is_still_gaining_points_loses_only_entities_that_are_replaced,
                                        set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
