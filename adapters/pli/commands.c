/* Settings, and the table of actions. */
#include <ctype.h>
#include <time.h>

#include "adapters/pli/driver.h"

/* The controller copies EEPROM over RAM every six minutes, so EEPROM goes first. */
static enum status write_setting(struct pli *pli, const struct pli_point *point, uint8_t bits)
{
    struct pli_place stored = {PLI_EEPROM, (uint8_t)(point->ram - SETTING_OFFSET)}, working = {PLI_RAM, point->ram};
    enum status status = pli_change(&pli->link, stored, pli_mask(point), bits);
    if (status != STATUS_OK)
        return status;
    status = pli_change(&pli->link, working, pli_mask(point), bits);
    if (status == STATUS_OK || status_is_final(status))
        return status;
    struct problem cause = *bus_problem(pli->bus);
    return bus_fail(pli->bus, status, "stored, and in force within six minutes, but not yet: %.240s", cause.text);
}

/* The seconds are zeroed first, so that nothing carries while the rest is written. */
static enum status write_clock(struct pli *pli, int seconds)
{
    const struct pli_command zero = {PLI_WRITE_RAM, RAM_SEC, 0};
    enum status status = pli_tell(&pli->link, zero);
    if (status == STATUS_OK)
        status = pli_store(&pli->link, (struct pli_place){PLI_RAM, RAM_MIN}, (uint8_t)(seconds / 60 % 6), PLI_TRIES);
    if (status == STATUS_OK)
        status = pli_store(&pli->link, (struct pli_place){PLI_RAM, RAM_HOUR}, (uint8_t)(seconds / 360), PLI_TRIES);
    if (status == STATUS_OK && seconds % 60 / 2)
        status = pli_tell(&pli->link, (struct pli_command){PLI_WRITE_RAM, RAM_SEC, (uint8_t)(seconds % 60 / 2)});
    return status;
}

/* The value was checked against a description that someone at the panel may have made untrue. */
static enum status check_meaning(struct pli *pli, const struct pli_point *point, const struct command *command)
{
    enum status status = point->form == FORM_VOLTS ? pli_fetch(pli, RAM_VOLT) : STATUS_OK;
    if (status == STATUS_OK && point->needs)
        status = pli_fetch(pli, RAM_GMOD);
    if (status == STATUS_OK && pli->points[point - pli_points] != command->point)
        return bus_fail(pli->bus, STATUS_BUSY,
                        "the controller's VOLT or GMOD has just changed; look, and send it again");
    return status;
}

/* The change is confirmed by now. If publishing it fails, the next sweeps will. */
static enum status publish_change(struct pli *pli, const struct pli_point *point)
{
    if (pli_refresh(pli, point) != STATUS_OK)
        pli_hurry(pli);
    return STATUS_OK;
}

static enum status set_number(struct pli *pli, const struct pli_point *point, struct command *command)
{
    uint8_t bits = 0;
    enum status status = pli_bits(point, &pli->image, command->number, &bits, bus_problem(pli->bus));
    if (status == STATUS_OK)
        status = check_meaning(pli, point, command);
    if (status != STATUS_OK)
        return status;
    status = point->ram == RAM_HOUR ? write_clock(pli, bits * 360) : write_setting(pli, point, bits);
    if (status != STATUS_OK) {
        pli_hurry(pli); /* it may have been taken all the same */
        return status;
    }
    struct pli_image written = pli->image;
    written.ram[point->ram] = bits;
    written.stamps[point->ram] = 1;
    const struct point_spec *spec = point_spec(command->point);
    double number = scalar_round(pli_value(point, &written, 0).number, spec->precision);
    command->result = reading_json(spec, &(struct reading){.number = number, .quality = QUALITY_GOOD});
    return publish_change(pli, point);
}

static enum status set_load(struct pli *pli, struct command *command)
{
    bool on = (command->point ? command->number : command_number(command, "on")) != 0;
    enum status status = pli_switch_load(pli, on);
    if (status != STATUS_OK)
        return status;
    command->result = command->point ? json_boolean(on) : json_pack("{s:b}", "on", on);
    return publish_change(pli, pli_point_find("load_on"));
}

static enum status time_wanted(struct pli *pli, const char *text, struct tm *time)
{
    if (text) {
        const char *end = isdigit((unsigned char)text[0]) ? strptime(text, "%H:%M", time) : NULL;
        return end && !*end && isdigit((unsigned char)end[-2])
                   ? STATUS_OK
                   : bus_fail(pli->bus, STATUS_INVALID, "time must be hours and minutes, from 00:00 to 23:59");
    }
    int64_t wall = clock_wall();
    time_t now = (time_t)(wall / 1000);
    if (!clock_is_set(wall) || !localtime_r(&now, time))
        return bus_fail(pli->bus, STATUS_INVALID, "the gateway does not know the time yet; give one, such as 14:30");
    return STATUS_OK;
}

static enum status set_clock(struct pli *pli, struct command *command)
{
    struct tm time = {0};
    enum status status = time_wanted(pli, command_text(command, "time"), &time);
    if (status == STATUS_OK)
        status = write_clock(pli, time.tm_hour * 3600 + time.tm_min * 60 + time.tm_sec % 60);
    if (status != STATUS_OK)
        return status;
    command->result = json_pack("{s:o}", "time", json_sprintf("%02d:%02d", time.tm_hour, time.tm_min));
    return publish_change(pli, pli_point_find("clock"));
}

