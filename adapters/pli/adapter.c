/* Plasmatronics PL controllers behind a PLI: the bus's keys, the driver's life, and the scan. */
#include <math.h>
#include <stdlib.h>

#include "adapters/pli/pli.h"

#define AT(field) offsetof(struct pli_options, field)

static const int speeds[] = {9600, 2400, 1200, 300, 0};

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

static void check(struct bus_settings *settings, struct option_check *checker)
{
    const struct pli_options *own = settings->own;
    const int *speed = speeds;
    while (*speed && *speed != settings->line.baud)
        speed++;
    if (!*speed)
        option_mistake(checker, "baud", "a PLI runs at 300, 1200, 2400 or 9600 baud; use what its jumpers say");
    if (own->temperature_scale == 0 && (own->temperature_offset != 0 || own->temperature_signed))
        option_mistake(checker, own->temperature_signed ? "temperature_signed" : "temperature_offset",
                       "this does nothing by itself; give temperature_scale too");
    checker->claim(checker, "id", "device", settings->id);
}

static void *create(struct bus *bus)
{
    struct pli *pli = alloc_zeroed(1, sizeof *pli + pli_point_count * sizeof(struct point *));
    pli->bus = pli->link.bus = bus;
    pli->image.options = bus_settings(bus)->own;
    pli->device = bus_add_device(bus, bus_settings(bus)->id, pli);
    if (!pli->device)
        return pli;
    device_set_info(pli->device, &(struct device_info){.maker = "Plasmatronics"});
    pli_recall_solar(pli);
    pli_add_actions(pli);
    pli_add_jobs(pli);
    return pli;
}

static enum status receive(void *driver)
{
    struct pli *pli = driver;
    return pli_flush(&pli->link);
}

static void leave(void *driver)
{
    pli_reconnect_solar(driver);
}

static enum status scan_controller(struct pli_link *link, struct scan *scan)
{
    uint8_t version = 0, volt = 0;
    scan_progress(scan, "a PLI answers");
    enum status status = pli_read_ram(link, RAM_VERSION, &version);
    if (status == STATUS_OK)
        status = pli_read_ram(link, RAM_VOLT, &volt);
    if (status != STATUS_OK)
        return status;
    if (isnan(pli_system_volts(volt)))
        return bus_fail(link->bus, STATUS_CORRUPT, "something answers, but not as a PL controller does");
    scan_found(scan, "# %s, version %d, on a %g V system", pli_model(version)->name, version, pli_system_volts(volt));
    return STATUS_OK;
}

static enum status scan_port(struct bus *bus, struct scan *scan)
{
    while (scan_next_speed(scan, speeds)) {
        struct pli_link link = {bus};
        enum status status = pli_greet(&link);
        bool greeted = status == STATUS_OK;
        if (greeted)
            status = scan_controller(&link, scan);
        /* Replies at the wrong speed can pass for a loopback, but then the line shows damage. */
        if (status == STATUS_OK || pli_is_final(status) || (greeted && !link.doubt))
            return status;
    }
    return bus_fail(bus, STATUS_TIMEOUT,
                    "no PLI answers; check that the cable is a straight one, and the PLI's jumpers");
}

const struct adapter pli_adapter = {
    .name = "pli",
    .title = "Plasmatronics PL controller",
    .line = {.baud = 9600, .stop_bits = 1},
    .poll = SECONDS(5),
    .timeout = MS(1200), /* the PLI takes up to a second to report a timeout of its own */
    .options = &(const struct option_table){options, sizeof(struct pli_options)},
    .check = check,
    .create = create,
    .receive = receive,
    .command = pli_command,
    .leave = leave,
    .destroy = free,
    .scan = scan_port,
    .simulator = &pli_simulator,
};
