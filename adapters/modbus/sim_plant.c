#include "adapters/modbus/sim_plant.h"

#include <math.h>
#include <string.h>

#include "adapters/modbus/values.h"
#include "base/cursor.h"

enum { LOAD_COIL = 2 };

enum quantity {
    VOLTAGE,
    CURRENT,
    POWER,
    APPARENT_POWER,
    REACTIVE_POWER,
    POWER_FACTOR,
    FREQUENCY,
    IMPORTED,
    EXPORTED,
    LEVEL,
    SOLAR_VOLTAGE,
    SOLAR_CURRENT,
    SOLAR_POWER,
    BATTERY_VOLTAGE,
    CHARGE_CURRENT,
    CHARGE_POWER,
    LOAD_CURRENT,
    LOAD_POWER,
    TEMPERATURE,
    CHARGE_LEVEL,
    CHARGER_STATUS,
    BATTERY_CURRENT,
    MADE_TODAY,
    MADE,
    USED_TODAY,
    USED,
    NIGHT,
    QUANTITIES
};

/* The points that show a quantity as it is, for the demo's charts. */
static const char *const point_ids[QUANTITIES] = {
    [VOLTAGE] = "grid_voltage",
    [CURRENT] = "grid_current",
    [POWER] = "grid_power",
    [FREQUENCY] = "grid_frequency",
    [POWER_FACTOR] = "power_factor",
    [IMPORTED] = "grid_import_energy",
    [EXPORTED] = "grid_export_energy",
    [LEVEL] = "level",
    [SOLAR_VOLTAGE] = "solar_voltage",
    [SOLAR_CURRENT] = "solar_current",
    [SOLAR_POWER] = "solar_power",
    [BATTERY_VOLTAGE] = "battery_voltage",
    [CHARGE_CURRENT] = "charge_current",
    [LOAD_CURRENT] = "load_current",
    [LOAD_POWER] = "load_power",
    [TEMPERATURE] = "battery_temperature",
    [CHARGE_LEVEL] = "battery_soc",
    [MADE_TODAY] = "solar_energy_today",
    [MADE] = "solar_energy",
    [USED] = "load_energy",
};

