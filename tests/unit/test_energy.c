/* The integrated counters, with a clock and a disk that the test works by hand. */
#include "unit.h"

#include <math.h>
#include <poll.h>

#include "core/energy.h"
#include "core/memory.h"

struct site {
    struct core *core;
    struct energy *energy;
    struct device *device;
    struct point *power;
    struct worker store;
    json_t *disk;
    bool disk_fails;
    unsigned writes;
    usec now;
};

static void load(struct site *site)
{
    const char *key;
    json_t *text;
    json_object_foreach (site->disk, key, text)
        memory_load(core_memory(site->core), key, json_string_value(text));
}

/* As the state store does it, but without its own timer. */
static void write_disk(struct site *site, bool urgent_only)
{
    uint64_t ticket;
    json_t *changes = memory_take_changes(core_memory(site->core), urgent_only, &ticket);
    if (!changes)
        return;
    if (!site->disk_fails) {
        load(site);
        json_object_update(site->disk, changes);
        site->writes++;
    }
    memory_written(core_memory(site->core), changes, ticket, !site->disk_fails);
}

static void add_device(struct site *site, const char *power, const char *unit)
{
    site->device = device_add(site->core, &(struct device_origin){"d", "bus", "test"});
    site->power = device_add_point(site->device, &(struct point_spec){power, .measures = MEASURES_POWER, .unit = unit});
    device_set_described(site->device);
    device_set_online(site->device, true);
}

static void boot(struct site *site, const char *power, const char *unit)
{
    site->disk = site->disk ? site->disk : json_object();
    site->core = core_create("gw", "0");
    worker_init(&site->store);
    memory_attach(core_memory(site->core), &site->store);
    if (!site->disk_fails)
        load(site);
    site->energy = energy_create(site->core);
    add_device(site, power, unit);
}

static void halt(struct site *site, bool cleanly)
{
    device_retire(site->device);
    energy_free(site->energy);
    if (cleanly)
        write_disk(site, false);
    core_free(site->core);
    worker_free(&site->store);
}

static void finish(struct site *site)
{
    halt(site, false);
    json_decref(site->disk);
}

static void pass(struct site *site, int seconds)
{
    for (int i = 0; i < seconds; i++) {
        energy_look(site->energy, site->now += SECONDS(1));
        write_disk(site, true);
    }
}

/* A reading is told from the last by its time stamp. */
static void read_for(struct site *site, double power, int seconds)
{
    while (point_read(site->power).time == clock_wall())
        poll(NULL, 0, 1);
    point_set_number(site->power, power);
    pass(site, seconds);
}

/* NAN if it is absent or not good. */
static double shown(struct site *site, const char *id)
{
    double number;
    struct point *point = device_point(site->device, id);
    return point && point_number(point, &number) ? number : NAN;
}

static void assert_comes_to(struct site *site, const char *id, double watt_hours)
{
    pass(site, (int)(ENERGY_SAVE_INTERVAL / SECONDS(1)) + 2);
    if (shown(site, id) != watt_hours)
        fail_msg("%s is %g, not %g", id, shown(site, id), watt_hours);
}

static void boot_and_settle(struct site *site, const char *power, const char *unit)
{
    boot(site, power, unit);
    pass(site, 3);
}

static void a_ramp_counts_its_mean_in_any_unit(void **state)
{
    struct site site = {0};
    boot_and_settle(&site, "solar_power", "kW");
    read_for(&site, 1, 360);
    read_for(&site, 3, 1);
    assert_comes_to(&site, "solar_energy", 200);
    finish(&site);
}

static void each_direction_gets_its_side_of_a_crossing(void **state)
{
    struct site site = {0};
    boot_and_settle(&site, "battery_power", NULL);
    read_for(&site, 3000, 480); /* falls through zero after six minutes */
    read_for(&site, -1000, 1);
    assert_comes_to(&site, "battery_discharge_energy", 150);
    assert_comes_to(&site, "battery_charge_energy", 16.7);
    finish(&site);
}

static void nothing_is_counted_across_a_gap(void **state)
{
    struct site site = {0};
    boot_and_settle(&site, "grid_power", NULL);
    read_for(&site, 3600, 10);
    device_set_online(site.device, false);
    pass(&site, 10);
    device_set_online(site.device, true);
    read_for(&site, 3600, 10);
    point_set_unknown(site.power);
    pass(&site, 10);
    read_for(&site, 3600, (int)(ENERGY_LONGEST_GAP / SECONDS(1)) + 1);
    read_for(&site, 3600, 1);
    site.now += MINUTES(1); /* the process is frozen */
    read_for(&site, 3600, 7);
    read_for(&site, 3600, 1);
    assert_comes_to(&site, "grid_import_energy", 7);
    assert_comes_to(&site, "grid_export_energy", 0);
    finish(&site);
}

