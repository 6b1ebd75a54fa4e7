/* The keys that every bus has. */
#include <string.h>

#include "bus/bus.h"
#include "bus/tty.h"

#define AT(field) offsetof(struct bus_settings, field)

const struct option bus_options[] = {
    {"id", OPTION_ID, AT(id), "The bus's name, and that of its device if it lists none.", .required = true},
    {"port", OPTION_TEXT, AT(port), "A serial device, a link to one, or tcp://host:port.", .required = true},
    {"baud", OPTION_INTEGER, AT(line.baud), "The line's speed. The protocol has a default.", .min = 300,
     .max = 1000000},
    {"parity", OPTION_CHOICE, AT(line.parity), "The protocol has a default.",
     .choices = (const char *const[]){"none", "even", "odd", NULL}},
    {"stop_bits", OPTION_INTEGER, AT(line.stop_bits), "The protocol has a default.", .min = 1, .max = 2},
    {"rs485", OPTION_CHOICE, AT(line.rs485),
     "Has the kernel switch an RS-485 driver, with RTS at this level while sending.", "off",
     .choices = (const char *const[]){"off", "rts_high", "rts_low", NULL}},
    {"echo", OPTION_BOOLEAN, AT(echo), "The adapter hears what it sends; remove that from the input.", "false"},
    {"poll", OPTION_DURATION, AT(poll), "The interval of the fastest points. The protocol has a default.", .min = MS(1),
     .max = MINUTES(24 * 60)},
    {"timeout", OPTION_DURATION, AT(timeout), "The wait for a reply. The protocol has a default.", .min = MS(1),
     .max = SECONDS(60)},
    {"writes", OPTION_BOOLEAN, AT(writes), "Accept commands that change something.", "false"},
    {"maintenance", OPTION_BOOLEAN, AT(maintenance),
     "With writes, also accept what can erase, reflash or miscalibrate.", "false"},
    {NULL},
};

static void check_port(const struct bus_settings *settings, struct option_check *check)
{
    struct endpoint endpoint;
    struct problem problem;
    if (port_is_tcp(settings->port)) {
        if (port_endpoint(settings->port, settings->adapter->tcp_port, &endpoint, &problem) != STATUS_OK)
            option_mistake(check, "port", "%s", problem.text);
    } else if (strstr(settings->port, "://") || !strchr(settings->port, '/')) {
        option_mistake(check, "port", "\"%.60s\" is not a port; write a path such as /dev/ttyUSB0, or tcp://host:port",
                       settings->port);
    } else {
        check->claim(check, "port", "port", settings->port);
    }
}

void bus_check_settings(struct bus_settings *settings, struct option_check *check)
{
    const struct adapter *adapter = settings->adapter;
    struct line *line = &settings->line;
    line->baud = line->baud ? line->baud : adapter->line.baud;
    line->stop_bits = line->stop_bits ? line->stop_bits : adapter->line.stop_bits;
    line->parity = check->given(check, "parity") ? line->parity : adapter->line.parity;
    settings->poll = settings->poll ? settings->poll : adapter->poll;
    settings->timeout = settings->timeout ? settings->timeout : adapter->timeout;

    if (!tty_supports_baud(line->baud))
        option_mistake(check, "baud", "%d is not a standard speed; use one such as 2400, 9600, 19200 or 115200",
                       (int)line->baud);
    check_port(settings, check);
    check->claim(check, "id", "bus", settings->id);
    if (adapter->check)
        adapter->check(settings, check);
    else
        check->claim(check, "id", "device", settings->id);
}