/* `copies` consecutive values hold quantity × factor. Eastron sends its high word first, EPEver its low. */
static const struct reading_row {
    uint8_t address;
    enum modbus_table table;
    uint16_t first;
    enum modbus_type type;
    enum quantity quantity;
    double factor;
    size_t copies;
} readings[] = {
    {PLANT_SDM120, MODBUS_INPUT, 0x00, MODBUS_F32, VOLTAGE, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x06, MODBUS_F32, CURRENT, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x0C, MODBUS_F32, POWER, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x12, MODBUS_F32, APPARENT_POWER, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x18, MODBUS_F32, REACTIVE_POWER, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x1E, MODBUS_F32, POWER_FACTOR, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x46, MODBUS_F32, FREQUENCY, 1, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x48, MODBUS_F32, IMPORTED, 1e-3, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x4A, MODBUS_F32, EXPORTED, 1e-3, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x4C, MODBUS_F32, IMPORTED, 2e-4, 1},
    {PLANT_SDM120, MODBUS_INPUT, 0x4E, MODBUS_F32, EXPORTED, 2e-4, 1},
    {PLANT_TANK, MODBUS_HOLDING, 0, MODBUS_U16, LEVEL, 10, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3100, MODBUS_U16, SOLAR_VOLTAGE, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3101, MODBUS_U16, SOLAR_CURRENT, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3102, MODBUS_U32, SOLAR_POWER, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3104, MODBUS_U16, BATTERY_VOLTAGE, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3105, MODBUS_U16, CHARGE_CURRENT, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3106, MODBUS_U32, CHARGE_POWER, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x310C, MODBUS_U16, BATTERY_VOLTAGE, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x310D, MODBUS_U16, LOAD_CURRENT, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x310E, MODBUS_U32, LOAD_POWER, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3110, MODBUS_S16, TEMPERATURE, 100, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3111, MODBUS_S16, TEMPERATURE, 135, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x311A, MODBUS_U16, CHARGE_LEVEL, 1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3201, MODBUS_U16, CHARGER_STATUS, 1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3304, MODBUS_U32, USED_TODAY, 0.1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x330A, MODBUS_U32, USED, 0.1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x330C, MODBUS_U32, MADE_TODAY, 0.1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x3312, MODBUS_U32, MADE, 0.1, 1},
    {PLANT_TRACER, MODBUS_INPUT, 0x331B, MODBUS_S32, BATTERY_CURRENT, 100, 1},
    {PLANT_TRACER, MODBUS_DISCRETE, 0x200C, MODBUS_U16, NIGHT, 1, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x00, MODBUS_F32, VOLTAGE, 1, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0x06, MODBUS_F32, CURRENT, 1, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0x0C, MODBUS_F32, POWER, 1, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0x1E, MODBUS_F32, POWER_FACTOR, 1, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0x34, MODBUS_F32, POWER, 3, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x38, MODBUS_F32, APPARENT_POWER, 3, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x3C, MODBUS_F32, REACTIVE_POWER, 3, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x3E, MODBUS_F32, POWER_FACTOR, 1, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x46, MODBUS_F32, FREQUENCY, 1, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x48, MODBUS_F32, IMPORTED, 3e-3, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x4A, MODBUS_F32, EXPORTED, 3e-3, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x4C, MODBUS_F32, IMPORTED, 6e-4, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x4E, MODBUS_F32, EXPORTED, 6e-4, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0xC8, MODBUS_F32, VOLTAGE, 1.732, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0xE0, MODBUS_F32, CURRENT, 0.04, 1},
    {PLANT_SDM630, MODBUS_INPUT, 0x15A, MODBUS_F32, IMPORTED, 1e-3, 3},
    {PLANT_SDM630, MODBUS_INPUT, 0x160, MODBUS_F32, EXPORTED, 1e-3, 3},
};

/* What stays as it is until someone writes it. */
static const struct setting_row {
    uint8_t address;
    enum modbus_table table;
    uint16_t first, count, values[15];
} settings[] = {
    {PLANT_TANK, MODBUS_HOLDING, 1, 1, {850}}, /* the level at which the pump stops */
    {PLANT_TANK, MODBUS_COIL, 0, 1, {1}},      /* the pump is enabled */
    {PLANT_TRACER, MODBUS_COIL, LOAD_COIL, 1, {1}},
    {PLANT_TRACER, MODBUS_DISCRETE, 0x2000, 1, {0}},
    {PLANT_TRACER, MODBUS_INPUT, 0x311D, 1, {1200}},
    {PLANT_TRACER, MODBUS_INPUT, 0x3200, 1, {0}},
    {PLANT_TRACER,
     MODBUS_HOLDING,
     0x9000,
     15,
     {1, 200, 300, 1600, 1500, 1500, 1460, 1440, 1380, 1320, 1260, 1220, 1200, 1110, 1060}},
};

static void work_out_mains(const struct site *site, double *is)
{
    is[POWER] = 3000 * site->load - 1400 * site->sun;
    is[VOLTAGE] = 232 - is[POWER] / 600;
    is[REACTIVE_POWER] = 60 + 300 * site->load;
    is[APPARENT_POWER] = hypot(is[POWER], is[REACTIVE_POWER]);
    is[CURRENT] = is[APPARENT_POWER] / is[VOLTAGE];
    is[POWER_FACTOR] = is[POWER] / is[APPARENT_POWER];
    is[FREQUENCY] = 50 + 0.03 * sin(site->days * 86400 / 17);
    is[IMPORTED] = 4210e3 + 11500 * site->days;
    is[EXPORTED] = 1380e3 + 3200 * site->days;
    is[LEVEL] = 62 + 20 * sin(site->days * 2 * M_PI) - 4 * site->load;
}

