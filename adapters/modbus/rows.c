/* The keys of a point, the rules between them, and the defaults that follow from them. */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "adapters/modbus/settings.h"

#define AT(field) offsetof(struct modbus_row, field)

enum { LONGEST_SUFFIX = sizeof "_65536" - 1, MOST_CHOICES = 256, MOST_MARKS = 8 };

static const struct option row_options[] = {
    {"id", OPTION_POINT_ID, AT(id), "The point's name in topics and paths.", .required = true},
    {"name", OPTION_TEXT, AT(name), "Its name for people."},
    {"table", OPTION_CHOICE, AT(table), "Where the device keeps it.", .required = true, .choices = modbus_table_names},
    {"register", OPTION_INTEGER, AT(first), "Its address on the wire, from 0: a manual's 40001 is holding register 0.",
     .required = true, .max = MODBUS_TABLE_SIZE - 1},
    {"count", OPTION_INTEGER, AT(count), "Makes this many points, <id>_1 and so on, in consecutive registers.",
     .min = 1, .max = MODBUS_MOST_POINTS},
    {"type", OPTION_CHOICE, AT(format.type), "u16 unless given; bool for a coil, a discrete input or a bit.",
     .choices = modbus_type_names},
    {"order", OPTION_CHOICE, AT(order), "The order of its bytes, if not the device's.", .choices = modbus_order_names},
    {"length", OPTION_INTEGER, AT(format.length), "Of a string, in registers.", .min = 1, .max = MODBUS_MOST_WRITTEN},
    {"bit", OPTION_INTEGER, AT(format.mask), "Makes a boolean of one bit of the register; 0 is the lowest.", .max = 15},
    {"mask", OPTION_INTEGER, AT(format.mask), "The run of bits that holds the value, such as 0x00F0.", .min = 1,
     .max = UINT32_MAX},
    {"invert", OPTION_BOOLEAN, AT(format.invert), "A boolean is true when its bit is 0.", "false"},
    {"as_text", OPTION_BOOLEAN, AT(format.as_text), "Publishes an integer as text, with every digit.", "false"},
    {"scale", OPTION_NUMBER, AT(format.scale), "The value is raw × scale + offset.", "1", .min = -1e12, .max = 1e12},
    {"offset", OPTION_NUMBER, AT(format.offset), "Added after scaling.", .min = -1e15, .max = 1e15},
    {"precision", OPTION_INTEGER, AT(precision), "Decimals. Follows from scale and offset unless given.",
     .max = PRECISION_MOST},
    {"choices", OPTION_MAP, AT(format.choices), "Makes an enum: names by their raw values.", .min = 1,
     .max = MOST_CHOICES, .item = &(const struct option){.type = OPTION_TEXT}},
    {"unavailable", OPTION_LIST, AT(format.unavailable), "Raw values that mean that there is no value.",
     .max = MOST_MARKS, .item = &(const struct option){.type = OPTION_NUMBER}},
    {"unit", OPTION_TEXT, AT(unit), "Such as V, kWh or %."},
    {"measures", OPTION_CHOICE, AT(measures), "Follows from a common unit unless given.", .choices = measures_names},
    {"counter", OPTION_CHOICE, AT(counter), "What kind of running total it is.", .choices = counter_names},
    {"limit", OPTION_NUMBER, AT(limit), "A reading beyond this, of either sign, is withheld.", .max = 1e30},
    {"max_rate", OPTION_NUMBER, AT(max_rate), "The most that a lifetime counter rises, or a net one moves, in an hour.",
     .max = 1e30},
    {"role", OPTION_CHOICE, AT(role), "How prominent it is.", .choices = role_names},
    {"rare", OPTION_BOOLEAN, AT(rare), "A setting or diagnostic that few people need.", "false"},
    {"group", OPTION_TEXT, AT(group), "A heading to list it under."},
    {"poll", OPTION_DURATION, AT(poll), "Reads it less often than the rest.", .min = MS(1), .max = MINUTES(24 * 60)},
    {"access", OPTION_CHOICE, AT(access), "What the bus must permit for it to be set.", "read",
     .choices = access_names},
    {"write_only", OPTION_BOOLEAN, AT(write_only), "It is never read, so a write is not confirmed.", "false"},
    {"min", OPTION_NUMBER, AT(min), "The least that may be written."},
    {"max", OPTION_NUMBER, AT(max), "The most that may be written."},
    {NULL},
};

