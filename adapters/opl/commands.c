/* Setting a point, and the actions. An update is sent once, since a slave would carry a repeat out again; whether it
 * worked is learnt by reading the resource back. */
#include <math.h>
#include <string.h>

#include "adapters/opl/driver.h"
#include "base/alloc.h"

enum { READ_TRIES = 3 };

static enum status read_patiently(struct opl_slave *slave, const char *path, json_t **body)
{
    enum status status;
    unsigned tries = 0;
    do
        status = opl_read(slave, path, body);
    while (status_is_miss(status) && ++tries < READ_TRIES);
    return status;
}

/* A device may keep a real as a single, and return a whole one as an integer. */
static bool is_same(const json_t *wanted, const json_t *held)
{
    if (!json_is_number(wanted) || !json_is_number(held))
        return json_equal(wanted, held);
    double difference = fabs(json_number_value(wanted) - json_number_value(held));
    return difference <= (json_is_real(wanted) ? 1e-6 * fabs(json_number_value(wanted)) : 0);
}

static bool holds(json_t *wanted, const json_t *body)
{
    const char *key;
    json_t *value;
    json_object_foreach (wanted, key, value)
        if (!is_same(value, json_object_get(body, key)))
            return false;
    return json_is_object(wanted) || is_same(wanted, body);
}

/* STATUS_OK if the resource now holds the value, and STATUS_SENT if the slave has only accepted it. `*after` is the
 * resource as it was read back, or NULL. */
static enum status update_and_check(struct opl_slave *slave, enum coap_code method, const char *path, json_t *value,
                                    json_t **after)
{
    json_t *reply;
    *after = NULL;
    enum status sent = opl_update(slave, method, path, value, &reply);
    json_decref(reply);
    if (sent != STATUS_OK && !status_is_miss(sent))
        return sent;
    enum status read = read_patiently(slave, path, after);
    if (status_is_final(read) || (read == STATUS_OK && holds(value, *after)))
        return read;
    if (sent == STATUS_OK)
        return STATUS_SENT;
    return bus_fail(slave->opl->bus, sent, "%s did not acknowledge the update of %s, which %s",
                    device_id(slave->device), path,
                    read == STATUS_OK ? "does not hold the value" : "may have been made all the same");
}

static json_t *wire_value(const struct opl_binding *binding, const struct command *command)
{
    const struct point_spec *spec = point_spec(command->point);
    if (spec->type != POINT_NUMBER)
        return spec->type == POINT_BOOLEAN ? json_boolean(command->number != 0) : json_string(command->text);
    double number = command->number / binding->scale;
    if (spec->precision != PRECISION_FREE)
        number = round(number);
    bool whole = !binding->is_real && number == floor(number) && fabs(number) <= 0x1p53;
    return whole ? json_integer((json_int_t)number) : json_real(number);
}

static enum status set_point(struct opl_slave *slave, struct command *command)
{
    const struct opl_binding *found = opl_binding_of(slave, command->point);
    if (!found)
        return bus_fail(slave->opl->bus, STATUS_BUSY, "%s has not shown this property since it last joined; try again",
                        device_id(slave->device));
    struct opl_binding binding = *found;
    json_t *value = json_pack("{s:o}", binding.key, wire_value(&binding, command)), *after;
    enum status status = update_and_check(slave, slave->update_method, binding.path, value, &after);
    if (status_is_miss(status) && binding.runs_down) /* it may hold less than it was given already */
        status = bus_fail(slave->opl->bus, status,
                          "%s did not acknowledge the update of %s, which may have been made all the same",
                          device_id(slave->device), binding.path);
    if (status == STATUS_SENT && json_object_get(after, binding.key) && !binding.runs_down) {
        struct buffer held = {0};
        buffer_add_json(&held, json_incref(json_object_get(after, binding.key)));
        status = bus_fail(slave->opl->bus, STATUS_REFUSED, "%s accepted the update, but %s of %s reads back as %s",
                          device_id(slave->device), binding.key, binding.path, buffer_text(&held));
        buffer_free(&held);
    }
    json_decref(value);
    json_decref(after);
    return status;
}

static enum status list_resources(struct opl_slave *slave, struct command *command)
{
    command->result = opl_links(slave);
    return STATUS_OK;
}

static enum status get_resource(struct opl_slave *slave, struct command *command)
{
    return read_patiently(slave, command_text(command, "path"), &command->result);
}

/* What holds for setting a point holds for updating its property, though here it is in the device's own units. */
static enum status check_property(struct opl_slave *slave, const struct opl_binding *binding, const json_t *value)
{
    const struct point_spec *spec = point_spec(binding->point);
    struct bus *bus = slave->opl->bus;
    if (spec->access == ACCESS_READ)
        return STATUS_OK;
    struct field field = {binding->key, .type = spec->type == POINT_BOOLEAN ? FIELD_BOOLEAN : FIELD_TEXT};
    if (spec->type == POINT_NUMBER)
        field.type = spec->precision == PRECISION_FREE ? FIELD_NUMBER : FIELD_INTEGER;
    field.min = binding->scale == 1 ? spec->min : 0;
    field.max = scalar_round(spec->max / binding->scale, PRECISION_MOST);
    return field_check(&field, value, bus_problem(bus));
}

static bool may_hold_credit(struct opl_slave *slave, const char *path)
{
    const struct opl_resource *resource = opl_resource_find(slave, path);
    return (opl_types_at(path) | (resource ? resource->types : 0)) & 1U << OPL_CREDIT;
}

static enum status require_maintenance(struct bus *bus, const char *what)
{
    if (bus_settings(bus)->maintenance)
        return STATUS_OK;
    return bus_fail(bus, STATUS_FORBIDDEN, "%s can erase credit; set \"maintenance: true\" on the bus %s", what,
                    bus_settings(bus)->id);
}

