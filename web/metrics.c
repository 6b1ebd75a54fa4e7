/* /metrics, in Prometheus's text format: the points in base units, and the health that the parts report. */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "core/describe.h"
#include "web/state.h"

/* Points. A family for each base unit, so that a query needs no knowledge of any device. */

enum base {
    VOLTS,
    AMPERES,
    WATTS,
    VOLTAMPERES,
    VARS,
    JOULES,
    VAR_SECONDS,
    COULOMBS,
    RATIO,
    CELSIUS,
    HERTZ,
    OHMS,
    DURATION,
    TIMESTAMP,
    BOOLEAN,
    OTHER,
    BASES
};

static const struct {
    const char *suffix, *help;
} bases[BASES] = {
    [VOLTS] = {"volts", "in volts"},
    [AMPERES] = {"amperes", "in amperes"},
    [WATTS] = {"watts", "in watts"},
    [VOLTAMPERES] = {"voltamperes", "of apparent power"},
    [VARS] = {"vars", "of reactive power"},
    [JOULES] = {"joules", "of energy; a kWh is 3.6e6 joules"},
    [VAR_SECONDS] = {"var_seconds", "of reactive energy"},
    [COULOMBS] = {"coulombs", "of charge; an Ah is 3600 coulombs"},
    [RATIO] = {"ratio", "in percent, as a fraction of 1"},
    [CELSIUS] = {"celsius", "in degrees Celsius"},
    [HERTZ] = {"hertz", "in hertz"},
    [OHMS] = {"ohms", "in ohms"},
    [DURATION] = {"seconds", "of duration"},
    [TIMESTAMP] = {"timestamp_seconds", "that hold a moment, in seconds since 1970"},
    [BOOLEAN] = {"boolean", "that are true (1) or false (0)"},
    [OTHER] = {"value", "in the unit that their label names, or in none"},
};

static const struct conversion {
    const char *unit;
    enum base base;
    double factor;
} conversions[] = {
    {"V", VOLTS, 1},
    {"mV", VOLTS, 1e-3},
    {"kV", VOLTS, 1e3},
    {"A", AMPERES, 1},
    {"mA", AMPERES, 1e-3},
    {"W", WATTS, 1},
    {"mW", WATTS, 1e-3},
    {"kW", WATTS, 1e3},
    {"VA", VOLTAMPERES, 1},
    {"kVA", VOLTAMPERES, 1e3},
    {"var", VARS, 1},
    {"kvar", VARS, 1e3},
    {"J", JOULES, 1},
    {"Wh", JOULES, 3600},
    {"kWh", JOULES, 3.6e6},
    {"MWh", JOULES, 3.6e9},
    {"varh", VAR_SECONDS, 3600},
    {"kvarh", VAR_SECONDS, 3.6e6},
    {"Ah", COULOMBS, 3600},
    {"mAh", COULOMBS, 3.6},
    {"%", RATIO, 0.01},
    {"°C", CELSIUS, 1},
    {"Hz", HERTZ, 1},
    {"Ω", OHMS, 1},
    {"kΩ", OHMS, 1e3},
    {"ms", DURATION, 1e-3},
    {"s", DURATION, 1},
    {"min", DURATION, 60},
    {"h", DURATION, 3600},
    {"d", DURATION, 86400},
};

static struct conversion conversion_of(const struct point_spec *spec)
{
    if (spec->type == POINT_BOOLEAN)
        return (struct conversion){NULL, BOOLEAN, 1};
    if (spec->measures == MEASURES_TIME)
        return (struct conversion){NULL, TIMESTAMP, 1e-3};
    for (size_t i = 0; spec->unit && i < COUNT_OF(conversions); i++)
        if (strcmp(conversions[i].unit, spec->unit) == 0)
            return conversions[i];
    return (struct conversion){NULL, OTHER, 1};
}

