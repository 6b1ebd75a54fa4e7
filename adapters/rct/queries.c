/* The actions that fetch a table, a page at a time: logged series, the event log and battery cells. */
#include <math.h>
#include <stdio.h>
#include <time.h>

#include "adapters/rct/driver.h"
#include "adapters/rct/faults.h"
#include "adapters/rct/records.h"
#include "base/text.h"

#define QUERY_TIMEOUT SECONDS(30)

enum { TRIES = 6 };

typedef bool fits_function(struct reader payload, void *into);

/* Asks until the reply has the size of a whole table. */
static enum status fetch(struct inverter *inverter, const struct command *command, struct rct_frame request,
                         fits_function *fits, void *into)
{
    enum status status = STATUS_OK;
    request.address = inverter->address;
    for (int tried = 0; tried < TRIES && (!tried || clock_now() < command->deadline); tried++) {
        struct reader reply;
        status = rct_ask(&inverter->rct->link, &request, 1, &reply);
        if (status == STATUS_OK && fits(reply, into))
            return STATUS_OK;
        if (status == STATUS_OK)
            status = bus_fail(
                inverter->rct->bus, STATUS_CORRUPT,
                "the inverter sends an incomplete table for object 0x%08X; close the vendor's app, and try again",
                request.object);
        if (!status_is_miss(status))
            break;
    }
    return status;
}

static json_t *number_json(double number, int precision)
{
    return isfinite(number) ? json_real(scalar_round(number, precision)) : json_null();
}

/* A row that starts with a moment: in UTC by the gateway's time zone, and as the inverter's clock showed it. */
static json_t *add_row(json_t *rows, uint32_t local)
{
    struct tm fields;
    char text[32];
    strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S", gmtime_r(&(time_t){(time_t)local}, &fields));
    json_t *row = json_pack("{s:I, s:s}", "time", (json_int_t)rct_time_to_wall(local), "local_time", text);
    json_array_append_new(rows, row);
    return row;
}

/* ---- Logs ---- */

struct page {
    size_t record_size;
    uint32_t before, oldest;
    struct reader records;
};

static bool fits_page(struct reader payload, void *into)
{
    struct page *page = into;
    page->records = payload;
    read_bytes(&page->records, 4);
    return rct_log_fits(payload, page->record_size);
}

/* The inverter's clock, or the gateway's if it does not tell. */
static enum status read_clock(struct inverter *inverter, uint32_t *now)
{
    struct reader reply;
    double seconds;
    enum status status =
        rct_ask(&inverter->rct->link, &(struct rct_frame){RCT_READ, inverter->address, RCT_CLOCK}, 2, &reply);
    bool told = rct_read_number(reply, RCT_U32, &seconds) && seconds > 0;
    *now = told ? (uint32_t)seconds : rct_time_from_wall(clock_wall());
    return status_is_miss(status) ? STATUS_OK : status;
}

/* A log is asked for by writing a time to it, which stores nothing. */
static enum status fetch_page(struct inverter *inverter, const struct command *command, uint32_t object,
                              struct page *page)
{
    page->before = (uint32_t)command_number(command, "before");
    if (!page->before) {
        enum status status = read_clock(inverter, &page->before);
        if (status != STATUS_OK)
            return status;
        page->before++;
    }
    page->oldest = page->before;
    uint8_t time[4];
    struct writer payload = writer_of(time, sizeof time);
    write_big(&payload, page->before, sizeof time);
    return fetch(inverter, command, (struct rct_frame){RCT_WRITE, 0, object, time, sizeof time}, fits_page, page);
}

/* A page may start with the record that the one before it ended with. */
static bool belongs(struct page *page, uint32_t time)
{
    if (time && time < page->oldest)
        page->oldest = time;
    return time && time < page->before;
}

static json_t *next_json(const struct page *page)
{
    return page->oldest < page->before ? json_integer(page->oldest) : json_null();
}

static enum status run_history(struct inverter *inverter, struct command *command)
{
    const struct rct_series *series = &rct_series[command_choice(command, "series")];
    int step = command_choice(command, "step");
    if (!series->objects[step])
        return bus_fail(inverter->rct->bus, STATUS_INVALID, "the inverter keeps %s only in steps of 5min",
                        series->name);
    struct page page = {RCT_SAMPLE_SIZE};
    enum status status = fetch_page(inverter, command, series->objects[step], &page);
    if (status != STATUS_OK)
        return status;

