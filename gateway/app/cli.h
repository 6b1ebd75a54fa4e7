/* The command line, parsed; and the subcommands, each of which returns the exit status. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { EXIT_USAGE = 2 }; /* a mistake on the command line or in the configuration */

enum flag {
    FLAG_CONFIG,
    FLAG_URL,
    FLAG_TOKEN,
    FLAG_JSON,
    FLAG_FOLLOW,
    FLAG_SCHEMA,
    FLAG_PORT,
    FLAG_LISTEN,
    FLAG_MQTT_PORT,
    FLAG_FORMAT,
    FLAG_OUTPUT,
    FLAG_PREFIX,
    FLAG_USERNAME,
    FLAG_PASSWORD_FILE,
    FLAG_CLIENT_ID,
    FLAG_CA_FILE,
    FLAG_CERT_FILE,
    FLAG_KEY_FILE,
    FLAG_COUNT
};

struct invocation {
    const char *flags[FLAG_COUNT]; /* NULL if absent; "" for one that takes no value */
    char **words;                  /* what is not a flag, after the subcommand */
    size_t count;
};

int cli_main(int count, char **arguments);

/* Prints "busbar: …" on standard error, and returns `exit_status`. */
int cli_fail(int exit_status, const char *format, ...) __attribute__((format(printf, 2, 3)));

const char *cli_config_path(const struct invocation *call); /* -c, $BUSBAR_CONFIG or the default */
const struct adapter *cli_adapter(const char *name);        /* NULL, after saying which there are */

typedef int subcommand(const struct invocation *call);

subcommand run_main, check_main, demo_main, sim_main, scan_main;
subcommand status_main, get_main, set_main, do_main, watch_main, trace_main, health_main, reload_main;
subcommand fleet_main, collect_main;
