#include "adapters/nsspcm/module.h"

#include <math.h>
#include <stdlib.h>

#include "bus/points.h"

/* One garbled frame in 256 passes a CRC-8, so a leap of more counts than this has to be read twice. */
enum { JUMP = 1024 };

/* As they are when calibrated. */
static const struct point_spec word_points[NSSPCM_WORDS] = {
    [NSSPCM_MODE] = {"status", "Status word", .role = ROLE_DIAGNOSTIC},
    [NSSPCM_MCU_VOLTAGE] = {"mcu_voltage", "MCU supply", MEASURES_VOLTAGE, .role = ROLE_DIAGNOSTIC, .rare = true,
                            .precision = 2},
    [NSSPCM_SOLAR_CURRENT] = {"solar_current", "Solar current", MEASURES_CURRENT, .role = ROLE_HEADLINE, .precision = 2,
                              .group = "Solar"},
    [NSSPCM_BATTERY_VOLTAGE] = {"battery_voltage", "Battery voltage", MEASURES_VOLTAGE, .role = ROLE_HEADLINE,
                                .precision = 2, .group = "Battery"},
    [NSSPCM_CHARGE_CURRENT] = {"charge_current", "Charge current", MEASURES_CURRENT, .precision = 2,
                               .group = "Battery"},
    [NSSPCM_DISCHARGE_CURRENT] = {"discharge_current", "Discharge current", MEASURES_CURRENT, .precision = 2,
                                  .group = "Battery"},
    [NSSPCM_OUTPUT_VOLTAGE] = {"load_voltage", "Output voltage", MEASURES_VOLTAGE, .precision = 2, .group = "Output"},
    [NSSPCM_OUTPUT_CURRENT] = {"load_current", "Output current", MEASURES_CURRENT, .role = ROLE_HEADLINE,
                               .precision = 2, .group = "Output"},
    [NSSPCM_INTERNAL_TEMPERATURE] = {"internal_temperature", "Internal temperature", MEASURES_TEMPERATURE,
                                     .precision = 1, .group = "Temperatures"},
    [NSSPCM_EXTERNAL_TEMPERATURE] = {"external_temperature", "External temperature", MEASURES_TEMPERATURE,
                                     .precision = 1, .group = "Temperatures"},
    [NSSPCM_MCU_TEMPERATURE] = {"mcu_temperature", "MCU temperature", MEASURES_TEMPERATURE, .role = ROLE_DIAGNOSTIC,
                                .rare = true, .precision = 1},
};

static const struct point_spec battery_power = {"battery_power", "Battery power", MEASURES_POWER, .precision = 1,
                                                .group = "Battery"};
static const struct point_spec load_power = {"load_power", "Output power", MEASURES_POWER, .precision = 1,
                                             .group = "Output"};
static const struct point_spec problem = {"problem", "Problem", MEASURES_PROBLEM, POINT_BOOLEAN, ROLE_HEADLINE};

/* In the order of their functions. */
static const char *const alert_names[] = {"temperature_warning", "temperature_critical", "battery_low", NULL};

static struct point *add_point(const struct nsspcm_module *module, struct point_spec spec)
{
    return bus_add_point(module->device, spec, "%s/%u/%s", device_origin(module->device)->bus, module->address,
                         spec.id);
}

static bool are_calibrated(const struct nsspcm_module *module, enum nsspcm_word first, enum nsspcm_word last)
{
    bool all = true;
    for (unsigned word = first; word <= last; word++)
        all &= nsspcm_is_calibrated(module->calibrations[word]);
    return all;
}

static bool has_battery_power(const struct nsspcm_module *module)
{
    return are_calibrated(module, NSSPCM_BATTERY_VOLTAGE, NSSPCM_DISCHARGE_CURRENT);
}

static bool has_load_power(const struct nsspcm_module *module)
{
    return are_calibrated(module, NSSPCM_OUTPUT_VOLTAGE, NSSPCM_OUTPUT_CURRENT);
}