/* Adds name="text" to labels that are open. No text, no label. */
static void add_label(struct buffer *out, const char *name, const char *text)
{
    if (!text)
        return;
    buffer_add_text(out, out->bytes[out->size - 1] == '{' ? "" : ",");
    buffer_add_text(out, name);
    buffer_add_text(out, "=\"");
    for (; *text; text += *text != 0) {
        size_t plain = strcspn(text, "\\\"\n");
        buffer_add(out, text, plain);
        text += plain;
        if (*text)
            buffer_add_format(out, "\\%c", *text == '\n' ? 'n' : *text);
    }
    buffer_add_text(out, "\"");
}

/* Closes the labels, and ends the line. */
static void add_value(struct buffer *out, double value, int precision)
{
    char text[NUMBER_TEXT_SIZE];
    buffer_add_text(out, "} ");
    buffer_add(out, text, scalar_print(text, value, precision));
    buffer_add_text(out, "\n");
}

static void add_heading(struct buffer *out, const char *name, const char *help, const char *more_help)
{
    const char *ending = strrchr(name, '_');
    buffer_add_format(out, "# HELP %s %s%s.\n# TYPE %s %s\n", name, help, more_help, name,
                      strcmp(ending, "_total") == 0 ? "counter" : "gauge");
}

/* The lines of one metric have to stand together. */
struct family {
    char *name; /* NULL while it has none */
    struct buffer lines;
};

static void add_point(struct family families[BASES][2], struct point *point)
{
    const struct point_spec *spec = point_spec(point);
    double value;
    if ((spec->type != POINT_NUMBER && spec->type != POINT_BOOLEAN) || !point_number(point, &value))
        return;
    struct conversion conversion = conversion_of(spec);
    bool counts = spec->counter == COUNTER_LIFETIME || spec->counter == COUNTER_RESETTING;
    struct family *family = &families[conversion.base][counts];
    if (!family->name) {
        family->name =
            alloc_format(counts ? "busbar_accumulated_%s_total" : "busbar_point_%s", bases[conversion.base].suffix);
        add_heading(&family->lines, family->name, counts ? "Rising totals " : "Points ", bases[conversion.base].help);
    }
    buffer_add_text(&family->lines, family->name);
    buffer_add_text(&family->lines, "{");
    add_label(&family->lines, "device", device_id(point_device(point)));
    add_label(&family->lines, "point", spec->id);
    add_label(&family->lines, "unit", conversion.base == OTHER ? spec->unit : NULL);
    add_value(&family->lines, value * conversion.factor, conversion.factor == 1 ? spec->precision : PRECISION_FREE);
}

static void add_points(struct buffer *out, const struct device_list *devices)
{
    struct family families[BASES][2] = {0};
    for (size_t i = 0; i < devices->count; i++) {
        struct point_list points = device_points(devices->items[i]);
        for (size_t j = 0; j < points.count; j++)
            add_point(families, points.items[j]);
        point_list_release(&points);
    }
    for (size_t base = 0; base < BASES; base++)
        for (struct family *family = families[base]; family < families[base] + 2; family++) {
            buffer_add(out, family->lines.bytes, family->lines.size);
            buffer_free(&family->lines);
            free(family->name);
        }
}

/* Health. Each row is one member of the reports in /status. */

struct figure {
    const char *name, *key, *help; /* with no key, the value is 1 */
    const char *labels[7];         /* other members, which become labels */
};

