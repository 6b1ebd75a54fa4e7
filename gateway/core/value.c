/* Readings as text and JSON, and the words for the model's enums. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/model.h"

const char *const point_type_names[] = {"number", "boolean", "enum", "text", NULL};
const char *const role_names[] = {"normal", "headline", "detail", "setting", "diagnostic", NULL};
const char *const access_names[] = {"read", "write", "maintenance", NULL};
const char *const counter_names[] = {"none", "lifetime", "resetting", "net", NULL};
const char *const quality_names[] = {"unknown", "stale", "good", NULL};
const char *const measures_names[MEASURES_COUNT + 1] = {
    [MEASURES_NOTHING] = "nothing",
    [MEASURES_VOLTAGE] = "voltage",
    [MEASURES_CURRENT] = "current",
    [MEASURES_POWER] = "power",
    [MEASURES_APPARENT_POWER] = "apparent_power",
    [MEASURES_REACTIVE_POWER] = "reactive_power",
    [MEASURES_POWER_FACTOR] = "power_factor",
    [MEASURES_ENERGY] = "energy",
    [MEASURES_REACTIVE_ENERGY] = "reactive_energy",
    [MEASURES_STORED_ENERGY] = "stored_energy",
    [MEASURES_CHARGE] = "charge",
    [MEASURES_CHARGE_LEVEL] = "charge_level",
    [MEASURES_TEMPERATURE] = "temperature",
    [MEASURES_HUMIDITY] = "humidity",
    [MEASURES_FREQUENCY] = "frequency",
    [MEASURES_DURATION] = "duration",
    [MEASURES_TIME] = "time",
    [MEASURES_PROBLEM] = "problem",
    [MEASURES_RUNNING] = "running",
    [MEASURES_LIGHT] = "light",
    [MEASURES_BRIGHTNESS] = "brightness",
    [MEASURES_COLOUR] = "colour",
};

struct blob *blob_create(const char *text, size_t size)
{
    struct blob *blob = alloc_zeroed(1, sizeof *blob + size + 1);
    blob->references = 1;
    blob->size = (unsigned)size;
    memcpy(blob->text, text, size);
    return blob;
}

struct reading reading_hold(struct reading reading)
{
    if (reading.text)
        reading.text->references++;
    return reading;
}

void reading_release(struct reading *reading)
{
    if (reading->text && --reading->text->references == 0)
        free(reading->text);
    reading->text = NULL;
}

const char *reading_text(const struct point_spec *spec, const struct reading *reading, char scratch[NUMBER_TEXT_SIZE])
{
    if (reading->quality == QUALITY_UNKNOWN)
        return "None";
    switch (spec->type) {
    case POINT_BOOLEAN:
        return reading->number != 0 ? "true" : "false";
    case POINT_ENUM:
        return spec->choices[(size_t)reading->number];
    case POINT_TEXT:
        return reading->text->text;
    default:
        scalar_print(scratch, reading->number, spec->precision);
        return scratch;
    }
}

json_t *reading_json(const struct point_spec *spec, const struct reading *reading)
{
    char scratch[NUMBER_TEXT_SIZE];
    double number = reading->number;
    if (reading->quality == QUALITY_UNKNOWN)
        return json_null();
    if (spec->type == POINT_BOOLEAN)
        return json_boolean(number != 0);
    if (spec->type != POINT_NUMBER)
        return json_string(reading_text(spec, reading, scratch));
    bool whole = spec->precision <= 0 && number == floor(number) && fabs(number) <= 0x1p53;
    return whole ? json_integer((json_int_t)number) : json_real(number);
}

void reading_add_json(struct buffer *out, const struct point_spec *spec, const struct reading *reading)
{
    char scratch[NUMBER_TEXT_SIZE];
    if (reading->quality != QUALITY_UNKNOWN && (spec->type == POINT_NUMBER || spec->type == POINT_BOOLEAN))
        buffer_add_text(out, reading_text(spec, reading, scratch));
    else
        buffer_add_json(out, reading_json(spec, reading));
}

json_t *value_from_text(enum point_type type, const char *text)
{
    struct problem unused;
    double number;
    bool truth;
    if (type == POINT_NUMBER && scalar_number(text, &number, &unused) == STATUS_OK)
        return json_real(number);
    if (type == POINT_BOOLEAN && scalar_boolean(text, &truth, &unused) == STATUS_OK)
        return json_boolean(truth);
    return json_string(text);
}
