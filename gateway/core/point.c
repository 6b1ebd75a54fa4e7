#include "core/point.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "core/memory.h"
#include "core/model.h"

static const char *const usual_units[MEASURES_COUNT] = {
    [MEASURES_VOLTAGE] = "V",
    [MEASURES_CURRENT] = "A",
    [MEASURES_POWER] = "W",
    [MEASURES_APPARENT_POWER] = "VA",
    [MEASURES_REACTIVE_POWER] = "var",
    [MEASURES_ENERGY] = "Wh",
    [MEASURES_REACTIVE_ENERGY] = "varh",
    [MEASURES_STORED_ENERGY] = "Wh",
    [MEASURES_CHARGE] = "Ah",
    [MEASURES_CHARGE_LEVEL] = "%",
    [MEASURES_TEMPERATURE] = "°C",
    [MEASURES_HUMIDITY] = "%",
    [MEASURES_FREQUENCY] = "Hz",
    [MEASURES_DURATION] = "s",
    [MEASURES_BRIGHTNESS] = "%",
};

/* Copies text behind the point. With no `at` it only adds up the room needed. */
struct packer {
    char *at;
    size_t size;
};

static const char *pack(struct packer *packer, const char *text)
{
    if (!text)
        return NULL;
    char clean[POINT_TEXT_SIZE];
    text_clean(clean, sizeof clean, text, strlen(text));
    size_t size = strlen(clean) + 1;
    packer->size += size;
    return packer->at ? memcpy(packer->at + packer->size - size, clean, size) : NULL;
}

static struct point_spec pack_spec(struct packer *packer, const struct point_spec *spec, const char **choices)
{
    struct point_spec copy = *spec;
    copy.id = pack(packer, spec->id);
    copy.name = spec->name && strcmp(spec->name, spec->id) != 0 ? pack(packer, spec->name) : copy.id;
    copy.unit = spec->unit ? pack(packer, spec->unit) : usual_units[spec->measures];
    copy.group = pack(packer, spec->group);
    copy.uri = pack(packer, spec->uri);
    copy.part_of = pack(packer, spec->part_of);
    copy.choices = spec->choices ? choices : NULL;
    for (size_t i = 0; spec->choices && spec->choices[i]; i++) {
        const char *choice = pack(packer, spec->choices[i]);
        if (choices)
            choices[i] = choice;
    }
    return copy;
}

static size_t count_choices(const struct point_spec *spec)
{
    size_t count = 0;
    while (spec->choices && spec->choices[count])
        count++;
    return count;
}

enum { COUNTER_KEY_SIZE = 2 * ID_SIZE + 16 };

static const char *counter_key(const struct point *point, char key[COUNTER_KEY_SIZE])
{
    snprintf(key, COUNTER_KEY_SIZE, "counter/%s/%s", point->device->origin.id, point->spec.id);
    return key;
}

static void recall_counter(struct point *point)
{
    char key[COUNTER_KEY_SIZE];
    json_t *stored = memory_get(point->device->core->memory, counter_key(point, key));
    double value;
    json_int_t time;
    const char *unit = NULL;
    if (json_unpack(stored, "{s:F, s:I, s?s}", "value", &value, "time", &time, "unit", &unit) == 0 &&
        text_equal(unit, point->spec.unit)) {
        int64_t now = clock_wall();
        usec age = clock_is_set(time) && now > time ? MS(now - time) : 0;
        *point->guard = (struct guard){.known = true, .trusted = {value, clock_now() - age}};
    }
    json_decref(stored);
}

struct point *point_create(struct device *device, const struct point_spec *spec)
{
    struct packer packer = {0};
    pack_spec(&packer, spec, NULL);
    size_t list_size = spec->choices ? (count_choices(spec) + 1) * sizeof(char *) : 0;
    struct point *point = alloc_zeroed(1, sizeof *point + list_size + packer.size);
    packer = (struct packer){.at = (char *)(point + 1) + list_size};
    point->spec = pack_spec(&packer, spec, (const char **)(point + 1));
    point->references = 1;
    point->device = device_hold(device);
    if (guard_is_needed(spec)) {
        point->guard = alloc_zeroed(1, sizeof *point->guard);
        if (guard_is_lasting(spec))
            recall_counter(point);
    }
    return point;
}

bool point_specs_equal(const struct point_spec *a, const struct point_spec *b)
{
    size_t choices = count_choices(a);
    bool equal = choices == count_choices(b);
    for (size_t i = 0; equal && i < choices; i++)
        equal = text_equal(a->choices[i], b->choices[i]);
    return equal && text_equal(a->name, b->name) && a->measures == b->measures && a->type == b->type &&
           a->role == b->role && a->access == b->access && a->counter == b->counter && a->precision == b->precision &&
           a->rare == b->rare && text_equal(a->unit, b->unit) && text_equal(a->group, b->group) &&
           text_equal(a->uri, b->uri) && text_equal(a->part_of, b->part_of) && a->min == b->min && a->max == b->max &&
           a->step == b->step && a->limit == b->limit && a->jump == b->jump && a->max_rate == b->max_rate &&
           a->binding == b->binding;
}

