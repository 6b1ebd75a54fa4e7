#include "adapters/nsspcm/settings.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

#define AT(field) offsetof(struct nsspcm_settings, field)
#define CRC(field) offsetof(struct nsspcm_crc_settings, field)
#define MODULE(field) offsetof(struct nsspcm_module_settings, field)
#define CALIBRATION(field) offsetof(struct nsspcm_calibration, field)
#define CHANNEL(key, word, unit)                                                                                       \
    key, OPTION_SECTION, offsetof(struct nsspcm_channels, of[word]), "From counts to " unit ".",                       \
        .table = &calibration_table

bool nsspcm_is_calibrated(const struct nsspcm_calibration *calibration)
{
    return calibration->scale != 0 || calibration->curve.count;
}

double nsspcm_convert(const struct nsspcm_calibration *calibration, uint16_t word)
{
    double counts = calibration->is_signed ? (double)signed_from_bits(word, 2) : word;
    const double *knots = calibration->knots, *values = calibration->curve.items;
    if (!calibration->curve.count)
        return calibration->scale != 0 ? counts * calibration->scale + calibration->offset : counts;
    for (size_t i = 1; i < calibration->curve.count; i++)
        if (counts >= knots[i - 1] && counts <= knots[i])
            return values[i - 1] + (values[i] - values[i - 1]) * (counts - knots[i - 1]) / (knots[i] - knots[i - 1]);
    return NAN;
}

static void check_calibration(void *settings, struct option_check *check)
{
    struct nsspcm_calibration *calibration = settings;
    const struct option_list *curve = &calibration->curve;
    struct problem problem;
    if (!check->given(check, "precision"))
        calibration->precision = -1;
    if (curve->count && (check->given(check, "scale") || check->given(check, "offset")))
        option_mistake(check, "curve", "give either a curve, or a scale and offset");
    else if (calibration->scale == 0 && (check->given(check, "scale") || check->given(check, "offset")))
        option_mistake(check, "scale", "give the units that one count is worth, such as 0.005");
    for (size_t i = 0; i < curve->count; i++) {
        if (scalar_number(curve->keys[i], &calibration->knots[i], &problem) != STATUS_OK)
            option_mistake(check, "curve", "%s", problem.text);
        else if (i && calibration->knots[i] <= calibration->knots[i - 1])
            option_mistake(check, "curve", "%.20s is out of place; list the counts in rising order", curve->keys[i]);
    }
}

static const struct option_table calibration_table = {
    (const struct option[]){
        {"scale", OPTION_NUMBER, CALIBRATION(scale), "The value is counts × scale + offset.", .min = -1e6, .max = 1e6},
        {"offset", OPTION_NUMBER, CALIBRATION(offset), "The value at 0 counts.", .min = -1e6, .max = 1e6},
        {"curve", OPTION_MAP, CALIBRATION(curve), "Pairs of counts and value, joined by straight lines.", .min = 2,
         .max = NSSPCM_MOST_KNOTS, .item = &(const struct option){.type = OPTION_NUMBER, .min = -1e6, .max = 1e6}},
        {"precision", OPTION_INTEGER, CALIBRATION(precision), "Decimals of a calibrated value.", .min = 0, .max = 6},
        {"signed", OPTION_BOOLEAN, CALIBRATION(is_signed), "The counts are in two's complement.", "false"},
        {NULL},
    },
    sizeof(struct nsspcm_calibration), check_calibration};

static const struct option_table channel_table = {
    (const struct option[]){
        {CHANNEL("solar_current", NSSPCM_SOLAR_CURRENT, "A")},
        {CHANNEL("battery_voltage", NSSPCM_BATTERY_VOLTAGE, "V")},
        {CHANNEL("charge_current", NSSPCM_CHARGE_CURRENT, "A")},
        {CHANNEL("discharge_current", NSSPCM_DISCHARGE_CURRENT, "A")},
        {CHANNEL("load_voltage", NSSPCM_OUTPUT_VOLTAGE, "V")},
        {CHANNEL("load_current", NSSPCM_OUTPUT_CURRENT, "A")},
        {CHANNEL("internal_temperature", NSSPCM_INTERNAL_TEMPERATURE, "°C")},
        {CHANNEL("external_temperature", NSSPCM_EXTERNAL_TEMPERATURE, "°C")},
        {CHANNEL("mcu_temperature", NSSPCM_MCU_TEMPERATURE, "°C")},
        {CHANNEL("mcu_voltage", NSSPCM_MCU_VOLTAGE, "V")},
        {NULL},
    },
    sizeof(struct nsspcm_channels)};

static void check_module(void *settings, struct option_check *check)
{
    check->claim(check, "id", "device", ((const struct nsspcm_module_settings *)settings)->id);
}

static const struct option_table module_table = {
    (const struct option[]){
        {"id", OPTION_ID, MODULE(id), "The device's ID.", .required = true},
        {"name", OPTION_TEXT, MODULE(name), "What people see."},
        {"address", OPTION_INTEGER, MODULE(address), "The module's address.", "0xA1", .min = 1,
         .max = NSSPCM_LAST_ADDRESS},
        {"channels", OPTION_SECTION, MODULE(channels), "Where it differs from the bus's.", .table = &channel_table},
        {NULL},
    },
    sizeof(struct nsspcm_module_settings), check_module};

