#include "adapters/pli/values.h"

#include <math.h>
#include <string.h>

#include "base/alloc.h"

/* The maker gives no steps for the PL80. These are the smallest that let one byte cover its ratings. */
static const struct pli_model models[] = {
    {127, "PL20", 20, 0.1, 0.1}, {191, "PL40", 40, 0.2, 0.1},
    {210, "PL60", 60, 0.4, 0.2}, {214, "PL (unknown model)", 60, NAN, NAN},
    {255, "PL80", 80, 0.4, 0.2},
};

/* The charge and the load each have a current through the controller and one through an optional shunt. */
static const struct side {
    uint8_t internal, external, internal_total, external_total, flag_shift;
} charge = {RAM_CINT, RAM_CEXT, RAM_CIAH, RAM_CEAH, 0}, load = {RAM_LINT, RAM_LEXT, RAM_LIAH, RAM_LEAH, 1};

const struct pli_model *pli_model(uint8_t version)
{
    const struct pli_model *model = models;
    while (version > model->last_version)
        model++;
    return model;
}

double pli_system_volts(uint8_t volt)
{
    static const double systems[] = {12, 24, 32, 36, 48};
    size_t place = volt & LOW_NIBBLE;
    return place < COUNT_OF(systems) ? systems[place] : NAN;
}

static double volts_of(uint8_t raw, double system_volts)
{
    return raw * system_volts / 120;
}

static double time_of_day(uint8_t raw)
{
    return raw < TENTHS_A_DAY ? raw / 10.0 : NAN;
}

static double given_or(double given, double usual)
{
    return given > 0 ? given : usual;
}

uint8_t pli_mask(const struct pli_point *point)
{
    return point->mask ? point->mask : UINT8_MAX;
}

static int lowest_bit(const struct pli_point *point)
{
    return pli_mask(point) & -pli_mask(point);
}

/* What one byte, or its part, means. */
static double scale(const struct pli_point *point, const struct pli_image *image, uint8_t raw)
{
    const struct pli_settings *options = image->options;
    switch (point->form) {
    case FORM_INVERTED:
        return !raw;
    case FORM_VOLTS:
        return volts_of(raw, pli_system_volts(image->ram[RAM_VOLT]));
    case FORM_TENTHS:
        return raw / 10.0;
    case FORM_TIME_OF_DAY:
        return time_of_day(raw);
    case FORM_DUTY:
        return fmin(raw / 2.4, 100);
    case FORM_TEMPERATURE:
        return (options->temperature_signed && raw > INT8_MAX ? raw - 256 : raw) * options->temperature_scale +
               options->temperature_offset;
    case FORM_CAPACITY:
        return raw <= 50 ? raw * 20 : 1000 + (raw - 50) * 100;
    case FORM_SYSTEM_VOLTS:
        return pli_system_volts(raw);
    case FORM_CURRENT_LIMIT:
        return raw * given_or(options->limit_step, 1);
    default:
        return raw;
    }
}

/* ---- Reading ---- */

/* Like a cursor, it carries on past what is missing and notes the first such thing. */
struct view {
    const struct pli_image *image;
    uint64_t since;
    struct pli_value value;
};

static uint8_t byte_at(struct view *view, uint8_t address)
{
    if (!view->value.needs && view->image->stamps[address] <= view->since)
        view->value = (struct pli_value){.needs = NEEDS_BYTE, .address = address};
    return view->image->ram[address];
}

static double pair_at(struct view *view, uint8_t address)
{
    if (!view->value.needs && view->image->stamps[address] <= view->since)
        view->value = (struct pli_value){.needs = NEEDS_PAIR, .address = address};
    return view->image->ram[address] + 256 * view->image->ram[address + 1];
}

static double battery_volts(struct view *view)
{
    double system_volts = pli_system_volts(byte_at(view, RAM_VOLT));
    return volts_of(byte_at(view, RAM_BATV), system_volts);
}

static double internal_current(struct view *view, const struct side *side)
{
    const struct pli_settings *options = view->image->options;
    const struct pli_model *model = pli_model(view->image->ram[RAM_VERSION]);
    return byte_at(view, side->internal) * (side == &charge ? given_or(options->charge_step, model->charge_step)
                                                            : given_or(options->load_step, model->load_step));
}

static double external_current(struct view *view, const struct side *side)
{
    int flags = byte_at(view, RAM_EXTF) >> side->flag_shift;
    return flags & EXTF_ENABLED ? byte_at(view, side->external) * (flags & EXTF_COARSE ? 1 : 0.1) : 0;
}

static double current(struct view *view, const struct side *side)
{
    return internal_current(view, side) + external_current(view, side);
}

static double work_out(struct view *view, const struct pli_point *point)
{
    const struct side *side = point->ram == RAM_LINT ? &load : &charge;
    switch (point->form) {
    case FORM_INTERNAL_CURRENT:
        return internal_current(view, side);
    case FORM_EXTERNAL_CURRENT:
        return external_current(view, side);
    case FORM_CURRENT:
        return current(view, side);
    case FORM_POWER:
        return current(view, side) * battery_volts(view);
    case FORM_AMP_HOURS:
        return pair_at(view, side->internal_total) + pair_at(view, side->external_total);
    case FORM_COUNTER:
        return pair_at(view, point->ram);
    case FORM_BATTERY_CURRENT:
        return current(view, &load) - current(view, &charge);
    case FORM_BATTERY_POWER:
        return (current(view, &load) - current(view, &charge)) * battery_volts(view);
    default:
        return scale(point, view->image, (uint8_t)((byte_at(view, point->ram) & pli_mask(point)) / lowest_bit(point)));
    }
}