static struct pli_place place_wanted(const struct command *command)
{
    enum pli_memory memory = command_choice(command, "memory") == PLI_EEPROM ? PLI_EEPROM : PLI_RAM;
    return (struct pli_place){memory, (uint8_t)command_number(command, "address"), memory == PLI_RAM};
}

static enum status raw_read(struct pli *pli, struct command *command)
{
    uint8_t value = 0;
    enum status status = pli_read(&pli->link, place_wanted(command), PLI_NO_GUESS, &value);
    if (status == STATUS_OK)
        command->result = json_pack("{s:i}", "value", value);
    return status;
}

/* Only once: nothing says that repeating a write to any address is harmless. */
static enum status raw_write(struct pli *pli, struct command *command)
{
    uint8_t value = (uint8_t)command_number(command, "value");
    enum status status = pli_store(&pli->link, place_wanted(command), value, 1);
    if (status == STATUS_OK)
        command->result = json_pack("{s:i}", "value", value);
    pli_hurry(pli);
    return status;
}

#define FIELDS(...) ((const struct field[]){__VA_ARGS__, {NULL}})
#define MEMORY_FIELD "memory", "Memory", FIELD_ENUM, .choices = pli_memory_names, .fallback = "\"ram\""
#define BYTE_FIELD(id, name) id, name, FIELD_INTEGER, .max = UINT8_MAX
#define SCREEN_FIELD(name) "screen", name, FIELD_INTEGER, .max = SCREEN_LAST

static const struct action {
    pli_action *run;
    struct action_spec spec;
} actions[] = {
    {pli_history,
     {"history", "Read the history",
      "The controller's own record of each day, yesterday first. All 30 take most of a minute.", ACCESS_READ,
      FIELDS({"days", "Days", FIELD_INTEGER, .min = 1, .max = HISTORY_DAYS, .fallback = "30"}),
      FIELDS({"day", "Days ago", FIELD_INTEGER}, {"battery_voltage_max", "Highest", FIELD_NUMBER, "V"},
             {"battery_voltage_min", "Lowest", FIELD_NUMBER, "V"}, {"float_time", "Reached float", FIELD_NUMBER, "h"},
             {"battery_soc", "State of charge", FIELD_INTEGER, "%"}, {"charge", "Charge", FIELD_INTEGER, "Ah"},
             {"load", "Load", FIELD_INTEGER, "Ah"}),
      .timeout = MINUTES(10)}},
    {pli_measure_solar,
     {"measure_solar_voltage", "Measure solar voltage",
      "Stops charging for a few seconds to measure the panels' open-circuit voltage.", ACCESS_WRITE,
      .results = FIELDS({"solar_voltage", "Solar voltage", FIELD_NUMBER, "V"}), ROLE_DETAIL, .timeout = SECONDS(20)}},
    {set_clock,
     {"set_clock", "Set the clock", "To the gateway's local time, unless one is given.", ACCESS_WRITE,
      FIELDS({"time", "Time (HH:MM)", FIELD_TEXT, .optional = true}), FIELDS({"time", "Time", FIELD_TEXT}),
      ROLE_DETAIL}},
    {set_load,
     {"load", "Switch the load", "The controller's own rules may switch it back after the load delay.", ACCESS_WRITE,
      FIELDS({"on", "On", FIELD_BOOLEAN}), FIELDS({"on", "On", FIELD_BOOLEAN}), ROLE_DETAIL, .risky = true}},
    {pli_show_screen,
     {"screen", "Go to a screen", "Wakes the display and shows this screen; 0 is the battery voltage.", ACCESS_WRITE,
      FIELDS({SCREEN_FIELD("Screen")}), FIELDS({SCREEN_FIELD("Screen")}), ROLE_DETAIL}},
    {pli_short_push,
     {"short_push", "Short push", "Presses the controller's button briefly.", ACCESS_WRITE,
      FIELDS({SCREEN_FIELD("Only on this screen"), .optional = true}), .role = ROLE_DETAIL}},
    {pli_long_push,
     {"long_push", "Long push", "Holds the controller's button. On some screens that switches or resets something.",
      ACCESS_WRITE, FIELDS({SCREEN_FIELD("Only on this screen"), .optional = true}), .role = ROLE_DETAIL,
      .risky = true}},
    {raw_read,
     {"raw_read", "Read a byte", "Any address of the controller's RAM or EEPROM.", ACCESS_READ,
      FIELDS({MEMORY_FIELD}, {BYTE_FIELD("address", "Address")}), FIELDS({BYTE_FIELD("value", "Value")}), ROLE_DETAIL}},
    {raw_write,
     {"raw_write", "Write a byte", "Any address, with no check of its meaning. EEPROM 0 to 13 is the calibration.",
      ACCESS_MAINTENANCE, FIELDS({MEMORY_FIELD}, {BYTE_FIELD("address", "Address")}, {BYTE_FIELD("value", "Value")}),
      FIELDS({BYTE_FIELD("value", "Value")}), ROLE_DETAIL}},
};

void pli_add_actions(struct pli *pli)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        struct action_spec spec = actions[i].spec;
        spec.binding = &actions[i];
        device_add_action(pli->device, &spec);
    }
}

enum status pli_command(void *driver, struct command *command)
{
    if (command->action) {
        const struct action *action = command->action->binding;
        return action->run(driver, command);
    }
    const struct pli_point *point = point_spec(command->point)->binding;
    return point->ram == RAM_CONOUT ? set_load(driver, command) : set_number(driver, point, command);
}
