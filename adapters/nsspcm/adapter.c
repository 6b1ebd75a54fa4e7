/* NSSPCM solar power modules: the driver's life. */
#include <stdlib.h>

#include "adapters/nsspcm/driver.h"

static void add_peer(struct driver *driver, const char *id, int64_t address,
                     const struct nsspcm_module_settings *listed)
{
    struct peer *peer = &driver->peers[driver->count];
    struct device *device = bus_add_device(driver->bus, id, peer);
    if (!device)
        return;
    driver->count++;
    driver->ear.addresses[address] = true;
    *peer = (struct peer){driver, {device, (uint8_t)address, driver->settings}};
    device_set_info(device, &(struct device_info){listed ? listed->name : NULL, "RIT P12408", "NSSPCM"});
    nsspcm_describe(&peer->module, listed ? &listed->channels : NULL);
    nsspcm_add_actions(device);
    peer->poll = bus_add_job(driver->bus, device, bus_settings(driver->bus)->poll, nsspcm_poll, peer);
}

static void *create(struct bus *bus)
{
    const struct nsspcm_settings *settings = bus_settings(bus)->own;
    const struct nsspcm_module_settings *listed = settings->devices.items;
    struct driver *driver = alloc_zeroed(1, sizeof *driver);
    driver->bus = bus;
    driver->settings = settings;
    driver->ear.dialect = nsspcm_dialect_of(&settings->crc, settings->byte_order);
    driver->ear.addresses[NSSPCM_BROADCAST] = settings->broadcasts;
    driver->tidy = bus_add_job(bus, NULL, NEVER, nsspcm_tidy, driver);
    for (size_t i = 0; i < settings->devices.count; i++)
        add_peer(driver, listed[i].id, listed[i].address, &listed[i]);
    if (!settings->devices.count)
        add_peer(driver, bus_settings(bus)->id, settings->address, NULL);
    return driver;
}

const struct adapter nsspcm_adapter = {
    .name = "nsspcm",
    .title = "NSSPCM solar power module",
    .line = {19200, 2},
    .poll = SECONDS(2),
    .timeout = SECONDS(2),
    .options = &nsspcm_options,
    .check = nsspcm_check_bus,
    .create = create,
    .receive = nsspcm_receive,
    .command = nsspcm_command,
    .destroy = free,
    .scan = nsspcm_scan,
    .simulator = &nsspcm_simulator,
};
