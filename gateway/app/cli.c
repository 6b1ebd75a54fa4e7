#include "app/cli.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/adapters.h"
#include "app/settings.h"
#include "base/text.h"
#include "sim/host.h"

static const struct {
    const char *name, *value, *help;
} flags[FLAG_COUNT] = {
    [FLAG_CONFIG] = {"--config", "FILE", "also -c; else $BUSBAR_CONFIG, else " DEFAULT_CONFIG},
    [FLAG_URL] = {"--url", "URL",
                  "the gateway; else $BUSBAR_URL, else the configuration's, else http://" DEFAULT_LISTEN},
    [FLAG_TOKEN] = {"--token", "TOKEN", "else $BUSBAR_TOKEN, else the configuration's"},
    [FLAG_JSON] = {"--json", NULL, "print JSON, for scripts"},
    [FLAG_FOLLOW] = {"--follow", NULL, "also -f; go on printing new frames"},
    [FLAG_SCHEMA] = {"--schema", NULL, "print the configuration's JSON Schema instead"},
    [FLAG_PORT] = {"--port", "WHERE", "a link to make to the pty, or tcp://host:port to listen on"},
    [FLAG_LISTEN] = {"--listen", "ADDRESS", "for HTTP; else " DEFAULT_LISTEN ", or any port if that is taken"},
    [FLAG_MQTT_PORT] = {"--mqtt-port", "PORT", "for the private broker; else any free one"},
    [FLAG_FORMAT] = {"--format", "FORMAT", "jsonl (the default) or influx"},
    [FLAG_OUTPUT] = {"--output", "FILE", "append to this, and remember beside it what has been seen"},
    [FLAG_PREFIX] = {"--prefix", "PREFIX", "of the gateways' topics; else busbar"},
    [FLAG_USERNAME] = {"--username", "NAME", "for the broker"},
    [FLAG_PASSWORD_FILE] = {"--password-file", "FILE", "holds the password; else $BUSBAR_PASSWORD"},
    [FLAG_CLIENT_ID] = {"--client-id", "ID", "names the session that the broker keeps; else busbar-collect"},
    [FLAG_CA_FILE] = {"--ca-file", "FILE", "the authority to trust for TLS; else the system's"},
    [FLAG_CERT_FILE] = {"--cert-file", "FILE", "a client certificate"},
    [FLAG_KEY_FILE] = {"--key-file", "FILE", "its private key"},
};

#define F(name) (1U << FLAG_##name)
#define CLIENT (F(CONFIG) | F(URL) | F(TOKEN) | F(CA_FILE) | F(JSON))
#define LISTENER (F(PREFIX) | F(USERNAME) | F(PASSWORD_FILE) | F(CA_FILE) | F(CERT_FILE) | F(KEY_FILE))
#define ANY SIZE_MAX

static const struct command_row {
    const char *name, *words, *summary;
    subcommand *main;
    size_t fewest, most;
    unsigned flags;
    const char *examples;
} commands[] = {
    {"run", "", "Run the gateway", run_main, 0, 0, F(CONFIG), "  busbar run -c busbar.yaml\n"},
    {"check", "", "Check a configuration, and show every mistake", check_main, 0, 1, F(CONFIG) | F(SCHEMA) | F(JSON),
     "  busbar check -c busbar.yaml\n  busbar check --schema > busbar.schema.json\n"},
    {"demo", "", "Run a gateway on simulated devices of every protocol", demo_main, 0, 0, F(LISTEN) | F(MQTT_PORT),
     "  busbar demo\n  busbar demo --listen 0.0.0.0:8080\n"},
    {"sim", "PROTOCOL [SWITCH=VALUE…]", "Simulate a device, and print the port that it is on", sim_main, 1, ANY,
     F(PORT),
     "  busbar sim pli --port /tmp/pli\n  busbar sim rct --port tcp://127.0.0.1:8899 garbage=0.1\n  busbar sim pli "
     "--help\n"},
    {"scan", "[PROTOCOL PORT [KEY=VALUE…]]", "List serial ports, or find what is on one", scan_main, 0, ANY, F(JSON),
     "  busbar scan\n  busbar scan pli /dev/ttyUSB0\n  busbar scan modbus /dev/ttyUSB1 baud=9600 parity=even\n"},
    {"status", "", "Show the buses, devices and brokers of a running gateway", status_main, 0, 0, CLIENT,
     "  busbar status\n"},
    {"get", "[DEVICE [POINT]]", "Show the devices, one device, or one value", get_main, 0, 2, CLIENT,
     "  busbar get solar\n  busbar get solar battery_voltage\n"},
    {"set", "DEVICE POINT VALUE", "Set a point, and wait for the result", set_main, 3, 3, CLIENT,
     "  busbar set solar float_voltage 27.4\n"},
    {"do", "DEVICE [ACTION [NAME=VALUE…]]", "List a device's actions, or run one", do_main, 1, ANY, CLIENT,
     "  busbar do solar\n  busbar do solar history\n  busbar do solar history '{\"days\": 7}'\n"},
    {"watch", "[DEVICE [POINT]]", "Print changes and events as they happen", watch_main, 0, 2, CLIENT,
     "  busbar watch\n  busbar watch solar '*_voltage'\n"},
    {"trace", "BUS", "Show a bus's recent frames", trace_main, 1, 1, CLIENT | F(FOLLOW), "  busbar trace solar -f\n"},
    {"health", "", "Exit with 0 if the gateway runs and no thread of it is stuck", health_main, 0, 0, CLIENT,
     "  busbar health\n"},
    {"reload", "", "Have the gateway apply its configuration file again", reload_main, 0, 0, CLIENT,
     "  busbar reload\n"},
    {"fleet", "URL", "List the gateways on a broker", fleet_main, 1, 1, LISTENER | F(JSON),
     "  busbar fleet mqtt://127.0.0.1\n"},
    {"collect", "URL…", "Write the telemetry of every gateway on a broker, each reading once", collect_main, 1, ANY,
     LISTENER | F(FORMAT) | F(OUTPUT) | F(CLIENT_ID),
     "  busbar collect mqtt://127.0.0.1 --output readings.jsonl\n  busbar collect mqtts://fleet.example.com --format "
     "influx\n"},
};

