/* busbar scan */
#include <glob.h>
#include <libserialport.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/cli.h"
#include "app/settings.h"
#include "app/table.h"
#include "base/text.h"
#include "bus/bus.h"

/* A by-id link follows the adapter to any socket; a by-path link tells apart adapters with no serial number. */
static json_t *stable_name(const char *device)
{
    glob_t links = {0};
    json_t *name = NULL;
    char target[PATH_MAX];
    glob("/dev/serial/by-*/*", 0, NULL, &links);
    for (size_t i = 0; !name && i < links.gl_pathc; i++)
        if (realpath(links.gl_pathv[i], target) && strcmp(target, device) == 0)
            name = json_string(links.gl_pathv[i]);
    globfree(&links);
    return name ? name : json_string(device);
}

/* From sysfs, and never by opening: libserialport's own listing opens ports, which resets some devices. A UART
 * that the kernel has only reserved a name for is of type 0. */
static json_t *describe_port(const char *name)
{
    char *type_path = alloc_format("/sys/class/tty/%s/type", name), *device = alloc_format("/dev/%s", name);
    struct buffer type = {0};
    struct problem unused;
    struct sp_port *port = NULL;
    json_t *json = NULL;
    if (buffer_add_file(&type, type_path, 64, &unused) != STATUS_OK || strcmp(buffer_text(&type), "0\n") != 0) {
        const char *description = sp_get_port_by_name(device, &port) == SP_OK ? sp_get_port_description(port) : NULL;
        char clean[POINT_TEXT_SIZE];
        text_clean(clean, sizeof clean, description, description ? strlen(description) : 0);
        json = json_pack("{s:o, s:s, s:s}", "port", stable_name(device), "device", device, "description", clean);
    }
    if (port)
        sp_free_port(port);
    buffer_free(&type);
    free(type_path);
    free(device);
    return json;
}

static int list_ports(bool as_json)
{
    json_t *list = json_array();
    glob_t ttys = {0};
    glob("/sys/class/tty/*/device", 0, NULL, &ttys);
    for (size_t i = 0; i < ttys.gl_pathc; i++) {
        *strrchr(ttys.gl_pathv[i], '/') = '\0';
        json_array_append_new(list, describe_port(strrchr(ttys.gl_pathv[i], '/') + 1));
    }
    globfree(&ttys);
    if (as_json)
        print_json(json_pack("{s:O}", "ports", list), true);
    else if (json_array_size(list))
        print_table(list, NULL, false);
    else
        puts("There is no serial port. Plug the adapter in; a container must also be given the device.");
    json_decref(list);
    return EXIT_SUCCESS;
}

/* The start of the block to paste, which is also the configuration that the scan runs on. */
static bool write_block(const struct invocation *call, const struct adapter *adapter, struct buffer *block,
                        bool *speed_given)
{
    buffer_add_format(block, "buses:\n  - id: %s\n    protocol: %s\n    port: ", adapter->name, adapter->name);
    buffer_add_json(block, stable_name(call->words[1]));
    buffer_add_text(block, "\n");
    for (size_t i = 2; i < call->count; i++) {
        const char *word = call->words[i], *equals = strchr(word, '=');
        if (!equals)
            return cli_fail(false, "\"%s\" is not a setting; write it like baud=9600", word);
        buffer_add_format(block, "    %.*s: %s\n", (int)(equals - word), word, equals + 1);
        *speed_given |= text_starts_with(word, "baud=");
    }
    return true;
}

static int scan_port(const struct invocation *call, const struct adapter *adapter)
{
    struct buffer block = {0};
    struct problem problem;
    bool speed_given = false;
    struct settings *settings =
        write_block(call, adapter, &block, &speed_given) ? settings_load_for_scan(buffer_text(&block)) : NULL;
    int exit_status = EXIT_USAGE;
    if (settings) {
        struct core *core = core_create("scan", BUSBAR_VERSION);
        exit_status = bus_scan(core, settings->buses.items, speed_given, &block, &problem) == STATUS_OK
                          ? EXIT_SUCCESS
                          : cli_fail(EXIT_FAILURE, "found nothing on %s: %s", call->words[1], problem.text);
        core_free(core);
    }
    if (exit_status == EXIT_SUCCESS && call->flags[FLAG_JSON])
        print_json(json_pack("{s:s}", "configuration", buffer_text(&block)), true);
    else if (exit_status == EXIT_SUCCESS)
        fputs(buffer_text(&block), stdout);
    settings_release(settings);
    buffer_free(&block);
    return exit_status;
}

int scan_main(const struct invocation *call)
{
    if (!call->count)
        return list_ports(call->flags[FLAG_JSON]);
    const struct adapter *adapter = cli_adapter(call->words[0]);
    if (!adapter)
        return EXIT_USAGE;
    if (call->count < 2)
        return cli_fail(EXIT_USAGE, "name the port too; `busbar scan` lists them");
    if (!adapter->scan)
        return cli_fail(EXIT_USAGE, "%s has nothing to scan for; give its bus an id, the protocol and the port",
                        adapter->name);
    return scan_port(call, adapter);
}