static enum status update_resource(struct opl_slave *slave, struct command *command)
{
    const char *path = command_text(command, "path");
    json_t *value = json_object_get(command->arguments, "value");
    if (may_hold_credit(slave, path) && require_maintenance(slave->opl->bus, "updating this resource") != STATUS_OK)
        return STATUS_FORBIDDEN;
    for (size_t i = 0; i < slave->binding_count; i++) {
        const struct opl_binding *binding = &slave->bindings[i];
        const json_t *member = strcmp(binding->path, path) == 0 ? json_object_get(value, binding->key) : NULL;
        enum status status = member ? check_property(slave, binding, member) : STATUS_OK;
        if (status != STATUS_OK)
            return status;
    }
    enum coap_code method = command_choice(command, "method") == 0 ? COAP_POST : COAP_PUT;
    return update_and_check(slave, method, path, value, &command->result);
}

/* An empty payload can hang the reference firmware. */
static enum status read_payload(struct opl_slave *slave, const struct command *command, struct opl_frame *frame)
{
    struct bus *bus = slave->opl->bus;
    const char *hex = command_text(command, "hex"), *text = command_text(command, "text");
    if (!hex == !text)
        return bus_fail(bus, STATUS_INVALID, "%s takes either \"text\" or \"hex\"", command->action->id);
    size_t size = text ? strlen(text) : 0;
    *frame = opl_data(OPL_MASTER, slave->address, text, size);
    bool read = text || text_from_hex(hex, frame->payload, OPL_PAYLOAD_LIMIT + 1, &frame->size);
    if (size > OPL_PAYLOAD_LIMIT || frame->size > OPL_PAYLOAD_LIMIT)
        return bus_fail(bus, STATUS_TOO_LARGE, "a frame holds %d bytes at most", OPL_PAYLOAD_LIMIT);
    if (!read || !frame->size)
        return bus_fail(bus, STATUS_INVALID, "%s",
                        read ? "a frame needs a byte at least" : "hex takes pairs such as 4f4b");
    if (slave->opl->settings->coap && coap_may_change(frame->payload, frame->size))
        return require_maintenance(bus, "a CoAP update in a raw frame");
    return STATUS_OK;
}

static bool is_data_reply(const struct opl_frame *request, const struct opl_frame *reply)
{
    return !reply->is_command && reply->source == request->destination;
}

static enum status exchange(struct opl_slave *slave, struct command *command)
{
    struct opl_frame request, reply;
    enum status status = read_payload(slave, command, &request);
    if (status == STATUS_OK)
        status = opl_link_ask(&slave->opl->link, &request, is_data_reply, &reply);
    if (status == STATUS_OK)
        command->result = opl_payload_json(&reply);
    if (status == STATUS_TIMEOUT)
        return bus_fail(slave->opl->bus, status, "%s did not answer; a slave ignores what it does not understand",
                        device_id(slave->device));
    return status;
}

static enum status broadcast(struct opl_slave *slave, struct command *command)
{
    struct opl_frame frame = {0};
    enum status status = read_payload(slave, command, &frame);
    if (status == STATUS_OK)
        status = opl_link_broadcast(&slave->opl->link, frame.payload, frame.size);
    return status == STATUS_OK ? STATUS_SENT : status;
}

static const struct field link_fields[] = {{"href", "Path", FIELD_TEXT}, {"rt", "Known types", FIELD_JSON}, {NULL}};
static const struct field path_fields[] = {{"path", "Path", FIELD_TEXT}, {NULL}};
static const struct field update_fields[] = {
    {"path", "Path", FIELD_TEXT},
    {"value", "Properties", FIELD_JSON},
    {"method", "Method to try first", FIELD_ENUM, .choices = (const char *const[]){"post", "put", NULL},
     .fallback = "\"post\""},
    {NULL},
};
static const struct field payload_fields[] = {
    {"text", "Text", FIELD_TEXT, .optional = true},
    {"hex", "Hexadecimal", FIELD_TEXT, .optional = true},
    {NULL},
};

static const struct action {
    struct action_spec spec;
    enum status (*run)(struct opl_slave *slave, struct command *command);
    bool needs_coap;
} actions[] = {
    {{ACTION_RESOURCE_LIST, "List resources", "Gives the resources that were found.", .results = link_fields},
     list_resources,
     true},
    {{ACTION_RESOURCE_GET, "Read a resource", "Reads any path from the device, now.", .arguments = path_fields},
     get_resource,
     true},
    {{ACTION_RESOURCE_UPDATE, "Update a resource", "Sends properties in the device's own units, and reads them back.",
      ACCESS_WRITE, update_fields},
     update_resource,
     true},
    {{"exchange", "Raw exchange", "Sends text or bytes as they are, and gives the reply.", ACCESS_WRITE, payload_fields,
      payload_fields},
     exchange},
    {{"broadcast", "Broadcast", "Sends text or bytes to every slave on this device's bus.", ACCESS_WRITE,
      payload_fields, .risky = true},
     broadcast},
};

void opl_add_actions(struct opl_slave *slave)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        struct action_spec spec = actions[i].spec;
        spec.role = ROLE_DETAIL;
        spec.binding = &actions[i];
        if (slave->opl->settings->coap || !actions[i].needs_coap)
            device_add_action(slave->device, &spec);
    }
}

enum status opl_run_command(void *driver, struct command *command)
{
    const struct opl *opl = driver;
    struct opl_slave *slave = bus_device_context(opl->bus, command->device);
    const struct action *action = command->action ? command->action->binding : NULL;
    return action ? action->run(slave, command) : set_point(slave, command);
}