    json_t *rows = json_array();
    while (reader_left(&page.records)) {
        struct rct_sample sample = rct_read_sample(&page.records);
        double value = series->magnitude ? fabsf(sample.value) : sample.value * (series->scale > 0 ? series->scale : 1);
        if (belongs(&page, sample.time))
            json_object_set_new(add_row(rows, sample.time), "value", number_json(value, 1));
    }
    const char *unit = series->unit ? series->unit : step ? "Wh" : NULL;
    command->result = json_pack("{s:o, s:s?, s:o}", "samples", rows, "unit", unit, "next", next_json(&page));
    return STATUS_OK;
}

/* The three details differ from type to type, and are given as they came. A change of the password keeps them back. */
static void add_log_entry(json_t *rows, struct rct_log_entry entry)
{
    char details[40] = "";
    if (entry.type != RCT_PARAMETER_CHANGED || entry.details[0] != RCT_WIFI_PASSWORD)
        snprintf(details, sizeof details, "%08X %08X %08X", entry.details[0], entry.details[1], entry.details[2]);
    json_object_update_new(add_row(rows, entry.time),
                           json_pack("{s:I, s:s, s:s}", "code", (json_int_t)entry.type, "event",
                                     rct_fault_name(entry.type), "details", details));
}

static enum status run_event_log(struct inverter *inverter, struct command *command)
{
    struct page page = {RCT_LOG_ENTRY_SIZE};
    enum status status = fetch_page(inverter, command, RCT_EVENT_LOG, &page);
    if (status != STATUS_OK)
        return status;
    json_t *rows = json_array();
    while (reader_left(&page.records)) {
        struct rct_log_entry entry = rct_read_log_entry(&page.records);
        if (belongs(&page, entry.time))
            add_log_entry(rows, entry);
    }
    command->result = json_pack("{s:o, s:o}", "events", rows, "next", next_json(&page));
    return STATUS_OK;
}

/* ---- Cells ---- */

struct module {
    char serial[POINT_TEXT_SIZE];
    struct rct_cell cells[RCT_CELLS];
    double milliohms[RCT_CELLS];
    struct rct_extreme extremes[RCT_EXTREMES];
};

static bool fits_serial(struct reader payload, void *serial)
{
    text_clean(serial, POINT_TEXT_SIZE, payload.bytes, rct_string_size(payload.bytes, payload.size));
    return payload.size > 0;
}

static bool fits_cells(struct reader payload, void *cells)
{
    return rct_read_cells(payload, cells);
}

static bool fits_resistances(struct reader payload, void *milliohms)
{
    return rct_read_resistances(payload, milliohms);
}

static bool fits_extremes(struct reader payload, void *extremes)
{
    return rct_read_extremes(payload, extremes);
}

static json_t *module_json(const struct module *module)
{
    static const char *const extreme_names[RCT_EXTREMES] = {"min_voltage", "max_voltage", "min_temperature",
                                                            "max_temperature"};
    json_t *cells = json_array(), *extremes = json_object();
    for (int i = 0; i < RCT_CELLS; i++) {
        const struct rct_cell *cell = &module->cells[i];
        json_array_append_new(cells,
                              json_pack("{s:i, s:f, s:i, s:o, s:i}", "cell", i, "voltage", cell->millivolts / 1000.0,
                                        "temperature", (int)cell->celsius, "resistance",
                                        number_json(module->milliohms[i], 3), "status", (int)cell->status));
    }
    for (int i = 0; i < RCT_EXTREMES; i++) {
        const struct rct_extreme *extreme = &module->extremes[i];
        json_object_set_new(extremes, extreme_names[i],
                            json_pack("{s:I, s:I, s:o}", "cell", (json_int_t)extreme->cell, "time",
                                      (json_int_t)rct_time_to_wall(extreme->time), "value",
                                      number_json(extreme->value, 3)));
    }
    return json_pack("{s:s, s:o, s:o}", "serial", module->serial, "cells", cells, "extremes", extremes);
}