static void check_crc(void *settings, struct option_check *check)
{
    if (((const struct nsspcm_crc_settings *)settings)->polynomial % 2 == 0)
        option_mistake(check, "polynomial",
                       "a polynomial is odd; write a reflected one the usual way round, "
                       "such as 0x31 for 0x8C, with \"reflected: true\"");
}

static const struct option_table crc_table = {
    (const struct option[]){
        {"polynomial", OPTION_INTEGER, CRC(polynomial), "Without its top bit.", "0x07", .min = 1, .max = 255},
        {"start", OPTION_INTEGER, CRC(start), "The first value of the register.", "0", .min = 0, .max = 255},
        {"reflected", OPTION_BOOLEAN, CRC(reflected), "Bytes go in, and the result comes out, low bit first.", "false"},
        {"final_xor", OPTION_INTEGER, CRC(final_xor), "Applied to the result.", "0", .min = 0, .max = 255},
        {"covers_address", OPTION_BOOLEAN, CRC(covers_address), "The address is part of what is checked.", "true"},
        {NULL},
    },
    sizeof(struct nsspcm_crc_settings), check_crc};

static void check_names(const struct option_list *names, const char *key, struct option_check *check)
{
    for (size_t i = 0; i < names->count; i++)
        if (!text_is_id(names->keys[i]) || strlen(names->keys[i]) > ID_SIZE - sizeof "fault_")
            option_mistake(check, key, "\"%.70s\" cannot be a name; use up to 58 of A-Z a-z 0-9 _ -", names->keys[i]);
}

static void check_bus(void *context, struct option_check *check)
{
    struct nsspcm_settings *settings = context;
    const struct nsspcm_module_settings *modules = settings->devices.items;
    bool taken[256] = {false};
    for (size_t i = 0; i < settings->devices.count; i++) {
        if (taken[modules[i].address])
            option_mistake(check, "devices", "%s has another module's address; each needs its own", modules[i].id);
        taken[modules[i].address] = true;
    }
    if (settings->devices.count && check->given(check, "address"))
        option_mistake(check, "address", "with \"devices\", give each of them its address there");
    if (!check->given(check, "ping_address"))
        settings->ping_address = -1;
    check_names(&settings->modes, "modes", check);
    check_names(&settings->faults, "faults", check);
    check_names(&settings->levels, "levels", check);
}

static const struct option word_item = {.type = OPTION_INTEGER, .min = 0, .max = UINT16_MAX};
static const struct option byte_item = {.type = OPTION_INTEGER, .min = 0, .max = UINT8_MAX};

const struct option_table nsspcm_options = {
    (const struct option[]){
        {"address", OPTION_INTEGER, AT(address), "Of the only module.", "0xA1", .min = 1, .max = NSSPCM_LAST_ADDRESS},
        {"devices", OPTION_LIST, AT(devices), "The modules, if there are several.", .min = 0,
         .max = NSSPCM_MOST_MODULES, .item = &(const struct option){.type = OPTION_SECTION, .table = &module_table}},
        {"crc", OPTION_SECTION, AT(crc), "The CRC-8, which `busbar scan` finds.", .table = &crc_table},
        {"byte_order", OPTION_CHOICE, AT(byte_order), "Of a 16-bit value.", "high_first",
         .choices = (const char *const[]){"high_first", "low_first", NULL}},
        {"channels", OPTION_SECTION, AT(channels), "A channel left out is published in counts.",
         .table = &channel_table},
        {"modes", OPTION_MAP, AT(modes), "Names for values of the status word, less its fault bits.", .min = 0,
         .max = NSSPCM_MOST_NAMES, .item = &word_item},
        {"faults", OPTION_MAP, AT(faults), "Names for masks of the status word.", .min = 0, .max = NSSPCM_MOST_NAMES,
         .item = &word_item},
        {"levels", OPTION_MAP, AT(levels), "Names for the high/low code of a temperature alert.", .min = 0,
         .max = NSSPCM_MOST_NAMES, .item = &byte_item},
        {"alert_hold", OPTION_DURATION, AT(alert_hold), "How long `problem` stays true after an alert.", "5min",
         .min = MS(100), .max = MINUTES(24 * 60)},
        {"broadcasts", OPTION_BOOLEAN, AT(broadcasts), "Also take alerts and pings that carry address 0.", "true"},
        {"ping_address", OPTION_INTEGER, AT(ping_address), "The address in our answer to a ping; else the ping's own.",
         .min = 0, .max = UINT8_MAX},
        {"gap", OPTION_DURATION, AT(gap), "The silence ahead of each frame sent, if more than 3.5 characters.",
         .min = 0, .max = SECONDS(1)},
        {NULL},
    },
    sizeof(struct nsspcm_settings), check_bus};

void nsspcm_check_bus(struct bus_settings *settings, struct option_check *check)
{
    if (!((const struct nsspcm_settings *)settings->own)->devices.count)
        check->claim(check, "id", "device", settings->id);
}

struct nsspcm_dialect nsspcm_dialect_of(const struct nsspcm_crc_settings *crc, bool low_byte_first)
{
    return (struct nsspcm_dialect){
        {8, (uint16_t)crc->polynomial, (uint16_t)crc->start, crc->reflected, (uint16_t)crc->final_xor},
        !crc->covers_address,
        low_byte_first};
}

usec nsspcm_gap(struct bus *bus)
{
    const struct nsspcm_settings *settings = bus_settings(bus)->own;
    return later(settings->gap, (line_time(&bus_port(bus)->line, 7) + 1) / 2);
}
