/* The keys of a PLI bus. */
#include "adapters/pli/driver.h"

#define AT(field) offsetof(struct pli_settings, field)

const int pli_speeds[] = {9600, 2400, 1200, 300, 0};

static const struct option options[] = {
    {"charge_step", OPTION_NUMBER, AT(charge_step),
     "Amperes for each step of the internal charge current. The model has a default.", .min = 0.1, .max = 2},
    {"load_step", OPTION_NUMBER, AT(load_step),
     "Amperes for each step of the internal load current. The model has a default.", .min = 0.1, .max = 2},
    {"limit_step", OPTION_NUMBER, AT(limit_step), "Amperes for each step of the charge current limit.", "1", .min = 0.1,
     .max = 4},
    {"temperature_scale", OPTION_NUMBER, AT(temperature_scale),
     "Degrees Celsius for each step of a temperature. Without it temperatures are published raw.", .min = -10,
     .max = 10},
    {"temperature_offset", OPTION_NUMBER, AT(temperature_offset), "Degrees Celsius to add after scaling.", "0",
     .min = -300, .max = 300},
    {"temperature_signed", OPTION_BOOLEAN, AT(temperature_signed), "A temperature's byte is in two's complement.",
     "false"},
    {NULL},
};

const struct option_table pli_options = {options, sizeof(struct pli_settings)};

void pli_check_bus(struct bus_settings *settings, struct option_check *check)
{
    const struct pli_settings *own = settings->own;
    const int *speed = pli_speeds;
    while (*speed && *speed != settings->line.baud)
        speed++;
    if (!*speed)
        option_mistake(check, "baud", "a PLI runs at 300, 1200, 2400 or 9600 baud; use what its jumpers say");
    if (own->temperature_scale == 0 && (own->temperature_offset != 0 || own->temperature_signed))
        option_mistake(check, own->temperature_signed ? "temperature_signed" : "temperature_offset",
                       "this does nothing by itself; give temperature_scale too");
    check->claim(check, "id", "device", settings->id);
}
