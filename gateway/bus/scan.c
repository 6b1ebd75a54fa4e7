/* Runs an adapter's scan. */
#include <stdio.h>

#include "bus/bus.h"
#include "bus/state.h"

struct scan {
    struct bus *bus;
    struct buffer *block;
    bool one_speed;
    size_t speeds_tried;
};

void scan_progress(struct scan *scan, const char *format, ...)
{
    struct problem line;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&line, STATUS_OK, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s: %s\n", scan->bus->settings->port, line.text);
}

void scan_found(struct scan *scan, const char *format, ...)
{
    struct problem line;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&line, STATUS_OK, format, arguments);
    va_end(arguments);
    buffer_add_format(scan->block, "    %s\n", line.text);
}

bool scan_next_speed(struct scan *scan, const int *speeds)
{
    struct port *port = bus_port(scan->bus);
    if (scan->one_speed)
        return scan->speeds_tried++ == 0;
    while (speeds[scan->speeds_tried]) {
        struct line line = port->line;
        line.baud = speeds[scan->speeds_tried++];
        if (port_set_line(port, &line, &scan->bus->problem) == STATUS_OK) {
            scan_progress(scan, "trying %d baud", (int)line.baud);
            return true;
        }
    }
    return false;
}

enum status bus_scan(struct core *core, const struct bus_settings *settings, bool speed_given, struct buffer *block,
                     struct problem *problem)
{
    struct bus *bus = bus_allocate(core, settings);
    struct buffer found = {0};
    struct scan scan = {bus, &found, speed_given || port_is_tcp(settings->port)};
    enum status status = wire_open(bus);
    if (status == STATUS_OK)
        status = settings->adapter->scan(bus, &scan);
    if (status != STATUS_OK)
        health_note_failure(bus, status);
    else if (!scan.one_speed && scan.speeds_tried)
        buffer_add_format(block, "    baud: %d\n", (int)bus->wire.port.line.baud);
    buffer_add_text(block, buffer_text(&found));
    buffer_free(&found);
    *problem = bus->problem;
    bus_free(bus);
    return status;
}