struct point *point_hold(struct point *point)
{
    atomic_fetch_add_explicit(&point->references, 1, memory_order_relaxed);
    return point;
}

void point_release(struct point *point)
{
    if (!point || --point->references > 0)
        return;
    device_release(point->device);
    reading_release(&point->reading);
    free(point->guard);
    free(point);
}

/* Needs the lock. `text` is for a text point. */
static void store(struct point *point, enum quality quality, double number, const char *text)
{
    struct reading *reading = &point->reading;
    bool same_text = text_equal(text, reading->text ? reading->text->text : NULL);
    bool changed = quality != reading->quality || number != reading->number || !same_text;
    if (quality == QUALITY_GOOD || changed)
        reading->time = clock_wall();
    point->misses = 0;
    if (!changed)
        return;
    if (!same_text) {
        reading_release(reading);
        reading->text = text ? blob_create(text, strlen(text)) : NULL;
    }
    reading->quality = quality;
    reading->number = number;
    reading->version++;
    if (point->listed)
        ring_add(point->device->core, (struct change){CHANGE_VALUE, point->device, point, *reading});
}

static void lock_and_store(struct point *point, enum quality quality, double number, const char *text)
{
    pthread_mutex_lock(&point->device->core->lock);
    store(point, quality, number, text);
    pthread_mutex_unlock(&point->device->core->lock);
}

/* The guard belongs to the thread that sets the point, and needs no lock. */
static enum verdict pass_guard(struct point *point, double number)
{
    struct guard before = *point->guard;
    enum verdict verdict = guard_judge(point->guard, &point->spec, number, clock_now());
    if (verdict == VERDICT_TAKEN && guard_is_lasting(&point->spec) &&
        (!before.known || before.trusted.value != number)) {
        char key[COUNTER_KEY_SIZE];
        bool new_level = !before.known || before.agreeing > 0;
        memory_put(
            point->device->core->memory, counter_key(point, key),
            json_pack("{s:f, s:I, s:s*}", "value", number, "time", (json_int_t)clock_wall(), "unit", point->spec.unit),
            new_level ? SAVE_NOW : SAVE_LATER);
    }
    return verdict;
}

enum verdict point_set_number(struct point *point, double number)
{
    enum verdict verdict = isfinite(number) ? VERDICT_TAKEN : VERDICT_WITHHELD;
    number = scalar_round(number, point->spec.precision);
    if (verdict == VERDICT_TAKEN && point->guard)
        verdict = pass_guard(point, number);
    if (verdict == VERDICT_TAKEN)
        lock_and_store(point, QUALITY_GOOD, number, NULL);
    else
        point_missed(point);
    return verdict;
}

double point_trusted_level(const struct point *point)
{
    return point->guard && point->guard->known ? point->guard->trusted.value : 0;
}

void point_set_boolean(struct point *point, bool value)
{
    lock_and_store(point, QUALITY_GOOD, value, NULL);
}

void point_set_choice(struct point *point, int place)
{
    if (place >= 0 && (size_t)place < count_choices(&point->spec))
        lock_and_store(point, QUALITY_GOOD, place, NULL);
    else
        point_set_unknown(point);
}

void point_set_text(struct point *point, const void *bytes, size_t count)
{
    char clean[POINT_TEXT_SIZE];
    text_clean(clean, sizeof clean, bytes, count);
    lock_and_store(point, QUALITY_GOOD, 0, clean);
}

void point_set_unknown(struct point *point)
{
    lock_and_store(point, QUALITY_UNKNOWN, 0, NULL);
}

void point_missed(struct point *point)
{
    pthread_mutex_lock(&point->device->core->lock);
    if (point->device->online && ++point->misses >= POINT_MISSES)
        store(point, QUALITY_UNKNOWN, 0, NULL);
    pthread_mutex_unlock(&point->device->core->lock);
}

const struct point_spec *point_spec(const struct point *point)
{
    return &point->spec;
}

struct device *point_device(const struct point *point)
{
    return point->device;
}

struct reading point_read(struct point *point)
{
    pthread_mutex_lock(&point->device->core->lock);
    struct reading reading = reading_hold(point->reading);
    pthread_mutex_unlock(&point->device->core->lock);
    return reading;
}

bool point_number(struct point *point, double *number)
{
    struct reading reading = point_read(point);
    reading_release(&reading);
    *number = reading.number;
    return reading.quality == QUALITY_GOOD;
}

bool point_is_writable(const struct point *point)
{
    return point->spec.access != ACCESS_READ && point->spec.access <= point->device->origin.permits;
}
