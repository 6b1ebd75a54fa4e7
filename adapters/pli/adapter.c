/* Plasmatronics PL controllers behind a PLI: the driver's life. */
#include <stdlib.h>

#include "adapters/pli/driver.h"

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

const struct adapter pli_adapter = {
    .name = "pli",
    .title = "Plasmatronics PL controller",
    .line = {.baud = 9600, .stop_bits = 1},
    .poll = SECONDS(5),
    .timeout = MS(1200), /* the PLI takes up to a second to report a timeout of its own */
    .options = &pli_options,
    .check = pli_check_bus,
    .create = create,
    .receive = receive,
    .command = pli_command,
    .leave = leave,
    .destroy = free,
    .scan = pli_scan,
    .simulator = &pli_simulator,
};
