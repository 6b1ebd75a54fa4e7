/* The keys of a bus, a device and a profile. */
#include "adapters/modbus/settings.h"

extern const struct asset modbus_profiles[];

#define MODEL(field) offsetof(struct modbus_profile, field)
#define DEVICE(field) offsetof(struct modbus_device_settings, field)

_Static_assert(DEVICE(own) == 0, "a device and a profile share rows of options");

static const struct option row_item = {.type = OPTION_SECTION, .table = &modbus_row_options};

/* clang-format off */
#define MODEL_OPTIONS \
    {"maker", OPTION_TEXT, MODEL(maker), "Who made it."}, \
    {"model", OPTION_TEXT, MODEL(model), "What it is."}, \
    {"order", OPTION_CHOICE, MODEL(order), "How the bytes of 0xAABBCCDD lie on the wire; usually abcd.", \
     .choices = modbus_order_names}, \
    {"max_registers", OPTION_INTEGER, MODEL(max_registers), "The most registers in one read.", "125", \
     .min = 1, .max = MODBUS_MOST_READ}, \
    {"max_gap", OPTION_INTEGER, MODEL(max_gap), "The most unwanted registers that a read spans to save another.", \
     "8", .max = MODBUS_MOST_READ}, \
    {"write_multiple", OPTION_BOOLEAN, MODEL(write_multiple), "Writes single values with functions 15 and 16 too.", \
     "false"}, \
    {"pause", OPTION_DURATION, MODEL(pause), "Silence before each request, for a device that needs it.", \
     .max = SECONDS(2)}, \
    {"points", OPTION_LIST, MODEL(rows), "What to read and write.", .max = MODBUS_MOST_POINTS, .item = &row_item}
/* clang-format on */

static void check_ids(const struct option_list *rows, struct option_check *check)
{
    if (modbus_count_points(rows) > MODBUS_MOST_POINTS) {
        option_mistake(check, "points", "there are %zu points; give at most %d", modbus_count_points(rows),
                       MODBUS_MOST_POINTS);
        return;
    }
    json_t *seen = json_object();
    for (size_t i = 0; i < rows->count; i++) {
        const struct modbus_row *row = (const struct modbus_row *)rows->items + i;
        for (size_t place = 0; place < modbus_row_points(row); place++) {
            char scratch[ID_SIZE];
            const char *id = modbus_point_id(row, place, scratch);
            if (json_object_get(seen, id)) {
                option_mistake(check, "points", "points[%zu] repeats the ID \"%s\"; each needs its own", i, id);
                break;
            }
            json_object_set_new_nocheck(seen, id, json_true());
        }
    }
    json_decref(seen);
}

static bool has_readable_row(const struct option_list *rows)
{
    for (size_t i = 0; i < rows->count; i++)
        if (!((const struct modbus_row *)rows->items)[i].write_only)
            return true;
    return false;
}

static void check_profile(void *settings, struct option_check *check)
{
    check_ids(&((const struct modbus_profile *)settings)->rows, check);
}

static const struct option profile_options[] = {MODEL_OPTIONS, {NULL}};
static const struct option_table profile_table = {profile_options, sizeof(struct modbus_profile), check_profile};

static void inherit(struct modbus_profile *own, const struct modbus_profile *profile, struct option_check *check)
{
    own->maker = own->maker ? own->maker : profile->maker;
    own->model = own->model ? own->model : profile->model;
    own->order = own->order ? own->order : profile->order;
    own->max_registers = check->given(check, "max_registers") ? own->max_registers : profile->max_registers;
    own->max_gap = check->given(check, "max_gap") ? own->max_gap : profile->max_gap;
    own->write_multiple = check->given(check, "write_multiple") ? own->write_multiple : profile->write_multiple;
    own->pause = check->given(check, "pause") ? own->pause : profile->pause;
}

static void check_device(void *settings, struct option_check *check)
{
    struct modbus_device_settings *device = settings;
    check->claim(check, "id", "device", device->id);
    check_ids(&device->own.rows, check);
    if (device->profile)
        inherit(&device->own, device->profile, check);
    if (!has_readable_row(&device->own.rows) && !(device->profile && has_readable_row(&device->profile->rows)))
        option_mistake(check, NULL, "%s has nothing to read; give it a profile or points", device->id);
}

static const struct option device_options[] = {
    {"id", OPTION_ID, DEVICE(id), "The device's name in topics and paths.", .required = true},
    {"name", OPTION_TEXT, DEVICE(name), "Its name for people."},
    {"address", OPTION_INTEGER, DEVICE(address), "Its slave address, or unit ID.", "1", .max = UINT8_MAX},
    {"profile", OPTION_INCLUDE, DEVICE(profile), "A built-in profile, or the path of your own.",
     .table = &profile_table, .built_in = modbus_profiles},
    {"poll", OPTION_DURATION, DEVICE(poll), "Reads it less often than the rest of the bus.", .min = MS(1),
     .max = MINUTES(24 * 60)},
    MODEL_OPTIONS,
    {NULL},
};

static const struct option_table device_table = {device_options, sizeof(struct modbus_device_settings), check_device};

static const struct option own_options[] = {
    {"framing", OPTION_CHOICE, offsetof(struct modbus_settings, framing),
     "rtu on a serial port and tcp on tcp://, unless given.", .choices = modbus_framing_names},
    {"devices", OPTION_LIST, offsetof(struct modbus_settings, devices), "The slaves on this bus.", .min = 1,
     .max = BUS_MOST_DEVICES, .item = &(const struct option){.type = OPTION_SECTION, .table = &device_table}},
    {NULL},
};

const struct option_table modbus_options = {own_options, sizeof(struct modbus_settings)};

void modbus_check_bus(struct bus_settings *settings, struct option_check *check)
{
    struct modbus_settings *own = settings->own;
    const char *owners[UINT8_MAX + 1] = {NULL};
    own->framing_given = check->given(check, "framing");
    if (!own->framing_given)
        own->framing = port_is_tcp(settings->port) ? MODBUS_TCP : MODBUS_RTU;
    if (!own->devices.count && !settings->scanning)
        option_mistake(check, NULL, "\"devices\" is missing; list them, or run \"busbar scan modbus %.100s\"",
                       settings->port);
    for (size_t i = 0; i < own->devices.count; i++) {
        const struct modbus_device_settings *device = (const struct modbus_device_settings *)own->devices.items + i;
        if (device->address == 0 && own->framing == MODBUS_RTU)
            option_mistake(check, "devices", "%s has address 0, which no RTU slave answers; use 1 to %d", device->id,
                           MODBUS_LAST_ADDRESS);
        if (owners[device->address])
            option_mistake(check, "devices", "%s and %s both have address %d; each needs its own",
                           owners[device->address], device->id, (int)device->address);
        owners[device->address] = device->id;
    }
}
