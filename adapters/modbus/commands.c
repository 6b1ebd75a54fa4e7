/* Setting points, and the actions that reach any register. A write is sent once, whatever happens, and read back. */
#include <math.h>
#include <string.h>

#include "adapters/modbus/driver.h"
#include "base/cursor.h"
#include "core/guard.h"

enum { MOST_READS = 3 };

/* Some devices acknowledge a write before they have applied it. */
#define APPLYING_TIME MS(100)

static const struct field read_arguments[] = {
    {"table", "Table", FIELD_ENUM, .choices = modbus_table_names, .fallback = "\"holding\""},
    {"register", "First register", FIELD_INTEGER, .max = MODBUS_TABLE_SIZE - 1},
    {"count", "Count", FIELD_INTEGER, .min = 1, .max = MODBUS_MOST_READ, .fallback = "1"},
    {NULL},
};

static const struct field write_arguments[] = {
    {"table", "Table", FIELD_ENUM, .choices = (const char *const[]){"coil", "holding", NULL},
     .fallback = "\"holding\""},
    {"register", "First register", FIELD_INTEGER, .max = MODBUS_TABLE_SIZE - 1},
    {"values", "Values, as a list", FIELD_JSON},
    {NULL},
};

static const struct field raw_results[] = {{"values", "Values", FIELD_JSON}, {NULL}};

static const struct action_spec read_action = {"read_registers", "Read registers",       "Reads raw registers or bits.",
                                               ACCESS_READ,      read_arguments,         raw_results,
                                               ROLE_DETAIL,      .binding = &read_action};

static const struct action_spec write_action = {
    "write_registers",
    "Write registers",
    "Writes raw holding registers or coils in one request, and reads them back.",
    ACCESS_MAINTENANCE,
    write_arguments,
    raw_results,
    ROLE_DETAIL,
    .binding = &write_action};

void modbus_add_actions(struct device *device)
{
    device_add_action(device, &read_action);
    device_add_action(device, &write_action);
}

static enum status read_patiently(struct modbus_slave *slave, const struct modbus_write *where, const uint8_t **data)
{
    enum status status;
    int reads = 0;
    do
        status = modbus_read(&slave->peer, where->table, where->first, where->count, data);
    while (status_is_miss(status) && ++reads < MOST_READS && clock_now() < where->deadline);
    return status;
}

/* A masked point is compared alone, since the device may change the register's other bits; and a float to the
 * point's precision, since the device may keep it in a form of its own. */
static bool holds_what_was_written(const struct modbus_entry *entry, const struct modbus_write *write,
                                   const uint8_t *data)
{
    bool same = true;
    for (size_t i = 0; write->table == MODBUS_COIL && i < write->count; i++)
        same &= modbus_bit(data, i) == modbus_bit(write->data, i);
    if (write->table == MODBUS_COIL)
        return same;
    if (memcmp(data, write->data, 2 * write->count) == 0)
        return true;
    if (!entry)
        return false;

    const struct modbus_format *format = &entry->row->format;
    char wanted_text[POINT_TEXT_SIZE], found_text[POINT_TEXT_SIZE];
    double wanted, found;
    if (format->type == MODBUS_STRING)
        return modbus_decode_text(format, entry->order, write->data, wanted_text) &&
               modbus_decode_text(format, entry->order, data, found_text) && strcmp(wanted_text, found_text) == 0;
    int precision = (int)entry->row->precision;
    return modbus_decode_number(format, entry->order, write->data, &wanted) &&
           modbus_decode_number(format, entry->order, data, &found) &&
           scalar_round(wanted, precision) == scalar_round(found, precision);
}

/* STATUS_PENDING if the device still holds something else. */
static enum status read_back(struct modbus_slave *slave, const struct modbus_entry *entry,
                             const struct modbus_write *write, const uint8_t **data)
{
    for (int reads = 1;; reads++) {
        enum status status = read_patiently(slave, write, data);
        if (status != STATUS_OK)
            return status;
        bool doubted = entry && modbus_publish(entry, *data, write->first) == VERDICT_READ_AGAIN;
        bool same = holds_what_was_written(entry, write, *data);
        if ((same && !doubted) || reads == MOST_READS)
            return same ? STATUS_OK : STATUS_PENDING;
        status = bus_sleep(modbus_bus(slave), APPLYING_TIME);
        if (status != STATUS_OK)
            return status;
    }
}

/* When the acknowledgement is lost, reading back still tells whether the write was done. `entry` may be NULL. */
static enum status write_and_confirm(struct modbus_slave *slave, const struct modbus_entry *entry,
                                     struct modbus_write *write, const uint8_t **data)
{
    struct bus *bus = modbus_bus(slave);
    enum status written = modbus_write(&slave->peer, write);
    if (written == STATUS_REFUSED && slave->peer.exception == MODBUS_STILL_WORKING)
        written = STATUS_OK;
    if (status_is_miss(written) && !write->sent)
        return bus_fail(bus, written, "nothing was written: %s", bus_problem(bus)->text);
    if (entry && entry->row->write_only)
        return written == STATUS_OK ? STATUS_SENT : written;
    if (written != STATUS_OK && !status_is_miss(written))
        return written;

