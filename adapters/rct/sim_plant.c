/* A house with two strings and a battery, through the site's day. */
#include <math.h>

#include "adapters/rct/simulator.h"
#include "base/alloc.h"
#include "base/text.h"

#define PEAK_WATTS 6400.0
#define HOUSE_WATTS 2400.0
#define BATTERY_WH 11500.0
#define EFFICIENCY 0.97

/* The watt-hours of an average day, for counters that began before the simulation did. */
static const double daily[FLOWS] = {[SOLAR_A] = 11800, [SOLAR_B] = 8100, [LOAD] = 12400,     [IMPORT] = 2900,
                                    [EXPORT] = 9400,   [CHARGE] = 5200,  [DISCHARGE] = 4800, [OUTPUT] = 18900};

enum span { NOW, TODAY, MONTH, YEAR, EVER };

static const double earlier_days[] = {[MONTH] = 12, [YEAR] = 163, [EVER] = 412};

/* A point is `base` and `factor` times a quantity, or times its counter. */
static const struct formula {
    const char *point;
    enum quantity quantity;
    double factor, base;
    enum span span;
} formulas[] = {
    {"solar_power", SOLAR, 1},
    {"solar_a_power", SOLAR_A, 1},
    {"solar_b_power", SOLAR_B, 1},
    {"solar_a_voltage", STRING_VOLTS, 1},
    {"solar_b_voltage", STRING_VOLTS, 0.7},
    {"load_power", LOAD, 1},
    {"load_l1_power", LOAD, 0.5},
    {"load_l2_power", LOAD, 0.3},
    {"load_l3_power", LOAD, 0.2},
    {"grid_power", GRID, 1},
    {"grid_l1_power", GRID, 1 / 3.0, 40},
    {"grid_l2_power", GRID, 1 / 3.0, -10},
    {"grid_l3_power", GRID, 1 / 3.0, -30},
    {"grid_l1_voltage", GRID_VOLTS, 1},
    {"grid_l2_voltage", GRID_VOLTS, 1, 0.9},
    {"grid_l3_voltage", GRID_VOLTS, 1, -0.6},
    {"grid_frequency", HERTZ, 1},
    {"inverter_power", AC, 1},
    {"inverter_l1_power", AC, 1 / 3.0},
    {"inverter_l2_power", AC, 1 / 3.0},
    {"inverter_l3_power", AC, 1 / 3.0},
    {"inverter_l1_voltage", GRID_VOLTS, 1, 0.3},
    {"inverter_l2_voltage", GRID_VOLTS, 1, 1.2},
    {"inverter_l3_voltage", GRID_VOLTS, 1, -0.3},
    {"inverter_l1_current", OUTPUT, 1 / 690.0},
    {"inverter_l2_current", OUTPUT, 1 / 693.0},
    {"inverter_l3_current", OUTPUT, 1 / 688.0},
    {"battery_power", BATTERY, 1},
    {"battery_soc", SOC, 100},
    {"battery_voltage", BATTERY_VOLTS, 1},
    {"battery_current", BATTERY_AMPS, 1},
    {"battery_temperature", WARMTH, 4, 19},
    {"battery_min_cell_voltage", BATTERY_VOLTS, 1 / 144.0, -0.004},
    {"battery_max_cell_voltage", BATTERY_VOLTS, 1 / 144.0, 0.005},
    {"battery_2_soc", SOC, 98},
    {"battery_2_voltage", BATTERY_VOLTS, 1, -0.8},
    {"battery_2_current", BATTERY_AMPS, 0.98},
    {"battery_2_temperature", WARMTH, 4, 18.5},
    {"core_temperature", WARMTH, 18, 36},
    {"heat_sink_1_temperature", WARMTH, 26, 27},
    {"heat_sink_2_temperature", WARMTH, 19, 26},

#define COUNTERS(point, flow)                                                                                          \
    {point, flow, 1, 0, EVER}, {point "_today", flow, 1, 0, TODAY}, {point "_month", flow, 1, 0, MONTH},               \
    {                                                                                                                  \
        point "_year", flow, 1, 0, YEAR                                                                                \
    }
    COUNTERS("solar_a_energy", SOLAR_A),
    COUNTERS("solar_b_energy", SOLAR_B),
    COUNTERS("load_energy", LOAD),
    COUNTERS("grid_import_energy", IMPORT),
    COUNTERS("grid_export_energy", EXPORT),
    COUNTERS("inverter_energy", OUTPUT),
    {"battery_charge_energy", CHARGE, 1, 0, EVER},
    {"battery_discharge_energy", DISCHARGE, 1, 0, EVER},
    {"battery_charge_ah", CHARGE, 1 / 475.0, 0, EVER},
    {"battery_discharge_ah", DISCHARGE, 1 / 465.0, 0, EVER},

    {"solar_a_enabled", CONSTANT, 1},
    {"solar_b_enabled", CONSTANT, 1},
    {"solar_peak_power", CONSTANT, PEAK_WATTS},
    {"export_power_limit", CONSTANT, PEAK_WATTS},
    {"export_limit", CONSTANT, 100},
    {"battery_soc_target", CONSTANT, 97},
    {"battery_health", CONSTANT, 99},
    {"battery_2_health", CONSTANT, 100},
    {"battery_capacity", CONSTANT, 25},
    {"battery_2_capacity", CONSTANT, 25},
    {"battery_cycles", CONSTANT, 187},
    {"battery_max_charge_current", CONSTANT, 20},
    {"battery_max_discharge_current", CONSTANT, 20},
    {"battery_firmware", CONSTANT, 5330},
    {"soc_min", CONSTANT, 7},
    {"soc_max", CONSTANT, 97},
    {"soc_min_off_grid", CONSTANT, 7},
    {"soc_forced_target", CONSTANT, 50},
    {"maintenance_charge_soc", CONSTANT, 5},
    {"maintenance_charge_power", CONSTANT, 100},
    {"soc_strategy", CONSTANT, RCT_STRATEGY_INTERNAL},
    {"inverter_state", CONSTANT, 13}, /* the inverter's own code for feeding in */
    {"insulation_resistance", CONSTANT, 8400},
    {"flash_writes", CONSTANT, 41},
};