int cli_fail(int exit_status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("busbar: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    return exit_status;
}

const char *cli_config_path(const struct invocation *call)
{
    const char *path = call->flags[FLAG_CONFIG] ? call->flags[FLAG_CONFIG] : getenv("BUSBAR_CONFIG");
    return path && *path ? path : DEFAULT_CONFIG;
}

static void print_protocols(FILE *out)
{
    fputs("Protocols:\n", out);
    for (const struct adapter *const *adapter = adapters; *adapter; adapter++)
        fprintf(out, "  %-8s %s\n", (*adapter)->name, (*adapter)->title);
}

const struct adapter *cli_adapter(const char *name)
{
    const struct adapter *adapter = adapter_find(name);
    if (!adapter) {
        cli_fail(0, "there is no protocol \"%s\"", name);
        print_protocols(stderr);
    }
    return adapter;
}

static void print_overview(FILE *out)
{
    fputs("busbar bridges serial buses to MQTT and HTTP.\n\nUsage: busbar COMMAND [--help]\n       busbar "
          "--version\n\nCommands:\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-8s %s\n", commands[i].name, commands[i].summary);
    fputc('\n', out);
    print_protocols(out);
    fputs("\nExamples:\n  busbar demo\n  busbar scan pli /dev/ttyUSB0\n  busbar run -c busbar.yaml\n  busbar get solar "
          "battery_voltage\n",
          out);
}

static int print_help(const struct command_row *command, const struct invocation *call)
{
    printf("%s.\n\nUsage: busbar %s [OPTION…] %s\n\nOptions:\n", command->summary, command->name, command->words);
    for (size_t i = 0; i < FLAG_COUNT; i++)
        if (command->flags & 1U << i)
            printf("  %s %-*s %s\n", flags[i].name, 20 - (int)strlen(flags[i].name),
                   flags[i].value ? flags[i].value : "", flags[i].help);
    if (command->main == sim_main)
        sim_print_help(stdout, call->count ? adapter_find(call->words[0]) : NULL);
    printf("\nExamples:\n%s", command->examples);
    return EXIT_SUCCESS;
}

static const char *long_form(const char *word)
{
    static const char *const forms[][2] = {
        {"-c", "--config"}, {"-f", "--follow"}, {"-h", "--help"}, {"-V", "--version"}};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(word, forms[i][0]) == 0)
            return forms[i][1];
    return word;
}

/* Returns how many words it used, or 0 after a complaint. */
static int take_flag(const struct command_row *command, char **rest, struct invocation *call)
{
    const char *word = long_form(rest[0]);
    size_t length = strcspn(word, "="), i = 0;
    while (i < FLAG_COUNT && (strncmp(flags[i].name, word, length) != 0 || flags[i].name[length]))
        i++;
    if (i == FLAG_COUNT || !(command->flags & 1U << i))
        return cli_fail(0, "%s has no option %.*s; see `busbar %s --help`", command->name, (int)length, word,
                        command->name);
    call->flags[i] = !flags[i].value ? "" : word[length] ? word + length + 1 : rest[1];
    if (!call->flags[i])
        return cli_fail(0, "%s needs a %s", flags[i].name, flags[i].value);
    return flags[i].value && !word[length] ? 2 : 1;
}

/* Only two dashes, or a known letter, make a flag: -300 is a value. The words move to the front of `rest`. */
static int invoke(const struct command_row *command, char **rest, bool help)
{
    struct invocation call = {.words = rest};
    for (bool flags_ended = false; *rest;) {
        const char *word = long_form(*rest);
        int used = 1;
        if (flags_ended || !text_starts_with(word, "--"))
            call.words[call.count++] = *rest;
        else if (strcmp(word, "--") == 0)
            flags_ended = true;
        else if (strcmp(word, "--help") == 0)
            help = true;
        else
            used = take_flag(command, rest, &call);
        if (!used)
            return EXIT_USAGE;
        rest += used;
    }
    if (help)
        return print_help(command, &call);
    if (call.count < command->fewest || call.count > command->most)
        return cli_fail(EXIT_USAGE, "usage: busbar %s [OPTION…] %s\nFor example:\n%s", command->name, command->words,
                        command->examples);
    return command->main(&call);
}

int cli_main(int count, char **arguments)
{
    const char *name = count > 1 ? long_form(arguments[1]) : "";
    bool help = strcmp(name, "--help") == 0 || strcmp(name, "help") == 0;
    if (count < 2 || (help && count == 2)) {
        print_overview(help ? stdout : stderr);
        return help ? EXIT_SUCCESS : EXIT_USAGE;
    }
    if (strcmp(name, "--version") == 0) {
        puts("busbar " BUSBAR_VERSION);
        return EXIT_SUCCESS;
    }
    struct suggestion suggestion = {.typed = arguments[1 + help]};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i].name, suggestion.typed) == 0)
            return invoke(&commands[i], arguments + 2 + help, help);
        suggestion_offer(&suggestion, commands[i].name);
    }
    if (suggestion.best)
        return cli_fail(EXIT_USAGE, "there is no command \"%s\"; did you mean \"%s\"?", suggestion.typed,
                        suggestion.best);
    return cli_fail(EXIT_USAGE, "there is no command \"%s\"; `busbar --help` lists them", suggestion.typed);
}
