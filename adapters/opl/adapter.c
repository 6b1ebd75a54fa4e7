/* OpenPAYGO Link, with the gateway as master: the driver's life. */
#include <stdlib.h>

#include "adapters/opl/driver.h"
#include "adapters/opl/simulator.h"
#include "base/alloc.h"

static void *create(struct bus *bus)
{
    struct opl *opl = alloc_zeroed(1, sizeof *opl);
    opl->bus = bus;
    opl->settings = bus_settings(bus)->own;
    opl->link = (struct opl_link){bus, opl_roster_hear, opl};
    opl->message_id = (uint16_t)clock_now(); /* so that a restart does not repeat the last run's */
    opl_roster_create(opl);
    return opl;
}

static enum status start(void *driver)
{
    struct opl *opl = driver;
    opl_roster_connect(opl);
    return opl_link_start(&opl->link);
}

static enum status receive(void *driver)
{
    struct opl *opl = driver;
    return opl_link_listen(&opl->link, 0);
}

static void destroy(void *driver)
{
    opl_roster_free(driver);
    free(driver);
}

const struct adapter opl_adapter = {
    .name = "opl",
    .title = "OpenPAYGO Link",
    .line = {.baud = 19200, .stop_bits = 1, .parity = PARITY_SPACE},
    .poll = SECONDS(5),
    .timeout = MS(250),
    .options = &opl_options,
    .check = opl_check_bus,
    .create = create,
    .connect = start,
    .receive = receive,
    .command = opl_run_command,
    .destroy = destroy,
    .scan = opl_scan,
    .simulator = &opl_simulator,
};