static const struct {
    const char *unit;
    enum measures measures;
} common_units[] = {
    {"V", MEASURES_VOLTAGE},      {"mV", MEASURES_VOLTAGE},        {"A", MEASURES_CURRENT},
    {"mA", MEASURES_CURRENT},     {"W", MEASURES_POWER},           {"kW", MEASURES_POWER},
    {"Wh", MEASURES_ENERGY},      {"kWh", MEASURES_ENERGY},        {"Ah", MEASURES_CHARGE},
    {"Hz", MEASURES_FREQUENCY},   {"VA", MEASURES_APPARENT_POWER}, {"var", MEASURES_REACTIVE_POWER},
    {"°C", MEASURES_TEMPERATURE},
};

/* Keys that only a plain number can use. */
static const char *const number_keys[] = {"scale", "offset",   "precision", "unit", "counter",
                                          "limit", "max_rate", "min",       "max",  NULL};

size_t modbus_row_points(const struct modbus_row *row)
{
    return row->count ? (size_t)row->count : 1;
}

size_t modbus_count_points(const struct option_list *rows)
{
    size_t count = 0;
    for (size_t i = 0; i < rows->count; i++)
        count += modbus_row_points((const struct modbus_row *)rows->items + i);
    return count;
}

const char *modbus_point_id(const struct modbus_row *row, size_t place, char scratch[ID_SIZE])
{
    if (!row->count)
        return row->id;
    snprintf(scratch, ID_SIZE, "%s_%zu", row->id, place + 1);
    return scratch;
}

/* `bit` is read into the mask's field, and becomes a mask here. */
static void check_mask(struct modbus_row *row, struct option_check *check)
{
    struct modbus_format *format = &row->format;
    bool has_bit = check->given(check, "bit"), has_mask = check->given(check, "mask");
    if (has_bit && !has_mask)
        format->mask = INT64_C(1) << format->mask;
    int64_t mask = format->mask;
    if (has_bit && has_mask)
        option_mistake(check, "bit", "give either bit or mask");
    else if (mask && modbus_holds_bits(row->table))
        option_mistake(check, "table", "a %s is a single bit already; remove bit and mask",
                       modbus_table_names[row->table]);
    else if (mask && format->type != MODBUS_BOOL &&
             (!modbus_is_integer(format->type) || modbus_is_signed(format->type)))
        option_mistake(check, "mask", "a mask needs an unsigned type or bool");
    else if (mask > UINT16_MAX && modbus_registers(format) == 1)
        option_mistake(check, "mask", "the mask is wider than the register; use type u32 or a smaller mask");
    else if ((mask + (mask & -mask)) & mask)
        option_mistake(check, "mask", "the mask has a gap; use one run of bits, such as 0x00F0");
}

static void check_type(struct modbus_row *row, struct option_check *check)
{
    struct modbus_format *format = &row->format;
    if (modbus_holds_bits(row->table) || check->given(check, "bit")) {
        if (check->given(check, "type") && format->type != MODBUS_BOOL)
            option_mistake(check, "type", "a coil, a discrete input or a bit is a bool; remove the type");
        format->type = MODBUS_BOOL;
    }
    if ((format->type == MODBUS_STRING) != (format->length > 0))
        option_mistake(check, "length", "type string and length go together; give both or neither");
    if (format->invert && format->type != MODBUS_BOOL)
        option_mistake(check, "invert", "only a bool can be inverted; for a number use scale: -1");
    if (format->as_text && (!modbus_is_integer(format->type) || format->choices.count || row->access != ACCESS_READ))
        option_mistake(check, "as_text", "this is for read-only integers without choices; remove it");
    if (format->unavailable.count && format->type == MODBUS_STRING)
        option_mistake(check, "unavailable", "this does not apply to a string; remove it");
    if ((size_t)row->first + modbus_row_points(row) * modbus_registers(format) > MODBUS_TABLE_SIZE)
        option_mistake(check, "register", "the point runs past register 65535; lower the register or the count");
    if (row->count && strlen(row->id) + LONGEST_SUFFIX >= ID_SIZE)
        option_mistake(check, "id", "with count, an ID takes at most %d characters", ID_SIZE - 1 - LONGEST_SUFFIX);
}