    enum status status = read_back(slave, entry, write, data);
    if (status == STATUS_PENDING && written == STATUS_OK)
        return bus_fail(bus, STATUS_REFUSED, "the device acknowledged the write, but reads back another value");
    if (status == STATUS_PENDING)
        return bus_fail(bus, written, "the write was not acknowledged, and the device reads back another value");
    if (status != STATUS_OK && status != STATUS_STOPPED)
        return bus_fail(bus, status, "the write was %s, but could not be read back: %s",
                        written == STATUS_OK ? "acknowledged" : "sent and may have been done", bus_problem(bus)->text);
    return status;
}

static enum status encode(struct bus *bus, const struct modbus_entry *entry, const struct command *command,
                          uint8_t *bytes)
{
    const struct modbus_format *format = &entry->row->format;
    const char *id = point_spec(entry->point)->id;
    if (entry->row->table == MODBUS_COIL)
        bytes[0] = (command->number != 0) != format->invert;
    else if (format->type == MODBUS_STRING && !modbus_encode_text(format, entry->order, command->text, bytes))
        return bus_fail(bus, STATUS_INVALID, "%s takes at most %d bytes", id, 2 * entry->registers);
    else if (format->type != MODBUS_STRING && !modbus_encode_number(format, entry->order, command->number, bytes))
        return bus_fail(bus, STATUS_INVALID, "%s cannot hold %.15g: it is a %s in units of %.15g", id, command->number,
                        modbus_type_names[format->type], fabs(format->scale));
    return STATUS_OK;
}

static struct modbus_write write_for(const struct modbus_slave *slave, const struct command *command,
                                     const uint8_t *bytes)
{
    return (struct modbus_write){
        .data = bytes, .multiple = slave->settings->own.write_multiple, .deadline = command->deadline};
}

static enum status set_point(struct modbus_slave *slave, struct command *command)
{
    const struct modbus_entry *entry = point_spec(command->point)->binding;
    uint8_t bytes[MODBUS_DATA_SIZE] = {0};
    const uint8_t *data;
    struct modbus_write write = write_for(slave, command, bytes);
    write.table = entry->row->table;
    write.first = entry->first;
    write.count = entry->registers;
    enum status status = encode(modbus_bus(slave), entry, command, bytes);
    if (status == STATUS_OK && entry->row->format.mask) {
        status = read_patiently(slave, &write, &data);
        if (status != STATUS_OK)
            return status;
        memcpy(bytes, data, 2 * write.count);
        status = encode(modbus_bus(slave), entry, command, bytes);
    }
    if (status == STATUS_OK)
        status = write_and_confirm(slave, entry, &write, &data);
    if (status == STATUS_OK && guard_is_needed(point_spec(entry->point)))
        command->result = json_real(command->number); /* the point shows a counter's new level only after some polls */
    return status;
}

static json_t *values_json(const struct modbus_write *where, const uint8_t *data)
{
    json_t *values = json_array();
    struct reader words = reader_of(data, 2 * where->count);
    for (size_t i = 0; i < where->count; i++)
        json_array_append_new(values, json_integer(modbus_holds_bits(where->table) ? modbus_bit(data, i)
                                                                                   : (json_int_t)read_big(&words, 2)));
    return json_pack("{s:o}", "values", values);
}

static enum status pack_values(struct bus *bus, const json_t *values, struct modbus_write *write, uint8_t *bytes)
{
    bool bits = write->table == MODBUS_COIL;
    json_int_t most = bits ? 1 : UINT16_MAX;
    struct writer words = writer_of(bytes, MODBUS_DATA_SIZE);
    write->count = json_array_size(values);
    bool sound = write->count && write->count <= MODBUS_MOST_WRITTEN;
    for (size_t i = 0; sound && i < write->count; i++) {
        json_int_t value = json_integer_value(json_array_get(values, i));
        sound = json_is_integer(json_array_get(values, i)) && value >= 0 && value <= most;
        if (bits)
            bytes[i / 8] |= (uint8_t)((value & 1) << i % 8);
        else
            write_big(&words, (uint64_t)value, 2);
    }
    return sound ? STATUS_OK
                 : bus_fail(bus, STATUS_INVALID, "values takes a list of 1 to %d whole numbers from 0 to %d",
                            MODBUS_MOST_WRITTEN, (int)most);
}

static enum status run_action(struct modbus_slave *slave, struct command *command)
{
    bool writing = command->action->binding == &write_action;
    uint8_t bytes[MODBUS_DATA_SIZE] = {0};
    const uint8_t *data = NULL;
    struct modbus_write write = write_for(slave, command, bytes);
    write.table = (enum modbus_table)text_find(modbus_table_names, command_text(command, "table"));
    write.first = (size_t)command_number(command, "register");
    write.count = (size_t)command_number(command, "count");
    enum status status =
        writing ? pack_values(modbus_bus(slave), json_object_get(command->arguments, "values"), &write, bytes)
                : STATUS_OK;
    if (status == STATUS_OK && write.first + write.count > MODBUS_TABLE_SIZE)
        status = bus_fail(modbus_bus(slave), STATUS_INVALID, "this runs past register 65535");
    if (status == STATUS_OK)
        status = writing ? write_and_confirm(slave, NULL, &write, &data) : read_patiently(slave, &write, &data);
    if (status == STATUS_OK)
        command->result = values_json(&write, data);
    return status;
}

enum status modbus_command(struct modbus_slave *slave, struct command *command)
{
    return command->point ? set_point(slave, command) : run_action(slave, command);
}