static void a_kill_at_any_moment_takes_back_nothing_shown(void **state)
{
    struct site site = {0};
    double highest = 0;
    for (int lifetime = 1; lifetime < 14; lifetime++) {
        boot(&site, "load_power", NULL);
        for (int second = 0; second < lifetime; second++) {
            read_for(&site, 3600, 0);
            write_disk(&site, true);
            energy_look(site.energy, site.now += SECONDS(1));
            assert_false(shown(&site, "load_energy") < highest);
            highest = fmax(highest, shown(&site, "load_energy"));
        }
        halt(&site, false);
    }
    assert_true(highest > 10);
    json_decref(site.disk);
}

static void a_stop_or_a_reload_loses_nothing(void **state)
{
    struct site site = {0};
    boot_and_settle(&site, "load_power", NULL);
    read_for(&site, 3600, 100);
    read_for(&site, 3600, 1);
    read_for(&site, 3600, 1); /* too soon for another save */
    halt(&site, true);

    boot_and_settle(&site, "load_power", NULL);
    read_for(&site, 3600, 100);
    read_for(&site, 3600, 1);
    read_for(&site, 3600, 1);
    device_retire(site.device);
    add_device(&site, "load_power", NULL);
    assert_comes_to(&site, "load_energy", 202);
    finish(&site);
}

static void a_disk_that_cannot_be_read_gives_no_zero_and_one_that_is_full_no_rise(void **state)
{
    struct site site = {.disk = json_pack("{s:s}", "energy/d/load_energy", "5000.0"), .disk_fails = true};
    boot(&site, "load_power", NULL);
    read_for(&site, 3600, 20);
    assert_true(isnan(shown(&site, "load_energy")));
    site.disk_fails = false;
    point_set_unknown(site.power);
    assert_comes_to(&site, "load_energy", 5000);

    site.disk_fails = true;
    read_for(&site, 3600, 20);
    read_for(&site, 3600, 1);
    assert_comes_to(&site, "load_energy", 5000);
    site.disk_fails = false;
    assert_comes_to(&site, "load_energy", 5020);
    finish(&site);
}

static void the_flash_is_written_every_five_minutes_and_not_at_rest(void **state)
{
    struct site site = {0};
    boot_and_settle(&site, "solar_power", NULL);
    for (int i = 0; i < 120; i++) {
        site.writes = i == 60 ? 0 : site.writes;
        read_for(&site, 1000, 60);
    }
    assert_int_equal(site.writes, 12);
    read_for(&site, 0, 600);
    site.writes = 0;
    for (int i = 0; i < 6; i++)
        read_for(&site, 0, 600);
    assert_int_equal(site.writes, 0);
    finish(&site);
}

static void a_device_keeps_a_counter_of_its_own(void **state)
{
    static const struct point_spec own = {"grid_import_energy", .measures = MEASURES_ENERGY, .unit = "kWh"};
    struct site site = {0};
    boot(&site, "grid_power", NULL);
    struct point *import = device_add_point(site.device, &own);
    assert_true(energy_is_pending(site.device));
    read_for(&site, -3600, 5);
    assert_false(energy_is_pending(site.device));
    assert_ptr_equal(device_point(site.device, own.id), import);
    assert_true(isnan(shown(&site, own.id)) && shown(&site, "grid_export_energy") == 0);

    point_set_number(device_add_point(site.device, &(struct point_spec){"grid_export_energy"}), 77);
    read_for(&site, -3600, 5);
    assert_comes_to(&site, "grid_export_energy", 77);
    finish(&site);
}

static void power_in_an_unknown_unit_gets_no_counter_and_costs_no_write(void **state)
{
    struct site site = {0};
    boot(&site, "solar_power", "hp");
    read_for(&site, 1, 10);
    assert_false(energy_is_pending(site.device));
    assert_null(device_point(site.device, "solar_energy"));
    assert_int_equal(site.writes, 0);
    finish(&site);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ramp_counts_its_mean_in_any_unit),
        cmocka_unit_test(each_direction_gets_its_side_of_a_crossing),
        cmocka_unit_test(nothing_is_counted_across_a_gap),
        cmocka_unit_test(a_kill_at_any_moment_takes_back_nothing_shown),
        cmocka_unit_test(a_stop_or_a_reload_loses_nothing),
        cmocka_unit_test(a_disk_that_cannot_be_read_gives_no_zero_and_one_that_is_full_no_rise),
        cmocka_unit_test(the_flash_is_written_every_five_minutes_and_not_at_rest),
        cmocka_unit_test(a_device_keeps_a_counter_of_its_own),
        cmocka_unit_test(power_in_an_unknown_unit_gets_no_counter_and_costs_no_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
