/* busbar check */
#include <stdio.h>
#include <stdlib.h>

#include "app/cli.h"
#include "app/settings.h"
#include "app/table.h"
#include "bus/adapter.h"
#include "config/schema.h"
#include "mqtt/settings.h"

static json_t *summarise(const struct settings *settings)
{
    const struct bus_settings *buses = settings->buses.items;
    const struct broker_settings *brokers = settings->brokers.items;
    json_t *bus_list = json_array(), *broker_list = json_array();
    for (size_t i = 0; i < settings->buses.count; i++) {
        char poll[NUMBER_TEXT_SIZE];
        const struct bus_settings *bus = &buses[i];
        json_array_append_new(bus_list,
                              json_pack("{s:s, s:s, s:s, s:I, s:s, s:b, s:b}", "id", bus->id, "protocol",
                                        bus->adapter->name, "port", bus->port, "baud", (json_int_t)bus->line.baud,
                                        "poll", scalar_print_duration(poll, bus->poll), "writes", bus->writes,
                                        "maintenance", bus->writes && bus->maintenance));
    }
    for (size_t i = 0; i < settings->brokers.count; i++)
        json_array_append_new(broker_list,
                              json_pack("{s:s, s:b, s:b, s:b, s:b}", "url", *(const char *const *)brokers[i].urls.items,
                                        "state", brokers[i].state, "commands", brokers[i].commands, "home_assistant",
                                        brokers[i].home_assistant, "telemetry", brokers[i].telemetry));
    return json_pack("{s:o, s:o}", "buses", bus_list, "brokers", broker_list);
}

int check_main(const struct invocation *call)
{
    if (call->flags[FLAG_SCHEMA]) {
        print_json(config_schema(&settings_table, "busbar configuration"), true);
        return EXIT_SUCCESS;
    }
    const char *path = call->count ? call->words[0] : cli_config_path(call);
    struct settings *settings = settings_load_or_explain(path, NULL);
    if (!settings)
        return EXIT_USAGE;
    json_t *summary = summarise(settings);
    if (call->flags[FLAG_JSON]) {
        print_json(json_incref(summary), true);
    } else {
        puts("The configuration is good.");
        print_table(json_object_get(summary, "buses"), NULL, true);
        print_table(json_object_get(summary, "brokers"), NULL, true);
    }
    json_decref(summary);
    settings_release(settings);
    return EXIT_SUCCESS;
}