static void work_out_charger(const struct site *site, bool load_on, double *is)
{
    enum { RUNNING = 1, FLOAT = 1 << 2, BOOST = 2 << 2, DAILY_YIELD = 1500, DAILY_USE = 700 };
    double daylight_spent = (1 - cos(fmin(fmax((site->hour - 6) / 14, 0), 1) * M_PI)) / 2;
    is[NIGHT] = site->sun <= 0;
    is[SOLAR_POWER] = 240 * site->sun;
    is[SOLAR_VOLTAGE] = site->sun > 0 ? 33 + 4 * site->sun : 0.6;
    is[SOLAR_CURRENT] = is[SOLAR_POWER] / is[SOLAR_VOLTAGE];
    is[BATTERY_VOLTAGE] = 11.9 + site->charge + 1.1 * site->sun;
    is[CHARGE_POWER] = 0.96 * is[SOLAR_POWER];
    is[CHARGE_CURRENT] = is[CHARGE_POWER] / is[BATTERY_VOLTAGE];
    is[LOAD_POWER] = load_on ? 8 + 80 * site->load : 0;
    is[LOAD_CURRENT] = is[LOAD_POWER] / is[BATTERY_VOLTAGE];
    is[BATTERY_CURRENT] = is[CHARGE_CURRENT] - is[LOAD_CURRENT];
    is[TEMPERATURE] = 17 + 5 * sin((site->hour - 10) / 12 * M_PI);
    is[CHARGE_LEVEL] = 100 * site->charge;
    is[CHARGER_STATUS] = RUNNING | (site->sun <= 0 ? 0 : site->charge > 0.93 ? FLOAT : BOOST);
    is[MADE_TODAY] = DAILY_YIELD * daylight_spent;
    is[MADE] = 912e3 + DAILY_YIELD * floor(site->days) + is[MADE_TODAY];
    is[USED_TODAY] = DAILY_USE * site->hour / 24;
    is[USED] = 655e3 + DAILY_USE * site->days;
}

static void store(struct modbus_image *image, const struct reading_row *row, double value)
{
    const struct modbus_format format = {row->type, .scale = 1};
    size_t registers = modbus_registers(&format);
    uint8_t bytes[4] = {0};
    modbus_encode_number(&format, row->address == PLANT_TRACER ? MODBUS_CDAB : MODBUS_ABCD,
                         row->type == MODBUS_F32 ? value : round(value), bytes);
    for (size_t i = 0; i < row->copies * registers; i++) {
        struct reader word = reader_of(bytes + 2 * (i % registers), 2);
        image->cells[row->table][row->first + i] = (struct modbus_cell){(uint16_t)read_big(&word, 2), true};
    }
}

void modbus_plant_install(struct modbus_image *image, int address)
{
    for (const struct setting_row *row = settings; row < settings + COUNT_OF(settings); row++)
        for (size_t i = 0; row->address == address && i < row->count; i++)
            image->cells[row->table][row->first + i] = (struct modbus_cell){row->values[i], true};
}

void modbus_plant_update(struct modbus_image *image, int address, const struct site *site)
{
    double is[QUANTITIES];
    work_out_mains(site, is);
    work_out_charger(site, image->cells[MODBUS_COIL][LOAD_COIL].value, is);
    for (const struct reading_row *row = readings; row < readings + COUNT_OF(readings); row++)
        if (row->address == address)
            store(image, row, is[row->quantity] * row->factor);
}

bool modbus_plant_past(const char *point, const struct site *site, double *value)
{
    double is[QUANTITIES];
    for (size_t i = 0; i < QUANTITIES; i++)
        if (point_ids[i] && strcmp(point_ids[i], point) == 0) {
            work_out_mains(site, is);
            work_out_charger(site, true, is);
            *value = is[i];
            return true;
        }
    return false;
}