static void check_choices(const struct modbus_format *format, struct option_check *check)
{
    const char *const *names = format->choices.items;
    double codes[MOST_CHOICES] = {0};
    struct problem problem;
    if (format->choices.count && format->type >= MODBUS_BOOL) {
        option_mistake(check, "choices", "choices need a numeric type; remove them, or use mask in place of bit");
        return;
    }
    for (size_t i = 0; i < format->choices.count; i++) {
        uint8_t bytes[8] = {0};
        if (scalar_number(format->choices.keys[i], &codes[i], &problem) != STATUS_OK)
            option_mistake(check, "choices", "%s; write choices like {0: idle, 1: running}", problem.text);
        else if (!modbus_encode_number(format, MODBUS_ABCD, (double)i, bytes))
            option_mistake(check, "choices", "%.20s does not fit the point's type and mask", format->choices.keys[i]);
        for (size_t j = 0; j < i; j++)
            if (codes[j] == codes[i] || strcasecmp(names[j], names[i]) == 0)
                option_mistake(check, "choices", "%.20s repeats a value or a name; each needs its own",
                               format->choices.keys[i]);
    }
}

static int decimals_of(double number)
{
    for (int decimals = 0; decimals <= PRECISION_MOST; decimals++)
        if (scalar_round(number, decimals) == number)
            return decimals;
    return PRECISION_MOST + 1;
}

static int usual_precision(const struct modbus_format *format)
{
    int scale = decimals_of(format->scale), offset = decimals_of(format->offset);
    int decimals = scale > offset ? scale : offset;
    return modbus_is_integer(format->type) && decimals <= PRECISION_MOST ? decimals : PRECISION_FREE;
}

/* An integer that is given no range may take whatever fits its registers. */
static void check_range(struct modbus_row *row, struct option_check *check)
{
    const struct modbus_format *format = &row->format;
    bool has_min = check->given(check, "min"), has_max = check->given(check, "max");
    if ((has_min || has_max) && row->access == ACCESS_READ) {
        option_mistake(check, has_min ? "min" : "max", "min and max bound writes; add access: write, or use limit");
    } else if (has_min != has_max || (has_min && row->min >= row->max)) {
        option_mistake(check, has_min ? "min" : "max", "give both min and max, with min the smaller");
    } else if (!has_min && modbus_is_integer(format->type)) {
        double least, most;
        modbus_raw_range(format, &least, &most);
        least = scalar_round(least * format->scale + format->offset, (int)row->precision);
        most = scalar_round(most * format->scale + format->offset, (int)row->precision);
        row->min = fmin(least, most);
        row->max = fmax(least, most);
    }
}

static void check_number(struct modbus_row *row, struct option_check *check)
{
    if (row->format.scale == 0)
        option_mistake(check, "scale", "a scale of 0 makes every reading the same; use another");
    if (!check->given(check, "precision"))
        row->precision = usual_precision(&row->format);
    for (size_t i = 0; row->unit && !check->given(check, "measures") && i < COUNT_OF(common_units); i++)
        if (strcmp(row->unit, common_units[i].unit) == 0)
            row->measures = common_units[i].measures;
    check_range(row, check);
}

static void check_access(const struct modbus_row *row, struct option_check *check)
{
    if (row->access != ACCESS_READ && row->table != MODBUS_COIL && row->table != MODBUS_HOLDING)
        option_mistake(check, "access", "the %s table cannot be written; use table coil or holding",
                       modbus_table_names[row->table]);
    if (row->write_only && (row->access == ACCESS_READ || row->format.mask))
        option_mistake(check, "write_only", "this needs access: write, and a whole register rather than bits of one");
}

static void check_row(void *settings, struct option_check *check)
{
    struct modbus_row *row = settings;
    check_type(row, check);
    check_mask(row, check);
    check_choices(&row->format, check);
    check_access(row, check);
    enum point_type type = modbus_point_type(&row->format);
    if (type == POINT_NUMBER)
        check_number(row, check);
    for (const char *const *key = number_keys; type != POINT_NUMBER && *key; key++)
        if (check->given(check, *key))
            option_mistake(check, *key, "this is for numbers, and the point is %s; remove it", point_type_names[type]);
}

const struct option_table modbus_row_options = {row_options, sizeof(struct modbus_row), check_row};
