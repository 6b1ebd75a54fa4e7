/* What the simulated inverters hold in their objects. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "adapters/rct/faults.h"
#include "adapters/rct/records.h"
#include "adapters/rct/simulator.h"
#include "base/text.h"

enum { MODULES_FITTED = 6, SAMPLES_A_PAGE = 48, ENTRIES_A_PAGE = 5, ENTRIES = 12, DAY = 86400, RCT_LITHIUM = 3 };

static size_t unit_of(uint32_t address)
{
    return address ? address - RCT_SIM_FIRST_MEMBER + 1 : 0;
}

void rct_sim_start(struct objects *objects)
{
    for (size_t i = 0; i < MOST_UNITS; i++)
        rct_plant_start(&objects->plants[i], sim_site(objects->sim));
}

bool rct_sim_has_unit(const struct objects *objects, uint32_t address)
{
    return !address || (address >= RCT_SIM_FIRST_MEMBER && unit_of(address) <= (size_t)*objects->members);
}

/* ---- Pins ---- */

static struct pin *find_pin(struct objects *objects, uint32_t address, uint32_t object, bool once)
{
    for (struct pin *pin = objects->pins; pin < objects->pins + objects->pin_count; pin++)
        if (pin->address == address && pin->object == object && (pin->kind == PIN_ONCE) == once)
            return pin;
    return NULL;
}

static void remove_pin(struct objects *objects, struct pin *pin)
{
    memmove(pin, pin + 1, (size_t)(objects->pins + --objects->pin_count - pin) * sizeof *pin);
}

bool rct_sim_pin(struct objects *objects, const struct pin *pin)
{
    struct pin *old = pin->kind == PIN_ONCE ? NULL : find_pin(objects, pin->address, pin->object, false);
    if (old)
        remove_pin(objects, old);
    if (objects->pin_count == MOST_PINS)
        return false;
    if (pin->kind != PIN_FREE)
        objects->pins[objects->pin_count++] = *pin;
    return true;
}

double rct_sim_number(struct objects *objects, uint32_t address, uint32_t object)
{
    const struct rct_object *row = rct_object_find(object);
    const struct pin *pin = find_pin(objects, address, object, false);
    double number = 0;
    if (pin && rct_read_number(reader_of(pin->bytes, pin->size), row->type, &number))
        return number;
    if (object == RCT_BATTERY_TYPE)
        return *objects->towers ? RCT_LITHIUM : RCT_BATTERY_NONE;
    if (object == RCT_TOWERS)
        return (double)*objects->towers;
    if (row->conversion == RCT_LOCAL_TIME)
        return (floor((double)clock_wall() / 1000 / (30 * DAY)) + 1) * 30 * DAY;
    return rct_plant_value(&objects->plants[unit_of(address)], row->point.id, &number) ? rct_unconvert(row, number) : 0;
}

static void advance(struct objects *objects, uint32_t address)
{
    struct orders orders = {
        .has_battery = *objects->towers > 0,
        .external = rct_sim_number(objects, address, RCT_STRATEGY) == RCT_STRATEGY_EXTERNAL,
        .grid_charging = rct_sim_number(objects, address, RCT_GRID_CHARGING) != 0,
        .setpoint = rct_sim_number(objects, address, RCT_SETPOINT),
        .soc_min = rct_sim_number(objects, address, RCT_SOC_MIN),
        .soc_max = rct_sim_number(objects, address, RCT_SOC_MAX),
    };
    rct_plant_advance(&objects->plants[unit_of(address)], sim_site(objects->sim), &orders);
}

/* ---- Text and tables ---- */

static void write_string(struct writer *payload, size_t size, const char *prefix, size_t number)
{
    char text[64] = {0};
    if (prefix)
        snprintf(text, size, "%s%zu", prefix, number);
    write_bytes(payload, text, size);
}

static void write_text_object(const struct objects *objects, size_t unit, uint32_t object, struct writer *payload)
{
    if (object == RCT_NAME)
        write_string(payload, 64, "PS 6.0 SIM", unit + 1);
    else if (object == RCT_SERIAL)
        write_string(payload, 16, "0065A", 4620001 + unit);
    else if (object == RCT_VERSION)
        write_string(payload, 16, "2.3.", 5687);
    else
        write_string(payload, 16, *objects->towers > (object == RCT_TOWER_2_SERIAL) ? "BMS" : NULL, 7001 + unit);
}

static void write_member(struct objects *objects, struct writer *payload)
{
    uint8_t zeros[RCT_MEMBER_SIZE] = {0};
    if (*objects->members) {
        size_t unit = 1 + objects->next_member++ % (size_t)*objects->members;
        write_little(payload, RCT_SIM_FIRST_MEMBER + unit - 1, 4);
        write_string(payload, 24, "PS 6.0 SIM", unit + 1);
        write_bytes(payload, zeros, 20);
        write_text_object(objects, unit, RCT_VERSION, payload);
        write_text_object(objects, unit, RCT_SERIAL, payload);
    }
    write_bytes(payload, zeros, RCT_MEMBER_SIZE - payload->at);
}

static void write_cells(const struct plant *plant, const struct rct_module *module, uint32_t object,
                        struct writer *payload)
{
    static const float extremes[RCT_EXTREMES] = {2.94F, 3.56F, 12, 34};
    for (unsigned i = 0; object == module->cells && i < RCT_CELLS; i++) {
        write_byte(payload, (uint8_t)(20 + i % 3));
        write_little(payload, (unsigned)(plant->now[BATTERY_VOLTS] / 144 * 1000) + i * 7 % 9 - 4, 2);
        write_byte(payload, 0);
    }
    for (unsigned i = 0; object == module->resistances && i < RCT_CELLS; i++)
        write_big(payload, (uint64_t)(400 + i * 11 % 37) << 16, 4);
    for (unsigned i = 0; object == module->extremes && i < RCT_EXTREMES; i++) {
        write_little(payload, 5 * i + 2, 4);
        write_little(payload, rct_time_from_wall(clock_wall()) / DAY * DAY - (i + 1) * 1000000, 4);
        write_little(payload, float_to_bits(extremes[i]), 4);
    }
}

