/* The subcommands that ask a running gateway one thing: status, get, set, do, health and reload. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/client.h"
#include "app/settings.h"
#include "app/table.h"
#include "base/text.h"
#include "core/point.h"

enum { PATH_SIZE = 256 };

#define COLUMNS(...) ((const char *const[]){__VA_ARGS__, NULL})

static json_t *ask(const struct invocation *call, const char *method, const char *path, const json_t *body)
{
    struct client client;
    json_t *reply = client_open(&client, call) ? client_ask(&client, method, path, body, call->flags[FLAG_JSON]) : NULL;
    client_close(&client);
    return reply;
}

/* Takes the reply, which is NULL after a failure. */
static int show(const struct invocation *call, json_t *reply, void (*print)(json_t *reply))
{
    if (!reply)
        return EXIT_FAILURE;
    if (call->flags[FLAG_JSON])
        print_json(json_incref(reply), true);
    else
        print(reply);
    json_decref(reply);
    return EXIT_SUCCESS;
}

/* The path of the device that the first word names, or with a `kind` of its point or action. NULL after a
 * complaint; IDs need no escaping. */
static const char *path_of(const struct invocation *call, const char *kind, char path[PATH_SIZE])
{
    for (size_t i = 0; i < (kind ? 2U : 1U); i++)
        if (!text_is_point_id(call->words[i])) {
            cli_fail(0, "\"%s\" is not an ID; `busbar get` lists the devices, and `busbar get DEVICE` its points",
                     call->words[i]);
            return NULL;
        }
    snprintf(path, PATH_SIZE, "/api/v1/devices/%s%s%s", call->words[0], kind ? kind : "", kind ? call->words[1] : "");
    return path;
}

static json_t *sum_of(json_t *counts)
{
    const char *key;
    json_t *count;
    json_int_t sum = 0;
    json_object_foreach (counts, key, count)
        sum += json_integer_value(count);
    return json_integer(sum);
}

static void print_status(json_t *status)
{
    json_t *devices = json_array(), *bus, *device;
    size_t i, j;
    json_array_foreach (json_object_get(status, "buses"), i, bus) {
        json_object_set(bus, "bus", json_object_get(bus, "id"));
        json_object_set_new(bus, "errors", sum_of(json_object_get(bus, "errors")));
        json_array_foreach (json_object_get(bus, "devices"), j, device)
            json_array_append_new(devices,
                                  json_pack("{s:s, s:s, s:O?, s:O?}", "device", member_text(device, "id"), "bus",
                                            member_text(bus, "id"), "online", json_object_get(device, "online"),
                                            "fault", json_object_get(device, "fault")));
    }
    long long uptime = json_integer_value(json_object_get(status, "uptime"));
    printf("%s: busbar %s, up %lldd %02lld:%02lld:%02lld, %s\n", member_text(status, "id"),
           member_text(status, "version"), uptime / 86400, uptime / 3600 % 24, uptime / 60 % 60, uptime % 60,
           json_is_true(json_object_get(status, "healthy")) ? "healthy" : "a thread is stuck");
    print_table(json_object_get(status, "buses"),
                COLUMNS("bus", "protocol", "port", "connected", "polls", "errors", "fault"), true);
    print_table(devices, NULL, true);
    json_decref(devices);

    static const char *const lists[][2] = {{"brokers", "broker"}, {"outboxes", "backlog of"}, {"stores", "store"}};
    for (size_t list = 0; list < sizeof lists / sizeof *lists; list++)
        json_array_foreach (json_object_get(status, lists[list][0]), i, device)
            json_object_set(device, lists[list][1], json_object_get(device, "id"));
    print_table(json_object_get(status, "brokers"),
                COLUMNS("broker", "url", "connected", "published", "dropped", "fault"), true);
    print_table(json_object_get(status, "outboxes"),
                COLUMNS("backlog of", "readings", "bytes", "age", "dropped", "fault"), true);
    print_table(json_object_get(status, "stores"), COLUMNS("store", "fault"), true);
}

int status_main(const struct invocation *call)
{
    return show(call, ask(call, "GET", "/api/v1/status", NULL), print_status);
}

static void print_devices(json_t *reply)
{
    print_table(json_object_get(reply, "devices"), COLUMNS("id", "bus", "protocol", "online", "maker", "model"), false);
}

static void print_points(json_t *device)
{
    const char *id;
    json_t *point;
    json_object_foreach (json_object_get(device, "points"), id, point)
        json_object_set_new(point, "read", time_cell(json_object_get(point, "time"), true));
    print_table(json_object_get(device, "points"), COLUMNS("id", "value", "unit", "quality", "read", "writable"),
                false);
    if (!json_is_true(json_object_get(device, "online")))
        cli_fail(0, "%s is offline; `busbar status` says why", member_text(device, "id"));
}

static void print_point(json_t *point)
{
    struct buffer line = {0};
    const char *unit = member_text(point, "unit"), *quality = member_text(point, "quality");
    add_cell(&line, json_object_get(point, "value"));
    if (strcmp(quality, "unknown") == 0)
        puts(quality);
    else
        printf("%s%s%s%s\n", buffer_text(&line), *unit ? " " : "", unit,
               strcmp(quality, "stale") == 0 ? " (stale)" : "");
    buffer_free(&line);
}