static enum status run_cells(struct inverter *inverter, struct command *command)
{
    int tower = (int)command_number(command, "tower"), place = (int)command_number(command, "module");
    const struct rct_module *objects = &rct_modules[tower - 1][place - 1];
    struct module module;
    enum status status =
        fetch(inverter, command, (struct rct_frame){RCT_READ, 0, objects->serial}, fits_serial, module.serial);
    if (status == STATUS_OK && !module.serial[0])
        return bus_fail(inverter->rct->bus, STATUS_NOT_FOUND, "tower %d has no module %d", tower, place);
    if (status == STATUS_OK)
        status = fetch(inverter, command, (struct rct_frame){RCT_READ, 0, objects->cells}, fits_cells, module.cells);
    if (status == STATUS_OK)
        status = fetch(inverter, command, (struct rct_frame){RCT_READ, 0, objects->resistances}, fits_resistances,
                       module.milliohms);
    if (status == STATUS_OK)
        status = fetch(inverter, command, (struct rct_frame){RCT_READ, 0, objects->extremes}, fits_extremes,
                       module.extremes);
    if (status == STATUS_OK)
        command->result = module_json(&module);
    return status;
}

/* ---- The actions ---- */

#define BEFORE "before", "The previous page's next", FIELD_INTEGER, .min = 1, .max = UINT32_MAX, .optional = true
#define LOCAL_TIME "local_time", "Inverter's time", FIELD_TEXT
#define QUERY(function)                                                                                                \
    .role = ROLE_DETAIL, .timeout = QUERY_TIMEOUT, .binding = &(const struct query)                                    \
    {                                                                                                                  \
        function                                                                                                       \
    }

static const struct action_spec history_action = {
    "history", "Logged values", "A page of a series that the inverter has logged, newest first.",
    .results = (const struct field[]){{LOCAL_TIME}, {"value", "Value", FIELD_NUMBER}, {NULL}}, QUERY(run_history)};

static const struct action_spec event_log_action = {"event_log",
                                                    "Event log",
                                                    "A page of the inverter's faults and notices, newest first.",
                                                    .arguments = (const struct field[]){{BEFORE}, {NULL}},
                                                    .results =
                                                        (const struct field[]){{LOCAL_TIME},
                                                                               {"code", "Code", FIELD_INTEGER},
                                                                               {"event", "Event", FIELD_TEXT},
                                                                               {"details", "Details", FIELD_TEXT},
                                                                               {NULL}},
                                                    QUERY(run_event_log)};

static const struct action_spec cells_action = {
    "cells",
    "Battery cells",
    "The cells of one battery module.",
    .arguments =
        (const struct field[]){{"tower", "Tower", FIELD_INTEGER, .min = 1, .max = RCT_MOST_TOWERS, .fallback = "1"},
                               {"module", "Module", FIELD_INTEGER, .min = 1, .max = RCT_MODULES, .fallback = "1"},
                               {NULL}},
    .results = (const struct field[]){{"cell", "Cell", FIELD_INTEGER},
                                      {"voltage", "Voltage", FIELD_NUMBER, "V"},
                                      {"temperature", "Temperature", FIELD_INTEGER, "°C"},
                                      {"resistance", "Resistance", FIELD_NUMBER, "mΩ"},
                                      {"status", "Status", FIELD_INTEGER},
                                      {NULL}},
    QUERY(run_cells)};

void rct_add_queries(struct inverter *inverter)
{
    const char *names[RCT_SERIES + 1] = {0};
    for (size_t i = 0; i < RCT_SERIES; i++)
        names[i] = rct_series[i].name;
    struct action_spec history = history_action;
    history.arguments =
        (const struct field[]){{"series", "Series", FIELD_ENUM, .choices = names},
                               {"step", "Step", FIELD_ENUM, .choices = rct_step_names, .fallback = "\"5min\""},
                               {BEFORE},
                               {NULL}};
    device_add_action(inverter->device, &history);
    device_add_action(inverter->device, &event_log_action);
    if (inverter->towers)
        device_add_action(inverter->device, &cells_action);
}