static bool write_module(const struct objects *objects, size_t unit, uint32_t object, struct writer *payload)
{
    for (size_t tower = 0; tower < RCT_MOST_TOWERS; tower++)
        for (size_t place = 0; place < RCT_MODULES; place++) {
            const struct rct_module *module = &rct_modules[tower][place];
            bool fitted = tower < (size_t)*objects->towers && place < MODULES_FITTED;
            if (object == module->serial)
                write_string(payload, 16, fitted ? "MOD" : NULL, 8101 + 100 * tower + place);
            write_cells(&objects->plants[unit], module, object, payload);
        }
    return payload->at > 0;
}

/* False if nothing is pinned; `answers` is then left alone. */
static bool write_pinned(struct objects *objects, uint32_t address, uint32_t object, struct writer *payload,
                         bool *answers)
{
    struct pin *once = find_pin(objects, address, object, true);
    const struct pin *pin = once ? once : find_pin(objects, address, object, false);
    if (!pin)
        return false;
    write_bytes(payload, pin->bytes, pin->size);
    *answers = pin->kind != PIN_MUTE;
    if (once)
        remove_pin(objects, once);
    return true;
}

bool rct_sim_read(struct objects *objects, uint32_t address, uint32_t object, struct writer *payload)
{
    const struct rct_object *row = rct_object_find(object);
    bool answers = true;
    advance(objects, address);
    if (write_pinned(objects, address, object, payload, &answers))
        return answers;
    if (row && row->type == RCT_STRING)
        write_text_object(objects, unit_of(address), object, payload);
    else if (row)
        rct_write_number(payload, row->type, rct_sim_number(objects, address, object));
    else if (object == RCT_CLOCK)
        write_big(payload, rct_time_from_wall(clock_wall()), 4);
    else if (object == RCT_PLANT_MEMBER)
        write_member(objects, payload);
    else if (object == RCT_WIFI_PASSWORD)
        write_string(payload, 64, "wifi-secret-", 42);
    else
        return write_module(objects, unit_of(address), object, payload);
    return true;
}

/* ---- Logs ---- */

static double logged_value(const struct rct_series *series, size_t step, double days)
{
    static const double hours[RCT_STEPS] = {1, 8, 240, 2900}; /* of the noon's power, in each step's energy */
    struct site site = site_at(step ? floor(days) + 0.5 : days);
    char power[ID_SIZE];
    double value = 0;
    snprintf(power, sizeof power, "%s_power", text_starts_with(series->name, "grid") ? "grid" : series->name);
    rct_plant_past(series->unit ? series->name : power, &site, &value);
    if (text_starts_with(series->name, "grid"))
        value = text_equal(series->name, "grid_import") ? fmax(value, 0) : fmin(value, 0);
    return value * hours[step] / (series->scale > 0 ? series->scale : 1);
}

static void write_samples(const struct objects *objects, const struct rct_series *series, size_t step, uint32_t before,
                          struct writer *payload)
{
    static const int64_t strides[RCT_STEPS] = {300, DAY, 30 * DAY, 365 * DAY}, kept[RCT_STEPS] = {90, 412, 412, 412};
    int64_t now = rct_time_from_wall(clock_wall()), time = sooner(before, now) / strides[step] * strides[step];
    double today = sim_site(objects->sim).days;
    for (int i = 0; i < SAMPLES_A_PAGE && time > now - kept[step] * DAY; i++, time -= strides[step]) {
        write_big(payload, (uint64_t)(time - (step > 0)), 4); /* a day is stamped with its last second */
        rct_write_number(payload, RCT_F32, logged_value(series, step, today + (double)(time - now) / DAY));
    }
}

static void write_entries(uint32_t before, struct writer *payload)
{
    static const uint32_t types[] = {RCT_WAS_RESET, 106, 90, 48};
    uint32_t midnight = rct_time_from_wall(clock_wall()) / DAY * DAY;
    for (uint32_t i = 0, written = 0; i < ENTRIES && written < ENTRIES_A_PAGE; i++) {
        uint32_t time = midnight - (i + 1) * 500000;
        if (time > before)
            continue;
        write_big(payload, types[i % 4], 4);
        write_big(payload, time, 4);
        write_big(payload, time + 40, 4);
        write_big(payload, 0, 8);
        written++;
    }
}

bool rct_sim_read_log(struct objects *objects, const struct rct_frame *request, struct writer *payload)
{
    struct reader asked = reader_of(request->payload, request->size);
    uint32_t before = (uint32_t)read_big(&asked, 4);
    const struct rct_series *series = NULL;
    size_t step = 0;
    for (size_t i = 0; request->object && i < (size_t)RCT_SERIES * RCT_STEPS; i++)
        if (rct_series[i / RCT_STEPS].objects[i % RCT_STEPS] == request->object) {
            series = &rct_series[i / RCT_STEPS];
            step = i % RCT_STEPS;
        }
    bool answers = series || request->object == RCT_EVENT_LOG;
    if (!answers || write_pinned(objects, request->address, request->object, payload, &answers))
        return answers;
    write_big(payload, before, 4);
    if (series)
        write_samples(objects, series, step, before, payload);
    else
        write_entries(before, payload);
    return true;
}
