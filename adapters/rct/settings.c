#include "adapters/rct/settings.h"

#include "base/text.h"

enum { MOST_DEVICES = 16, MOST_POINTS = 200 };

static bool is_built_in(const char *id)
{
    for (const struct rct_group *group = rct_groups; group->heading; group++)
        for (size_t i = 0; i < group->count; i++)
            if (text_equal(group->objects[i].point.id, id))
                return true;
    for (const struct rct_compound *compound = rct_compounds; compound->point.id; compound++)
        if (text_equal(compound->point.id, id))
            return true;
    return text_equal(rct_problem_point.id, id) || text_starts_with(id, "override_");
}

static void check_point(void *settings, struct option_check *check)
{
    struct rct_point_settings *point = settings;
    if (point->object == RCT_WIFI_PASSWORD)
        option_mistake(check, "object", "this is the Wi-Fi password, which is never read; remove the point");
    if (is_built_in(point->id))
        option_mistake(check, "id", "the ID \"%s\" is kept for a built-in point; choose another", point->id);
    if (point->scale == 0)
        option_mistake(check, "scale", "a scale of 0 would make every reading 0; leave it out, or use another");
    bool is_number = point->type != RCT_BOOL && point->type != RCT_STRING && point->type != RCT_RAW;
    if (!is_number && (point->counter || point->scale != 1))
        option_mistake(check, "type", "only a number can have a scale or be a counter; remove those keys");
    if (!check->given(check, "precision"))
        point->precision = !is_number ? 0 : point->type == RCT_F32 ? 2 : point->scale == 1 ? 0 : PRECISION_FREE;
}

#define POINT(field) offsetof(struct rct_point_settings, field)

static const struct option point_options[] = {
    {"id", OPTION_POINT_ID, POINT(id), "The point's ID.", .required = true},
    {"object", OPTION_INTEGER, POINT(object), "The object's ID, such as 0x959930BF.", .required = true, .min = 1,
     .max = UINT32_MAX},
    {"type", OPTION_CHOICE, POINT(type), "The object's type; raw is shown as hexadecimal.", .required = true,
     .choices = rct_type_names},
    {"name", OPTION_TEXT, POINT(name), "Its name for people."},
    {"measures", OPTION_CHOICE, POINT(measures), "What it measures, which gives it a unit.", .choices = measures_names},
    {"unit", OPTION_TEXT, POINT(unit), "Its unit, if not the usual one."},
    {"scale", OPTION_NUMBER, POINT(scale), "What the reading is multiplied by.", "1"},
    {"precision", OPTION_INTEGER, POINT(precision), "Decimals; 2 for f32 unless given.", .min = 0,
     .max = PRECISION_MOST},
    {"counter", OPTION_CHOICE, POINT(counter), "The kind of counter that it is.", .choices = counter_names},
    {"tier", OPTION_CHOICE, POINT(tier), "How often it is read.", "slow",
     .choices = (const char *const[]){"fast", "energy", "slow", "once", NULL}},
    {NULL},
};

static void check_device(void *settings, struct option_check *check)
{
    const struct rct_device_settings *device = settings;
    check->claim(check, "id", "device", device->id);
}

#define DEVICE(field) offsetof(struct rct_device_settings, field)

static const struct option device_options[] = {
    {"id", OPTION_ID, DEVICE(id), "The device's ID.", .required = true},
    {"address", OPTION_INTEGER, DEVICE(address), "Its address in the plant; none for the inverter at the port.",
     .min = 1, .max = UINT32_MAX},
    {NULL},
};

static const struct option_table point_table = {point_options, sizeof(struct rct_point_settings), check_point};
static const struct option_table device_table = {device_options, sizeof(struct rct_device_settings), check_device};
static const struct option point_item = {.type = OPTION_SECTION, .table = &point_table};
static const struct option device_item = {.type = OPTION_SECTION, .table = &device_table};

#define AT(field) offsetof(struct rct_settings, field)

static const struct option options[] = {
    {"devices", OPTION_LIST, AT(devices), "The inverters of a plant, reached through its leader.", .item = &device_item,
     .min = 0, .max = MOST_DEVICES},
    {"points", OPTION_LIST, AT(points), "More objects to read from each inverter.", .item = &point_item, .min = 0,
     .max = MOST_POINTS},
    {"energy_poll", OPTION_DURATION, AT(energy_poll), "The interval of lifetime counters; 6 polls unless given.",
     .min = MS(1), .max = MINUTES(24 * 60)},
    {"slow_poll", OPTION_DURATION, AT(slow_poll), "The interval of slow points and settings; 18 polls unless given.",
     .min = MS(1), .max = MINUTES(24 * 60)},
    {"spacing", OPTION_DURATION, AT(spacing), "The least time from one request to the next.", "70ms", .min = 0,
     .max = SECONDS(1)},
    {"periodic", OPTION_BOOLEAN, AT(periodic), "Have the inverter send the fast points unasked. Needs writes.",
     "false"},
    {"extension", OPTION_BOOLEAN, AT(extension), "Open each connection with the frame that the vendor's app sends.",
     "false"},
    {"bootloader_wait", OPTION_DURATION, AT(bootloader_wait),
     "How long to send nothing after the bootloader was last heard.", "3min", .min = SECONDS(1), .max = MINUTES(60)},
    {"max_battery_power", OPTION_INTEGER, AT(max_battery_power), "The most watts that an override may ask for.", "6000",
     .min = 100, .max = 10000},
    {NULL},
};

const struct option_table rct_options = {options, sizeof(struct rct_settings)};

static void check_repeats(const struct rct_settings *own, struct option_check *check)
{
    const struct rct_device_settings *devices = own->devices.items;
    for (size_t i = 0; i < own->devices.count; i++)
        for (size_t j = 0; j < i; j++)
            if (devices[i].address == devices[j].address)
                option_mistake(check, "devices", "%s and %s are the same inverter; give each its own address",
                               devices[j].id, devices[i].id);

    const struct rct_point_settings *points = own->points.items;
    for (size_t i = 0; i < own->points.count; i++)
        for (size_t j = 0; j < i; j++)
            if (text_equal(points[i].id, points[j].id))
                option_mistake(check, "points", "two points have the ID \"%s\"; rename one", points[i].id);
}

void rct_check_bus(struct bus_settings *settings, struct option_check *check)
{
    struct rct_settings *own = settings->own;
    own->energy_poll = own->energy_poll ? own->energy_poll : 6 * settings->poll;
    own->slow_poll = own->slow_poll ? own->slow_poll : 18 * settings->poll;
    if (own->periodic && !settings->writes)
        option_mistake(check, "periodic", "periodic reads set an interval in the inverter; add \"writes: true\"");
    if (!own->devices.count)
        check->claim(check, "id", "device", settings->id);
    check_repeats(own, check);
}
