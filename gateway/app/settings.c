#include "app/settings.h"

#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "adapters/adapters.h"
#include "config/loader.h"
#include "mqtt/settings.h"

static const struct option gateway_options[] = {
    {"id", OPTION_ID, offsetof(struct gateway_settings, id),
     "Its name in topics. If absent, one is made from the host name and kept in the data folder."},
    {"data_dir", OPTION_PATH, offsetof(struct gateway_settings, data_dir),
     "Where state, history and outboxes are kept. If absent: $STATE_DIRECTORY, /var/lib/busbar if it is writable, or "
     "~/.local/state/busbar."},
    {NULL},
};

static const struct option_table gateway_table = {gateway_options, sizeof(struct gateway_settings)};

#define AT(field) offsetof(struct settings, field)

static const struct option options[] = {
    {"buses", OPTION_LIST, AT(buses), "Each port, and what is on it.", .max = 64,
     .item = &(const struct option){.type = OPTION_SECTION, .table = &bus_table}},
    {"mqtt", OPTION_LIST, AT(brokers), "The brokers to publish to.", .max = MOST_BROKERS,
     .item = &(const struct option){.type = OPTION_SECTION, .table = &broker_table}},
    {"http", OPTION_SECTION, AT(http), "The API and the dashboard.", .table = &http_table},
    {"history", OPTION_SECTION, AT(history), "What is kept for charts.", .table = &history_table},
    {"gateway", OPTION_SECTION, AT(gateway), "This gateway.", .table = &gateway_table},
    {NULL},
};

static void check_settings(void *settings, struct option_check *check)
{
    (void)check;
    brokers_number_twins(&((struct settings *)settings)->brokers);
}

const struct option_table settings_table = {options, sizeof(struct settings), check_settings};

static struct settings *load(const struct option_table *table, const char *path, const char *text,
                             struct buffer *mistakes)
{
    struct arena arena = {0};
    struct settings *settings = text ? config_load_text(table, path, text, strlen(text), &arena, mistakes)
                                     : config_load_file(table, path, &arena, mistakes);
    if (settings) {
        settings->references = 1;
        settings->arena = arena;
    } else {
        arena_free(&arena);
    }
    malloc_trim(0); /* the parsed document was several times the size of what is kept */
    return settings;
}

struct settings *settings_load(const char *path, const char *text, struct buffer *mistakes)
{
    return load(&settings_table, path, text, mistakes);
}

static struct settings *load_part(const struct option *rows, const char *path, const char *text)
{
    struct buffer mistakes = {0};
    struct settings *settings =
        load(&(struct option_table){rows, sizeof(struct settings), .partial = true}, path, text, &mistakes);
    fputs(buffer_text(&mistakes), stderr);
    buffer_free(&mistakes);
    return settings;
}

struct settings *settings_load_for_client(const char *path)
{
    const struct option rows[] = {
        *option_find(&settings_table, "http"), *option_find(&settings_table, "gateway"), {NULL}};
    return load_part(rows, path, NULL);
}

static void check_bus_to_scan(void *section, struct option_check *check)
{
    ((struct bus_settings *)section)->scanning = true;
    bus_table.check(section, check);
}

struct settings *settings_load_for_scan(const char *text)
{
    struct option_table table = bus_table;
    table.check = check_bus_to_scan;
    const struct option rows[] = {
        {"buses", OPTION_LIST, AT(buses), .item = &(struct option){.type = OPTION_SECTION, .table = &table}}, {NULL}};
    return load_part(rows, "scan", text);
}

struct settings *settings_load_or_explain(const char *path, const char *text)
{
    struct buffer mistakes = {0};
    struct settings *settings = settings_load(path, text, &mistakes);
    fputs(buffer_text(&mistakes), stderr);
    if (!settings && !text && access(path, F_OK) != 0)
        fputs("Name a configuration with -c FILE, or put one at that path. This is enough:\n\n"
              "  mqtt: [{url: \"mqtt://127.0.0.1\"}]\n"
              "  buses:\n"
              "    - {id: solar, protocol: pli, port: /dev/ttyUSB0}\n\n"
              "`busbar scan` lists your ports, and `busbar demo` runs with no hardware.\n",
              stderr);
    buffer_free(&mistakes);
    return settings;
}

struct settings *settings_hold(struct settings *settings)
{
    settings->references++;
    return settings;
}

void settings_release(struct settings *settings)
{
    if (settings && --settings->references == 0) {
        struct arena arena = settings->arena; /* the settings are in it */
        arena_free(&arena);
    }
}