static const struct orders usual_orders = {.has_battery = true, .soc_min = 0.07, .soc_max = 0.97};

/* The watts that take the battery along the site's usual curve; negative while it charges. */
static double usual_battery_power(const struct site *site)
{
    return (site->charge - site_at(site->days + 0.1 / 24).charge) * BATTERY_WH / 0.1;
}

static double battery_power(const struct site *site, const struct orders *orders, double surplus, double soc)
{
    if (!orders->has_battery)
        return 0;
    if (soc < orders->soc_min - 0.02)
        return -100; /* the maintenance charge, from the grid if need be */

    /* Left to itself it spreads its charging over the day, and lags a little behind the house. */
    double power = surplus > 0 ? -fmin(surplus, fmax(0, -usual_battery_power(site))) : fmin(-0.96 * surplus, 1400);
    if (orders->external)
        power = orders->grid_charging ? orders->setpoint : fmax(orders->setpoint, -fmax(surplus, 0));
    return (power < 0 && soc >= orders->soc_max) || (power > 0 && soc <= orders->soc_min) ? 0 : power;
}

static void measure(const struct site *site, const struct orders *orders, double soc_offset, double now[QUANTITIES])
{
    double west = 0.4 + 0.02 * (site->hour - 13); /* string B faces the evening */
    now[SOLAR] = PEAK_WATTS * 0.9 * site->sun;
    now[SOLAR_A] = now[SOLAR] * (1 - west);
    now[SOLAR_B] = now[SOLAR] * west;
    now[LOAD] = HOUSE_WATTS * site->load;
    now[SOC] = fmin(1, fmax(0, site->charge + soc_offset));
    now[BATTERY] = battery_power(site, orders, EFFICIENCY * now[SOLAR] - now[LOAD], now[SOC]);
    now[AC] = EFFICIENCY * now[SOLAR] + now[BATTERY];
    now[GRID] = now[LOAD] - now[AC];
    now[IMPORT] = fmax(0, now[GRID]);
    now[EXPORT] = fmax(0, -now[GRID]);
    now[CHARGE] = fmax(0, -now[BATTERY]);
    now[DISCHARGE] = fmax(0, now[BATTERY]);
    now[OUTPUT] = fmax(0, now[AC]);
    now[BATTERY_VOLTS] = 458 + 24 * now[SOC] - now[BATTERY] / 600;
    now[BATTERY_AMPS] = now[BATTERY] / now[BATTERY_VOLTS];
    now[STRING_VOLTS] = site->sun > 0 ? 470 + 70 * pow(site->sun, 0.25) : 0;
    now[GRID_VOLTS] = 230.5 - now[GRID] / 1500;
    now[HERTZ] = 50 + 0.03 * sin(site->days * 2000);
    now[WARMTH] = now[OUTPUT] / PEAK_WATTS;
    now[CONSTANT] = 1;
}

void rct_plant_advance(struct plant *plant, struct site site, const struct orders *orders)
{
    double hours = fmax(0, site.days - plant->site.days) * 24;
    bool new_day = floor(site.days) > floor(plant->site.days);
    for (size_t flow = 0; flow < FLOWS; flow++) {
        plant->today[flow] = new_day ? 0 : plant->today[flow] + plant->now[flow] * hours;
        plant->since_start[flow] += plant->now[flow] * hours;
    }
    if (orders->external)
        plant->soc_offset += (usual_battery_power(&site) - plant->now[BATTERY]) * hours / BATTERY_WH;
    else
        plant->soc_offset *= exp(-hours / 6);
    plant->site = site;
    measure(&site, orders, plant->soc_offset, plant->now);
}

/* Lives through the day so far, so that today's counters agree with the hour. */
void rct_plant_start(struct plant *plant, struct site site)
{
    *plant = (struct plant){.site = site_at(floor(site.days))};
    for (int step = 0; step < (int)(site.hour * 6); step++)
        rct_plant_advance(plant, site_at(floor(site.days) + step / 144.0), &usual_orders);
    rct_plant_advance(plant, site, &usual_orders);
}

static const struct formula *formula_of(const char *point)
{
    for (size_t i = 0; i < COUNT_OF(formulas); i++)
        if (text_equal(formulas[i].point, point))
            return &formulas[i];
    return NULL;
}

bool rct_plant_value(const struct plant *plant, const char *point, double *value)
{
    const struct formula *formula = formula_of(point);
    if (!formula)
        return false;
    enum quantity quantity = formula->quantity;
    if (formula->span == NOW)
        *value = plant->now[quantity];
    else if (formula->span == TODAY)
        *value = plant->today[quantity];
    else
        *value = earlier_days[formula->span] * daily[quantity] + plant->since_start[quantity];
    *value = formula->base + formula->factor * *value;
    return true;
}

bool rct_plant_past(const char *point, const struct site *site, double *value)
{
    const struct formula *formula = formula_of(point);
    if (!formula || formula->span != NOW || formula->quantity == CONSTANT)
        return false;
    struct plant plant = {0};
    measure(site, &usual_orders, 0, plant.now);
    return rct_plant_value(&plant, point, value);
}
