#include "web/history_text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"

#define YEAR_10000 INT64_C(253402300800000)

enum { MEAN_DECIMALS = 2 /* more than its point has */, STAMP_SIZE = 32 };

static bool parse_milliseconds(const char *text, int64_t *number)
{
    *number = strtoll(text, NULL, 10);
    return *text && !text[strspn(text, "0123456789")];
}

/* Reads Z, +hh, +hhmm or +hh:mm. In a query, a plus that was not escaped arrives as a space. */
static bool parse_offset(const char *text, int64_t *seconds)
{
    struct tm fields = {0};
    char offset[8];
    *seconds = 0;
    if (!*text)
        return true;
    if (snprintf(offset, sizeof offset, "%c%s", *text == ' ' ? '+' : *text, text + 1) >= (int)sizeof offset)
        return false;
    const char *rest = strptime(offset, "%z", &fields);
    *seconds = fields.tm_gmtoff;
    return rest && !*rest;
}

static bool parse_iso(const char *text, int64_t *time)
{
    static const char *const layouts[] = {"%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d"};
    struct tm fields;
    const char *rest = NULL;
    for (size_t i = 0; !rest && i < COUNT_OF(layouts); i++) {
        fields = (struct tm){0};
        rest = strptime(text, layouts[i], &fields);
    }
    int64_t milliseconds = 0, offset, place = 100;
    if (rest && *rest == '.' && isdigit((unsigned char)rest[1]))
        for (rest++; isdigit((unsigned char)*rest); rest++, place /= 10)
            milliseconds += (*rest - '0') * place;
    int day = fields.tm_mday;
    if (!rest || !parse_offset(rest, &offset))
        return false;
    *time = (timegm(&fields) - offset) * 1000 + milliseconds;
    return fields.tm_mday == day; /* the 31st of a short month has moved on */
}

enum status history_parse_time(const char *text, int64_t now, int64_t *time, struct problem *problem)
{
    usec ago = 0;
    bool relative = strcmp(text, "now") == 0 || (*text == '-' && scalar_duration(text + 1, &ago, problem) == STATUS_OK);
    if (relative)
        *time = later(now - ago / MS(1), 0);
    if ((relative || parse_milliseconds(text, time) || parse_iso(text, time)) && *time >= 0 && *time < YEAR_10000)
        return STATUS_OK;
    return fail(problem, STATUS_MALFORMED,
                "\"%.40s\" is not a time from 1970 to 9999; write it like 1766300000000, 2026-01-31T12:00:00Z or -1h",
                text);
}

enum status history_parse_step(const char *text, int64_t *step, struct problem *problem)
{
    usec duration;
    if (parse_milliseconds(text, step) && *step < YEAR_10000)
        return STATUS_OK;
    if (scalar_duration(text, &duration, problem) != STATUS_OK)
        return fail(problem, STATUS_MALFORMED, "\"%.40s\" is not a step; write it like 5min, or in milliseconds", text);
    *step = (duration + MS(1) - 1) / MS(1);
    return STATUS_OK;
}

/* Older values may have had more decimals than the point has now. */
static void add_number(struct buffer *out, const char *before, double number, int precision)
{
    char text[NUMBER_TEXT_SIZE];
    buffer_add_text(out, before);
    buffer_add(out, text,
               scalar_print(text, number, scalar_round(number, precision) == number ? precision : PRECISION_FREE));
}

static void add_numbers(struct buffer *out, const char *const before[3], const struct history_row *row, int precision)
{
    bool steady = row->min == row->max;
    int fine =
        precision == PRECISION_FREE || steady ? precision : (int)sooner(precision + MEAN_DECIMALS, PRECISION_MOST);
    double mean = scalar_round(row->mean, fine);
    add_number(out, before[0], mean >= row->min && mean <= row->max ? mean : row->mean, fine);
    add_number(out, before[1], row->min, precision);
    add_number(out, before[2], row->max, precision);
}

static void add_json_row(struct buffer *out, const struct history_row *row, int precision)
{
    add_number(out, "{\"time\":", (double)row->time, 0);
    if (row->known && !row->text) {
        add_numbers(out, (const char *const[]){",\"value\":", ",\"min\":", ",\"max\":"}, row, precision);
    } else {
        buffer_add_text(out, ",\"value\":");
        buffer_add_json(out, row->text ? json_string(row->text) : json_null());
        buffer_add_text(out, ",\"min\":null,\"max\":null");
    }
    buffer_add_text(out, "}");
}

void history_add_json(struct buffer *out, const struct history_query *query, const struct history_answer *answer)
{
    buffer_add_json(out,
                    json_pack("{s:s, s:s, s:s?, s:I, s:I, s:I, s:o?}", "device", query->device, "point", query->point,
                              "unit", *answer->unit ? answer->unit : NULL, "from", (json_int_t)query->from, "to",
                              (json_int_t)query->to, "step", (json_int_t)answer->step, "simulated_until",
                              answer->simulated_until ? json_integer(answer->simulated_until) : NULL));
    buffer_cut(out, out->size - 1); /* reopens the object */
    buffer_add_text(out, ",\"samples\":[");
    for (size_t i = 0; i < answer->count; i++) {
        buffer_add_text(out, i ? "," : "");
        add_json_row(out, &answer->rows[i], answer->precision);
    }
    buffer_add_text(out, "]}");
}

/* A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first. One that is
 * set to split at semicolons starts a cell after each of those as well. */
static void add_cell(struct buffer *out, const char *text)
{
    buffer_add_text(out, ",\"");
    for (const char *at = text; *at; at++) {
        char first = at[strspn(at, " \"")];
        if ((at == text || at[-1] == ';') && first && strchr("=+-@\t\r", first))
            buffer_add_text(out, "'");
        buffer_add(out, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
    }
    buffer_add_text(out, "\"");
}

void history_add_csv(struct buffer *out, const struct history_answer *answer)
{
    buffer_add_format(out, "time,value,min,max%s\r\n", answer->simulated_until ? ",simulated" : "");
    for (const struct history_row *row = answer->rows; row < answer->rows + answer->count; row++) {
        struct tm fields;
        char stamp[STAMP_SIZE];
        strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%S", gmtime_r(&(time_t){(time_t)(row->time / 1000)}, &fields));
        buffer_add_format(out, "%s.%03dZ", stamp, (int)(row->time % 1000));
        if (row->text)
            add_cell(out, row->text);
        if (row->known && !row->text)
            add_numbers(out, (const char *const[]){",", ",", ","}, row, answer->precision);
        else
            buffer_add_text(out, row->text ? ",," : ",,,");
        if (answer->simulated_until)
            buffer_add_text(out, row->time < answer->simulated_until ? ",true" : ",false");
        buffer_add_text(out, "\r\n");
    }
}
