/* The keys of an OpenPAYGO Link bus. */
#include <string.h>

#include "adapters/opl/driver.h"

static void check_resource(void *section, struct option_check *check)
{
    const struct opl_configured *resource = section;
    if (strlen(resource->path) >= OPL_PATH_SIZE || !coap_is_path(resource->path))
        option_mistake(check, "path", "\"%.60s\" is not a resource's path; write one such as /fan, of %d bytes at most",
                       resource->path, OPL_PATH_SIZE - 1);
}

static const struct option resource_options[] = {
    {"path", OPTION_TEXT, offsetof(struct opl_configured, path), "Such as /fan.", .required = true},
    {"device", OPTION_ID, offsetof(struct opl_configured, device), "The one device to ask. Without it, all are asked."},
    {"type", OPTION_LIST, offsetof(struct opl_configured, types), "What it is, if the device does not say.",
     .item = &(const struct option){.type = OPTION_CHOICE, .choices = opl_type_names}},
    {"writable", OPTION_LIST, offsetof(struct opl_configured, writable), "Properties whose points may be set.",
     .item = &(const struct option){.type = OPTION_TEXT}},
    {NULL},
};

static const struct option_table resource_table = {resource_options, sizeof(struct opl_configured), check_resource};

static const struct option options[] = {
    {"resources", OPTION_LIST, offsetof(struct opl_settings, resources),
     "Resources to look for, besides those that slaves list and the usual ones.", .min = 0, .max = OPL_MOST_CONFIGURED,
     .item = &(const struct option){.type = OPTION_SECTION, .table = &resource_table}},
    {"coap", OPTION_BOOLEAN, offsetof(struct opl_settings, coap),
     "Look for resources. Turn it off if slaves could mistake CoAP for commands of their own.", "true"},
    {"answer", OPTION_TEXT, offsetof(struct opl_settings, answer),
     "The answer to a slave's request that is not CoAP. If empty, none is sent.", "OK"},
    {NULL},
};

const struct option_table opl_options = {options, sizeof(struct opl_settings)};

void opl_check_bus(struct bus_settings *settings, struct option_check *check)
{
    const struct opl_settings *own = settings->own;
    settings->echo = false; /* the link knows its own frames by their source */
    if (check->given(check, "parity"))
        option_mistake(check, "parity", "OpenPAYGO Link uses the parity bit to mark addresses; remove this key");
    if (strlen(own->answer) > OPL_PAYLOAD_LIMIT)
        option_mistake(check, "answer", "a frame holds %d bytes at most; shorten it", OPL_PAYLOAD_LIMIT);
    if (!own->coap && own->resources.count)
        option_mistake(check, "resources", "resources are read by CoAP; remove them, or \"coap: false\"");
}
