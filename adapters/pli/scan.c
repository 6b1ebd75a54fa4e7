/* Finds a PLI's speed, and the controller behind it. */
#include <math.h>

#include "adapters/pli/driver.h"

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

enum status pli_scan(struct bus *bus, struct scan *scan)
{
    while (scan_next_speed(scan, pli_speeds)) {
        struct pli_link link = {bus};
        enum status status = pli_greet(&link);
        bool greeted = status == STATUS_OK;
        if (greeted)
            status = scan_controller(&link, scan);
        /* Replies at the wrong speed can pass for a loopback, but then the line shows damage. */
        if (status == STATUS_OK || status_is_final(status) || (greeted && !link.doubt))
            return status;
    }
    return bus_fail(bus, STATUS_TIMEOUT,
                    "no PLI answers; check that the cable is a straight one, and the PLI's jumpers");
}
