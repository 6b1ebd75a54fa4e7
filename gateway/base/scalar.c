#include "base/scalar.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/alloc.h"
#include "base/text.h"

#define EXACT_INTEGERS 0x1p53

struct unit {
    const char *const names[6];
    double factor;
};

static const struct unit time_units[] = {
    {{"y", "year", "years"}, 365 * 86400e6},
    {{"w", "week", "weeks"}, 7 * 86400e6},
    {{"d", "day", "days"}, 86400e6},
    {{"h", "hr", "hrs", "hour", "hours"}, 3600e6},
    {{"min", "m", "mins", "minute", "minutes"}, 60e6},
    {{"s", "sec", "secs", "second", "seconds"}, 1e6},
    {{"ms", "msec", "millisecond", "milliseconds"}, 1e3},
    {{"us"}, 1},
};

static const struct unit size_units[] = {
    {{"B", "bytes"}, 1},    {{"kB"}, 1e3},          {{"MB"}, 1e6},          {{"GB"}, 1e9},
    {{"KiB", "K"}, 0x1p10}, {{"MiB", "M"}, 0x1p20}, {{"GiB", "G"}, 0x1p30},
};

static const double powers_of_ten[PRECISION_MOST + 1] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};

enum status scalar_number(const char *text, double *number, struct problem *problem)
{
    char *end;
    *number = strtod(text, &end);
    if (end != text && !end[strspn(end, " \t\r\n")] && isfinite(*number))
        return STATUS_OK;
    if (end != text && *end == ',')
        return fail(problem, STATUS_INVALID, "\"%.40s\" has a comma; write decimals with a point, and no separators",
                    text);
    return fail(problem, STATUS_INVALID, "\"%.40s\" is not a number", text);
}

enum status scalar_boolean(const char *text, bool *value, struct problem *problem)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", "n", "y", NULL};
    int place = text_find(words, text);
    if (place < 0)
        return fail(problem, STATUS_INVALID, "\"%.40s\" is neither true nor false", text);
    *value = place % 2;
    return STATUS_OK;
}

/* Adds up "number unit" pairs. A number with no unit gives STATUS_MALFORMED. */
static enum status sum_units(const char *text, const struct unit *units, size_t count, int64_t *sum)
{
    double total = 0;
    do {
        char *end, name[16];
        double number = strtod(text, &end);
        if (end == text || !isfinite(number) || number < 0)
            return STATUS_INVALID;
        text = end + strspn(end, " ");
        if (!*text && number > 0)
            return STATUS_MALFORMED;
        size_t length = 0, i = 0;
        while (isalpha((unsigned char)*text) && length < sizeof name - 1)
            name[length++] = *text++;
        name[length] = '\0';
        while (i < count && text_find(units[i].names, name) < 0)
            i++;
        bool might_be_months = units == time_units && strcmp(name, "M") == 0;
        if (might_be_months || (i == count && (length || *text)))
            return STATUS_INVALID;
        total += i < count ? number * units[i].factor : 0;
        text += strspn(text, " ");
    } while (*text);
    if (total >= EXACT_INTEGERS)
        return STATUS_INVALID;
    *sum = llround(total);
    return STATUS_OK;
}

enum status scalar_duration(const char *text, usec *duration, struct problem *problem)
{
    enum status status = sum_units(text, time_units, COUNT_OF(time_units), duration);
    if (status == STATUS_MALFORMED)
        return fail(problem, STATUS_INVALID,
                    "\"%.20s\" needs a unit; write %.20ss for seconds or %.20sms for milliseconds", text, text, text);
    if (status != STATUS_OK)
        return fail(problem, status, "\"%.40s\" is not a duration; write it like 500ms, 2.5s, 10min, 1h or 7d", text);
    return STATUS_OK;
}

enum status scalar_size(const char *text, int64_t *size, struct problem *problem)
{
    enum status status = sum_units(text, size_units, COUNT_OF(size_units), size);
    if (status == STATUS_MALFORMED)
        return fail(problem, STATUS_INVALID, "\"%.20s\" needs a unit; write %.20sMiB or %.20skB", text, text, text);
    if (status != STATUS_OK)
        return fail(problem, status, "\"%.40s\" is not a size; write it like 500kB, 64MiB or 1GiB", text);
    return STATUS_OK;
}

double scalar_round(double number, int precision)
{
    if (precision != PRECISION_FREE && fabs(number) * powers_of_ten[precision] < EXACT_INTEGERS)
        number = round(number * powers_of_ten[precision]) / powers_of_ten[precision];
    return number + 0.0; /* -0 becomes 0 */
}

/* Every published value passes through here, and printf takes ten times as long. */
size_t scalar_print(char text[NUMBER_TEXT_SIZE], double number, int precision)
{
    double scaled = precision == PRECISION_FREE ? INFINITY : round(fabs(number) * powers_of_ten[precision]);
    if (!(scaled <= EXACT_INTEGERS))
        return (size_t)snprintf(text, NUMBER_TEXT_SIZE, "%.15g", number);

    char reversed[NUMBER_TEXT_SIZE];
    size_t length = 0;
    uint64_t digits = (uint64_t)scaled;
    for (int place = 0; digits || place <= precision; place++, digits /= 10) {
        if (place && place == precision)
            reversed[length++] = '.';
        reversed[length++] = (char)('0' + digits % 10);
    }
    if (number < 0 && scaled > 0)
        reversed[length++] = '-';
    for (size_t i = 0; i < length; i++)
        text[i] = reversed[length - 1 - i];
    text[length] = '\0';
    return length;
}

const char *scalar_print_duration(char text[NUMBER_TEXT_SIZE], usec duration)
{
    const struct unit *unit = &time_units[duration ? 2 : 5]; /* days at most, and zero in seconds */
    while (duration % (usec)unit->factor)
        unit++;
    snprintf(text, NUMBER_TEXT_SIZE, "%" PRId64 "%s", duration / (usec)unit->factor, unit->names[0]);
    return text;
}
