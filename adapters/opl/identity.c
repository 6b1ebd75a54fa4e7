/* From a slave's UID, which may be any bytes and anyone's, to a device that is its own. */
#include <stdio.h>
#include <string.h>

#include "adapters/opl/driver.h"

#define HEX_PREFIX "0x"

bool opl_same_uid(const struct opl_uid *a, const struct opl_uid *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

void opl_uid_text(const struct opl_uid *uid, bool as_hex, char id[ID_SIZE])
{
    snprintf(id, ID_SIZE, "%.*s", (int)uid->size, (const char *)uid->bytes);
    if (as_hex || strlen(id) != uid->size || !text_is_id(id) || text_starts_with(id, HEX_PREFIX))
        text_to_hex(stpcpy(id, HEX_PREFIX), uid->bytes, uid->size);
}

static void address_id(const struct opl *opl, uint8_t address, char id[ID_SIZE])
{
    snprintf(id, ID_SIZE, "%.60s-%u", bus_settings(opl->bus)->id, address);
}

/* The bus layer guards the devices of other buses. Those of this one are for us to guard. */
static bool is_spoken_for(const struct opl *opl, const char *id)
{
    for (uint8_t address = 1; address <= OPL_LAST_SLAVE; address++) {
        char reserved[ID_SIZE];
        const struct opl_slave *other = opl->seats[address].slave;
        address_id(opl, address, reserved);
        if (strcmp(id, reserved) == 0 || (other && strcmp(id, device_id(other->device)) == 0))
            return true;
    }
    return false;
}

static struct device *claim(struct opl_slave *slave, const char *id)
{
    return is_spoken_for(slave->opl, id) ? NULL : bus_discover_device(slave->opl->bus, id, slave);
}

struct device *opl_claim_device(struct opl_slave *slave)
{
    char wanted[ID_SIZE], hex[ID_SIZE], by_address[ID_SIZE];
    struct bus *bus = slave->opl->bus;
    address_id(slave->opl, slave->address, by_address);
    if (!slave->uid.size)
        return bus_discover_device(bus, by_address, slave);

    opl_uid_text(&slave->uid, false, wanted);
    opl_uid_text(&slave->uid, true, hex);
    struct device *device = claim(slave, wanted);
    if (!device)
        device = claim(slave, hex);
    if (!device)
        device = bus_discover_device(bus, by_address, slave);
    if (device && strcmp(device_id(device), wanted) != 0)
        log_warning(bus_settings(bus)->id,
                    "the UID %s is another device's ID, so this slave is %s; give it its own UID", wanted,
                    device_id(device));
    if (device)
        device_set_info(device, &(struct device_info){.serial = wanted});
    return device;
}
