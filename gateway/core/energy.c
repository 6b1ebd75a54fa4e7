#include "core/energy.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "core/guard.h"
#include "core/memory.h"
#include "core/parts.h"

/* Looking at four points costs less than following the feed, which carries every change of every point. */
#define LOOK_INTERVAL SECONDS(1)
#define LONGEST_BLINK SECONDS(10) /* an outage could have come and gone in a longer time between looks */
#define FIRST_SAVE_INTERVAL SECONDS(2)

enum { KEY_SIZE = 2 * ID_SIZE + 16, PRECISION = 1 };

static const struct flow {
    const char *id, *name, *power;
    int sign; /* of the power that counts */
} flows[] = {
    {"solar_energy", "Solar energy", "solar_power", 1},
    {"load_energy", "Load energy", "load_power", 1},
    {"battery_charge_energy", "Battery charged", "battery_power", -1},
    {"battery_discharge_energy", "Battery discharged", "battery_power", 1},
    {"grid_import_energy", "Grid import", "grid_power", 1},
    {"grid_export_energy", "Grid export", "grid_power", -1},
};

static const struct {
    const char *unit;
    double watts;
} power_units[] = {{"W", 1}, {"kW", 1e3}, {"MW", 1e6}, {"mW", 1e-3}};

struct sample {
    bool good;
    double watts;
    int64_t read_at; /* tells one reading from the next */
    usec seen_at;    /* measures the time between them: the wall clock may leap */
};

struct meter {
    struct meter *next;
    const struct flow *flow;
    struct point *counter; /* held */
    struct sample last;
    double total, saving, saved; /* in Wh; each is NAN until there is one */
};

struct energy {
    struct core *core;
    struct worker worker;
    struct part part;
    struct meter *meters;
    usec looked_at, save_due, save_interval;
    uint64_t ticket;
    enum { DISK_UNTRIED, DISK_PROBING, DISK_IDLE, DISK_SAVING } disk;
};

/* False unless the device has the flow's power as a number, in a unit that we know. A marker for "no value" that
 * its driver takes for gigawatts would spoil the total for good. */
static bool read_power(struct device *device, const struct flow *flow, struct sample *sample)
{
    struct point *point = device_find_point(device, flow->power);
    bool usable = false;
    for (size_t i = 0; point && point_spec(point)->type == POINT_NUMBER && i < COUNT_OF(power_units); i++)
        if (text_equal(point_spec(point)->unit, power_units[i].unit)) {
            struct reading reading = point_read(point);
            sample->watts = reading.number * power_units[i].watts * flow->sign;
            sample->good = reading.quality == QUALITY_GOOD &&
                           (point_spec(point)->limit > 0 || fabs(sample->watts) <= GUARD_MOST_WATTS);
            sample->read_at = reading.time;
            usable = true;
        }
    point_release(point);
    return usable;
}

static bool lacks_counter(struct device *device, const struct flow *flow)
{
    struct point *counter = device_find_point(device, flow->id);
    bool missing = !counter;
    point_release(counter);
    return missing && read_power(device, flow, &(struct sample){0});
}

bool energy_is_pending(struct device *device)
{
    for (size_t i = 0; i < COUNT_OF(flows); i++)
        if (lacks_counter(device, &flows[i]))
            return true;
    return false;
}

static void add_meter(struct energy *energy, struct device *device, const struct flow *flow)
{
    char *uri = alloc_format("energy://%s/%s", device_id(device), flow->power);
    struct point *counter = device_add_missing_point(
        device, &(struct point_spec){flow->id, flow->name, MEASURES_ENERGY, .counter = COUNTER_LIFETIME,
                                     .precision = PRECISION, .group = "Energy", .uri = uri, .max_rate = INFINITY});
    free(uri);
    if (!counter)
        return;
    struct meter *meter = alloc_zeroed(1, sizeof *meter);
    *meter = (struct meter){energy->meters, flow, counter, .total = NAN, .saving = NAN, .saved = NAN};
    energy->meters = meter;
    energy->save_due = 0;
    energy->save_interval = FIRST_SAVE_INTERVAL;
}

/* Until a device is described, a counter of its own may still come. */
static void add_meters(struct energy *energy)
{
    struct device_list devices = device_list(energy->core);
    for (size_t i = 0; i < devices.count; i++)
        for (size_t j = 0; j < COUNT_OF(flows); j++)
            if (device_is_described(devices.items[i]) && lacks_counter(devices.items[i], &flows[j]))
                add_meter(energy, devices.items[i], &flows[j]);
    device_list_release(&devices);
}

static const char *key_of(const struct meter *meter, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "energy/%s/%s", device_id(point_device(meter->counter)), meter->flow->id);
    return key;
}

static void remember(struct energy *energy, const struct meter *meter, double total)
{
    char key[KEY_SIZE];
    memory_put(core_memory(energy->core), key_of(meter, key), json_real(total), SAVE_LATER);
}

static struct meter *free_meter(struct energy *energy, struct meter *meter)
{
    struct meter *next = meter->next;
    if (!isnan(meter->total))
        remember(energy, meter, meter->total);
    point_release(meter->counter);
    free(meter);
    return next;
}