int get_main(const struct invocation *call)
{
    char path[PATH_SIZE];
    if (!call->count)
        return show(call, ask(call, "GET", "/api/v1/devices", NULL), print_devices);
    if (!path_of(call, call->count == 2 ? "/points/" : NULL, path))
        return EXIT_USAGE;
    return show(call, ask(call, "GET", path, NULL), call->count == 2 ? print_point : print_points);
}

static void print_result(json_t *result)
{
    json_t *value = json_object_get(result, "value");
    bool inline_value = value && !json_is_object(value) && !json_is_array(value);
    printf("%s%s", member_text(result, "status"), inline_value ? ": " : "\n");
    if (value)
        print_value(value);
}

/* What a word on the command line means for a point or an argument of this type. */
static json_t *typed_value(const char *type, const char *word)
{
    json_t *json = strcmp(type, "json") == 0 ? json_loads(word, JSON_EXACT, NULL) : NULL;
    int place = text_find(point_type_names, strcmp(type, "integer") == 0 ? "number" : type);
    return json ? json : value_from_text(place < 0 ? POINT_TEXT : (enum point_type)place, word);
}

int set_main(const struct invocation *call)
{
    char path[PATH_SIZE];
    if (!path_of(call, "/points/", path))
        return EXIT_USAGE;
    json_t *point = ask(call, "GET", path, NULL);
    if (!point)
        return EXIT_FAILURE;
    json_t *body = json_pack("{s:o?}", "value", typed_value(member_text(point, "type"), call->words[2]));
    int exit_status = show(call, ask(call, "PUT", path, body), print_result);
    json_decref(body);
    json_decref(point);
    return exit_status;
}

static void print_actions(json_t *actions)
{
    const char *id;
    json_t *action, *argument;
    size_t i;
    json_object_foreach (actions, id, action) {
        struct buffer names = {0};
        json_array_foreach (json_object_get(action, "arguments"), i, argument)
            buffer_add_format(&names, json_is_true(json_object_get(argument, "required")) ? "%s%s" : "%s[%s]",
                              i ? " " : "", member_text(argument, "id"));
        json_object_set_new(action, "arguments", names.size ? json_string(names.bytes) : json_null());
        buffer_free(&names);
    }
    print_table(actions, COLUMNS("id", "arguments", "permitted", "help"), false);
}

static const char *type_of_argument(const json_t *action, const char *name)
{
    size_t i;
    const json_t *argument;
    json_array_foreach (json_object_get(action, "arguments"), i, argument)
        if (strcmp(member_text(argument, "id"), name) == 0)
            return member_text(argument, "type");
    return "text";
}

/* NULL after a complaint. */
static json_t *read_arguments(const struct invocation *call, const json_t *action)
{
    json_t *arguments = json_object();
    for (size_t i = 2; i < call->count; i++) {
        char *word = call->words[i], *equals = word[0] == '{' ? NULL : strchr(word, '=');
        if (equals)
            *equals = '\0';
        if (equals ? json_object_set_new(arguments, word, typed_value(type_of_argument(action, word), equals + 1))
                   : json_object_update_new(arguments, json_loads(word, JSON_EXACT, NULL))) {
            cli_fail(0, "\"%s\" is neither name=value nor a JSON object", word);
            json_decref(arguments);
            return NULL;
        }
    }
    return arguments;
}

int do_main(const struct invocation *call)
{
    char path[PATH_SIZE];
    if (!path_of(call, NULL, path))
        return EXIT_USAGE;
    json_t *device = ask(call, "GET", path, NULL), *actions = json_incref(json_object_get(device, "actions"));
    json_decref(device);
    if (!actions || call->count == 1)
        return show(call, actions, print_actions);
    json_t *arguments =
        path_of(call, "/actions/", path) ? read_arguments(call, json_object_get(actions, call->words[1])) : NULL;
    int exit_status = arguments ? show(call, ask(call, "POST", path, arguments), print_result) : EXIT_USAGE;
    json_decref(arguments);
    json_decref(actions);
    return exit_status;
}

static void print_outcome(json_t *reply)
{
    puts(member_text(reply, "status"));
}

int health_main(const struct invocation *call)
{
    return show(call, ask(call, "GET", "/healthz", NULL), print_outcome);
}

/* The edited file may name an address or a token that the gateway does not have yet. A signal needs neither, but
 * brings no answer, so the file is checked here first. */
int reload_main(const struct invocation *call)
{
    struct client client;
    bool aimed = client_open(&client, call);
    struct settings *settings = client.process ? settings_load_or_explain(cli_config_path(call), NULL) : NULL;
    int exit_status = EXIT_FAILURE;
    if (settings && !(aimed && client_is_admitted(&client)) && kill(client.process, SIGHUP) == 0)
        exit_status =
            show(call, json_pack("{s:n, s:s, s:s}", "id", "target", "reload", "status", "sent"), print_outcome);
    else if (aimed && (settings || !client.process))
        exit_status =
            show(call, client_ask(&client, "POST", "/api/v1/reload", NULL, call->flags[FLAG_JSON]), print_outcome);
    settings_release(settings);
    client_close(&client);
    return exit_status;
}