struct pli_value pli_value(const struct pli_point *point, const struct pli_image *image, uint64_t since)
{
    /* What gives a byte its meaning must be as fresh as the byte. */
    struct view view = {image, since};
    if (point->form == FORM_VOLTS)
        byte_at(&view, RAM_VOLT);
    if (point->needs & (STARTS_BY_VOLTAGE | STARTS_BY_SOC))
        byte_at(&view, RAM_GMOD);
    double number = work_out(&view, point);
    view.value.number = view.value.needs ? NAN : number;
    return view.value;
}

/* ---- Describing ---- */

bool pli_exists(const struct pli_point *point, const struct pli_image *image)
{
    int mode = image->ram[RAM_GMOD] & LOW_NIBBLE, flags = image->ram[RAM_EXTF];
    unsigned traits = mode == 1 || mode == 2 || mode == 5 || mode == 6 ? STARTS_BY_SOC : STARTS_BY_VOLTAGE;
    traits |= image->options->temperature_scale != 0 ? HAS_DEGREES : HAS_NO_DEGREES;
    traits |= flags >> charge.flag_shift & EXTF_ENABLED ? HAS_CHARGE_SHUNT : 0;
    traits |= flags >> load.flag_shift & EXTF_ENABLED ? HAS_LOAD_SHUNT : 0;
    return (point->needs & traits) == point->needs;
}

/* The steps of a 32 V system are 0.266… V, which nobody can type. */
static bool has_untidy_steps(const struct pli_point *point, const struct pli_image *image)
{
    return point->form == FORM_VOLTS && pli_system_volts(image->ram[RAM_VOLT]) == 32;
}

struct point_spec pli_spec(const struct pli_point *point, const struct pli_image *image)
{
    struct point_spec spec = point->spec;
    spec.binding = point;
    if (point->form == FORM_VOLTS) {
        double factor = pli_system_volts(image->ram[RAM_VOLT]) / 12;
        spec.min = scalar_round(spec.min * factor, spec.precision);
        spec.max = scalar_round(spec.max * factor, spec.precision);
        spec.jump *= (float)factor;
    } else if (point->form == FORM_CURRENT_LIMIT) {
        double step = scale(point, image, 1);
        spec.precision = step != floor(step);
        spec.min = scalar_round(ceil(spec.min / step) * step, spec.precision);
        spec.max = fmin(pli_model(image->ram[RAM_VERSION])->rating, scale(point, image, UINT8_MAX));
    }
    if (spec.min < spec.max) {
        double step = point->form == FORM_SYSTEM_VOLTS ? 4 : scale(point, image, 1);
        spec.step = has_untidy_steps(point, image) ? 0.1 : scalar_round(step, spec.precision);
    }
    return spec;
}

/* ---- Writing ---- */

/* Searching the scale that reading uses means that the two cannot disagree. */
enum status pli_bits(const struct pli_point *point, const struct pli_image *image, double number, uint8_t *bits,
                     struct problem *problem)
{
    struct point_spec spec = pli_spec(point, image);
    double below = -INFINITY, above = INFINITY, nearest = INFINITY;
    for (int raw = 0; raw <= pli_mask(point) / lowest_bit(point); raw++) {
        double value = scalar_round(scale(point, image, (uint8_t)raw), spec.precision);
        if (!(value >= spec.min && value <= spec.max))
            continue;
        below = value < number ? value : below;
        above = value > number ? fmin(above, value) : above;
        if (fabs(value - number) < nearest) {
            nearest = fabs(value - number);
            *bits = (uint8_t)(raw * lowest_bit(point));
        }
    }
    if (nearest < 1e-6 || (has_untidy_steps(point, image) && isfinite(below) && isfinite(above)))
        return STATUS_OK;
    if (!isfinite(below) || !isfinite(above))
        return fail(problem, STATUS_INVALID, "%s takes %g to %g", spec.id, spec.min, spec.max);
    return fail(problem, STATUS_INVALID, "the controller cannot hold %g in %s; the nearest are %g and %g", number,
                spec.id, below, above);
}

/* ---- The history: a ring of days, written upwards ---- */

uint8_t pli_day_address(uint8_t newest, int days_ago)
{
    return (uint8_t)(EEPROM_DAYS + DAY_SIZE * ((newest + HISTORY_DAYS + 1 - days_ago) % HISTORY_DAYS));
}

/* Vmax, Vmin, float time, SOC, Ah in, Ah out, and a byte with the high nibbles of those two. */
struct pli_day pli_day(const uint8_t record[DAY_SIZE], double system_volts)
{
    bool uniform = memcmp(record, record + 1, DAY_SIZE - 1) == 0;
    return (struct pli_day){
        .blank = uniform && (record[0] == 0 || record[0] == UINT8_MAX),
        .most_volts = volts_of(record[0], system_volts),
        .least_volts = volts_of(record[1], system_volts),
        .float_hour = time_of_day(record[2]),
        .soc = record[3],
        .charge = record[4] + 256 * (record[6] & LOW_NIBBLE),
        .load = record[5] + 256 * (record[6] >> 4),
    };
}