/* A counter goes with its device, or when the driver adds one of its own. */
static void drop_lost_meters(struct energy *energy)
{
    for (struct meter **link = &energy->meters; *link;) {
        struct point *listed = device_find_point(point_device((*link)->counter), (*link)->flow->id);
        if (listed == (*link)->counter)
            link = &(*link)->next;
        else
            *link = free_meter(energy, *link);
        point_release(listed);
    }
}

/* The mean of the part above zero of a straight line between two readings. */
static double mean_above_zero(double from, double to)
{
    double high = fmax(from, to), low = fmin(from, to);
    if (high <= 0)
        return 0;
    return low >= 0 ? (high + low) / 2 : high * high / (high - low) / 2;
}

static void integrate(struct meter *meter, usec now, bool watched)
{
    struct sample sample = {.seen_at = now}, last = meter->last;
    read_power(point_device(meter->counter), meter->flow, &sample);
    if (watched && sample.good == last.good && sample.read_at == last.read_at)
        return;
    if (watched && sample.good && last.good && now - last.seen_at <= ENERGY_LONGEST_GAP)
        meter->total += mean_above_zero(last.watts, sample.watts) * (double)(now - last.seen_at) / (double)MINUTES(60);
    meter->last = sample;
}

/* Makes the store write everything that waits. The key's only use is that there is something to put. */
static uint64_t ask_for_write(struct energy *energy)
{
    return memory_put(core_memory(energy->core), "energy", json_integer(clock_now()), SAVE_NOW);
}

/* All the totals share one write. The first few come quickly, so that a new counter is seen to move. */
static void begin_save(struct energy *energy, usec now)
{
    bool news = false;
    for (struct meter *meter = energy->meters; meter; meter = meter->next) {
        if (isnan(meter->total)) {
            char key[KEY_SIZE];
            json_t *stored = memory_get(core_memory(energy->core), key_of(meter, key));
            meter->total = fmax(json_number_value(stored), point_trusted_level(meter->counter));
            json_decref(stored);
        }
        if (scalar_round(meter->total, PRECISION) != scalar_round(meter->saving, PRECISION)) {
            meter->saving = meter->total;
            remember(energy, meter, meter->saving);
            news = true;
        }
    }
    if (!news)
        return;
    energy->ticket = ask_for_write(energy);
    energy->disk = DISK_SAVING;
    energy->save_due = now + energy->save_interval;
    energy->save_interval = sooner(2 * energy->save_interval, ENERGY_SAVE_INTERVAL);
}

/* A total that is absent from memory is zero only if the file has been read, which a write proves. */
static void keep_on_disk(struct energy *energy, usec now)
{
    if (energy->disk == DISK_UNTRIED) {
        energy->ticket = ask_for_write(energy);
        energy->disk = DISK_PROBING;
    }
    if (energy->disk != DISK_IDLE && memory_saved(core_memory(energy->core), energy->ticket) == SAVED) {
        for (struct meter *meter = energy->meters; meter; meter = meter->next)
            meter->saved = meter->saving;
        energy->disk = DISK_IDLE;
    }
    if (energy->disk == DISK_IDLE && now >= energy->save_due)
        begin_save(energy, now);
}

/* The point's guard wants a level repeated before it believes it; and its device may go offline as we set it. */
static void show(const struct meter *meter)
{
    struct device *device = point_device(meter->counter);
    double shown;
    if (isnan(meter->saved))
        return;
    for (int i = 0; i < 2 * GUARD_AGREEMENT && device_is_online(device); i++)
        if (point_set_number(meter->counter, meter->saved) == VERDICT_TAKEN)
            break;
    if (!device_is_online(device) && point_number(meter->counter, &shown))
        point_set_unknown(meter->counter);
}

void energy_look(struct energy *energy, usec now)
{
    bool watched = now - energy->looked_at <= LONGEST_BLINK;
    energy->looked_at = now;
    drop_lost_meters(energy);
    add_meters(energy);
    if (!energy->meters)
        return;
    for (struct meter *meter = energy->meters; meter; meter = meter->next)
        integrate(meter, now, watched);
    keep_on_disk(energy, now);
    for (const struct meter *meter = energy->meters; meter; meter = meter->next)
        show(meter);
    core_flush(energy->core);
}

static void run(void *context)
{
    struct energy *energy = context;
    while (worker_sleep_until(&energy->worker, clock_now() + LOOK_INTERVAL))
        energy_look(energy, clock_now());
}

struct energy *energy_create(struct core *core)
{
    struct energy *energy = alloc_zeroed(1, sizeof *energy);
    energy->core = core;
    energy->part = (struct part){"energy", "energy", &energy->worker};
    worker_init(&energy->worker);
    parts_add(core_parts(core), &energy->part);
    return energy;
}

void energy_start(struct energy *energy)
{
    worker_start(&energy->worker, "energy", run, energy);
}

void energy_free(struct energy *energy)
{
    parts_remove(core_parts(energy->core), &energy->part);
    worker_free(&energy->worker);
    while (energy->meters)
        energy->meters = free_meter(energy, energy->meters);
    free(energy);
}