static const struct section {
    const char *list, *label; /* the label takes each report's ID */
    struct figure figures[10];
} sections[] = {
    {"gateway",
     "gateway",
     {{"busbar_info", NULL, "The gateway's ID and version", {"version"}},
      {"busbar_healthy", "healthy", "0 if a thread is stuck"},
      {"busbar_uptime_seconds", "uptime", "Time since the gateway started"},
      {"busbar_devices", "devices", "Devices, online or not"},
      {"busbar_points", "points", "Points, known or not"}}},
    {"devices",
     "device",
     {{"busbar_device_info", NULL, "What a device is", {"bus", "protocol", "name", "maker", "model", "version"}},
      {"busbar_device_online", "online", "1 if the device answers"}}},
    {"buses",
     "bus",
     {{"busbar_bus_connected", "connected", "1 if the port is open"},
      {"busbar_bus_fault", "fault", "1 during a fault, which /api/v1/status describes"},
      {"busbar_bus_opens_total", "opens", "Times that the port was opened"},
      {"busbar_bus_polls_total", "polls", "Polls"},
      {"busbar_bus_commands_total", "commands", "Commands"},
      {"busbar_bus_received_bytes_total", "bytes_in", "Bytes read from the port"},
      {"busbar_bus_sent_bytes_total", "bytes_out", "Bytes written to the port"},
      {"busbar_bus_errors_total", "errors", "Errors, by reason"}}},
    {"brokers",
     "broker",
     {{"busbar_broker_connected", "connected", "1 if the broker is connected"},
      {"busbar_broker_fault", "fault", "1 during a fault, which /api/v1/status describes"},
      {"busbar_broker_connects_total", "connects", "Connections made"},
      {"busbar_broker_published_total", "published", "Messages published"},
      {"busbar_broker_dropped_total", "dropped", "What had no room on its way to or from the broker"}}},
    {"outboxes",
     "broker",
     {{"busbar_outbox_fault", "fault", "1 during a fault, which /api/v1/status describes"},
      {"busbar_outbox_messages", "messages", "Telemetry messages that wait for the broker"},
      {"busbar_outbox_readings", "readings", "Readings in the messages that wait"},
      {"busbar_outbox_bytes", "bytes", "Size of the messages that wait"},
      {"busbar_outbox_age_seconds", "age", "Age of the oldest message that waits"},
      {"busbar_outbox_dropped_total", "dropped", "Readings that had no room"}}},
    {"stores",
     "store",
     {{"busbar_store_fault", "fault", "1 during a fault, which /api/v1/status describes"},
      {"busbar_store_bytes", "bytes", "Size on disk"},
      {"busbar_store_commits_total", "commits", "Batches written"},
      {"busbar_store_samples_total", "samples", "Changes written"},
      {"busbar_store_pending_samples", "pending", "Changes that wait in memory"},
      {"busbar_store_dropped_total", "dropped", "Changes that had no room"}}},
};

static void add_line(struct buffer *out, const struct section *section, const struct figure *figure, json_t *report,
                     const char *reason, double value)
{
    buffer_add_format(out, "%s{", figure->name);
    add_label(out, section->label, json_string_value(json_object_get(report, "id")));
    for (const char *const *label = figure->labels; *label; label++)
        add_label(out, *label, json_string_value(json_object_get(report, *label)));
    add_label(out, "reason", reason);
    add_value(out, value, PRECISION_FREE);
}

/* A figure that a part does not report is left out. */
static void add_figure(struct buffer *out, const struct section *section, const struct figure *figure, json_t *report)
{
    json_t *value = figure->key ? json_object_get(report, figure->key) : json_true(), *count;
    const char *reason;
    if (text_equal(figure->key, "fault"))
        value = json_boolean(json_is_string(value));
    if (json_is_number(value) || json_is_boolean(value))
        add_line(out, section, figure, report, NULL, json_is_true(value) ? 1 : json_number_value(value));
    json_object_foreach (value, reason, count)
        add_line(out, section, figure, report, reason, json_number_value(count));
}

static void add_section(struct buffer *out, const struct section *section, json_t *reports)
{
    for (const struct figure *figure = section->figures; figure->name && json_array_size(reports); figure++) {
        add_heading(out, figure->name, figure->help, "");
        for (size_t i = 0; i < json_array_size(reports); i++)
            add_figure(out, section, figure, json_array_get(reports, i));
    }
}

void get_metrics(struct exchange *exchange)
{
    struct buffer body = {0};
    struct device_list devices = device_list(exchange->around->core);
    json_t *status = parts_status(exchange->around->core), *described = json_array();
    for (size_t i = 0; i < devices.count; i++)
        json_array_append_new(described, describe_device(devices.items[i]));
    json_t *lists = json_pack("{s:[o], s:o}", "gateway", status, "devices", described);
    json_object_update_missing(lists, status);
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        add_section(&body, &sections[i], json_object_get(lists, sections[i].list));
    add_points(&body, &devices);
    json_decref(lists);
    device_list_release(&devices);
    reply_buffer(exchange, "text/plain; version=0.0.4; charset=utf-8", &body);
}