/* Whether another point, made from this word, tells people more. */
static bool is_summed_up(const struct nsspcm_module *module, enum nsspcm_word word)
{
    if (word == NSSPCM_CHARGE_CURRENT || word == NSSPCM_DISCHARGE_CURRENT)
        return has_battery_power(module);
    return word == NSSPCM_OUTPUT_VOLTAGE ? has_load_power(module)
                                         : word == NSSPCM_MODE && module->settings->modes.count;
}

static void describe_word(struct nsspcm_module *module, enum nsspcm_word word)
{
    const struct nsspcm_calibration *calibration = module->calibrations[word];
    struct point_spec spec = word_points[word];
    char *name = alloc_format("%s (counts)", spec.name);
    if (nsspcm_is_calibrated(calibration)) {
        spec.precision = (int8_t)(calibration->precision < 0 ? spec.precision : calibration->precision);
        spec.jump = (float)fmax(JUMP * fabs(calibration->scale), calibration->curve.count ? 0 : 1);
    } else if (word != NSSPCM_MODE) {
        spec =
            (struct point_spec){spec.id, name, .role = spec.role, .rare = spec.rare, .group = spec.group, .jump = JUMP};
    }
    if (is_summed_up(module, word))
        spec.role = ROLE_DETAIL;
    module->words[word] = add_point(module, spec);
    free(name);
}

static void describe_status(struct nsspcm_module *module)
{
    const struct option_list *modes = &module->settings->modes, *faults = &module->settings->faults;
    const char *choices[NSSPCM_MOST_NAMES + 1] = {NULL};
    for (size_t i = 0; i < modes->count; i++)
        choices[i] = modes->keys[i];
    if (modes->count)
        module->mode = add_point(module, (struct point_spec){"mode", "Mode", .type = POINT_ENUM, .choices = choices});
    for (size_t i = 0; i < faults->count; i++) {
        char *id = alloc_format("fault_%s", faults->keys[i]), *name = alloc_format("Fault: %s", faults->keys[i]);
        module->faults[i] =
            add_point(module, (struct point_spec){id, name, MEASURES_PROBLEM, POINT_BOOLEAN, ROLE_DIAGNOSTIC});
        free(id);
        free(name);
    }
}

void nsspcm_describe(struct nsspcm_module *module, const struct nsspcm_channels *own)
{
    for (unsigned word = 0; word < NSSPCM_WORDS; word++) {
        bool differs = own && (nsspcm_is_calibrated(&own->of[word]) || own->of[word].is_signed);
        module->calibrations[word] = differs ? &own->of[word] : &module->settings->channels.of[word];
    }
    for (unsigned word = 0; word < NSSPCM_WORDS; word++)
        describe_word(module, word);
    if (has_battery_power(module))
        module->battery_power = add_point(module, battery_power);
    if (has_load_power(module))
        module->load_power = add_point(module, load_power);
    describe_status(module);
    module->problem = add_point(module, problem);
    device_add_event(module->device, "alert", "Alert", alert_names);
}

static int place_of(const struct option_list *names, int64_t value)
{
    for (size_t i = 0; i < names->count; i++)
        if (((const int64_t *)names->items)[i] == value)
            return (int)i;
    return -1;
}

static void take_status(struct nsspcm_module *module, uint16_t status)
{
    const struct option_list *faults = &module->settings->faults;
    int64_t mode = status;
    for (size_t i = 0; i < faults->count; i++) {
        int64_t mask = ((const int64_t *)faults->items)[i];
        point_set_boolean(module->faults[i], status & mask);
        mode &= ~mask;
    }
    module->faulty = mode != status;
    if (module->mode)
        point_set_choice(module->mode, place_of(&module->settings->modes, mode));
}

static bool carries(uint8_t function, enum nsspcm_word word)
{
    struct nsspcm_layout layout = nsspcm_layout(function);
    return word >= layout.first && word < (unsigned)layout.first + layout.count;
}

/* A value that was not believed is NAN, which makes a power that depends on it a missed reading. */
static void take_powers(struct nsspcm_module *module, uint8_t function, const double values[NSSPCM_WORDS])
{
    if (module->battery_power && carries(function, NSSPCM_BATTERY_VOLTAGE))
        point_set_number(module->battery_power, values[NSSPCM_BATTERY_VOLTAGE] *
                                                    (values[NSSPCM_DISCHARGE_CURRENT] - values[NSSPCM_CHARGE_CURRENT]));
    if (module->load_power && carries(function, NSSPCM_OUTPUT_VOLTAGE))
        point_set_number(module->load_power, values[NSSPCM_OUTPUT_VOLTAGE] * values[NSSPCM_OUTPUT_CURRENT]);
}

/* Nothing tells of an alert's end, so the flag falls when none has come for a while. */
static void update_problem(struct nsspcm_module *module)
{
    point_set_boolean(module->problem, module->faulty || clock_now() < module->alerted_until);
}

bool nsspcm_take_reply(struct nsspcm_module *module, const struct nsspcm_message *reply)
{
    bool settled = true;
    double values[NSSPCM_WORDS] = {0};
    for (unsigned word = 0; word < NSSPCM_WORDS; word++) {
        if (!carries(reply->function, word))
            continue;
        values[word] = nsspcm_convert(module->calibrations[word], reply->words[word]);
        if (isnan(values[word])) {
            point_set_unknown(module->words[word]);
        } else if (point_set_number(module->words[word], values[word]) != VERDICT_TAKEN) {
            values[word] = NAN;
            settled = false;
        }
    }
    take_powers(module, reply->function, values);
    if (reply->function == NSSPCM_GET_STATUS)
        take_status(module, reply->words[NSSPCM_MODE]);
    update_problem(module);
    return settled;
}

void nsspcm_miss_reply(struct nsspcm_module *module, uint8_t function)
{
    double values[NSSPCM_WORDS];
    for (unsigned word = 0; word < NSSPCM_WORDS; word++) {
        values[word] = NAN;
        if (carries(function, word))
            point_missed(module->words[word]);
    }
    take_powers(module, function, values);
    if (function != NSSPCM_GET_STATUS)
        return;
    for (size_t i = 0; i < module->settings->faults.count; i++)
        point_missed(module->faults[i]);
    if (module->mode)
        point_missed(module->mode);
    if (clock_now() >= module->alerted_until)
        point_missed(module->problem);
}

static json_t *value_json(const struct nsspcm_module *module, const struct nsspcm_message *message, unsigned word)
{
    const struct point_spec *spec = point_spec(module->words[word]);
    double value = nsspcm_convert(module->calibrations[word], message->words[word]);
    if (isnan(value))
        return json_null();
    return reading_json(spec, &(struct reading){scalar_round(value, spec->precision), .quality = QUALITY_GOOD});
}

json_t *nsspcm_reply_json(const struct nsspcm_module *module, const struct nsspcm_message *reply)
{
    json_t *rows = json_array();
    for (unsigned word = 0; word < NSSPCM_WORDS; word++)
        if (carries(reply->function, word))
            json_array_append_new(rows, json_pack("{s:s, s:i, s:o, s:s?}", "point", word_points[word].id, "counts",
                                                  reply->words[word], "value", value_json(module, reply, word), "unit",
                                                  point_spec(module->words[word])->unit));
    return rows;
}

void nsspcm_take_alert(struct nsspcm_module *module, const struct nsspcm_message *alert)
{
    unsigned word = nsspcm_layout(alert->function).first;
    json_t *details = json_pack("{s:o, s:b}", word_points[word].id, value_json(module, alert, word), "broadcast",
                                alert->address == NSSPCM_BROADCAST);
    const struct option_list *levels = &module->settings->levels;
    int level = place_of(levels, alert->code);
    if (alert->function == NSSPCM_BATTERY_LOW)
        json_object_set_new(details, "current_counts", json_integer(alert->words[word + 1]));
    else
        json_object_update_new(
            details, json_pack("{s:i, s:s*}", "code", alert->code, "level", level < 0 ? NULL : levels->keys[level]));
    device_emit(module->device, "alert", alert_names[alert->function - NSSPCM_TEMPERATURE_WARNING], details);
    module->alerted_until = clock_now() + module->settings->alert_hold;
    update_problem(module);
}
