/* Finds slaves without changing them: it asks each address for its UID, and listens for those that have none yet. */
#include "adapters/opl/driver.h"

/* A slave with no address signals every three seconds, once the line has been quiet for one. */
#define LISTENING_TIME MS(4300)
#define LISTENING_STEP MS(100)

static const int speeds[] = {19200, 9600, 2400, 115200, 0};

static void note_signal(void *context, const struct opl_frame *frame, struct opl_frame *answer)
{
    (void)answer;
    *(bool *)context |= opl_signal_nonce(frame) != NULL;
}

static enum status ask_addresses(struct opl_link *link, struct scan *scan, bool *found)
{
    for (uint8_t address = 1; address <= OPL_LAST_SLAVE; address++) {
        struct opl_uid uid;
        char id[ID_SIZE];
        enum status status = opl_link_get_uid(link, address, &uid);
        if (status_is_final(status))
            return status;
        if (status == STATUS_OK) {
            opl_uid_text(&uid, false, id);
            scan_found(scan, "# address %u: %s", address, uid.size ? id : "a slave with no UID");
            *found = true;
        }
    }
    return STATUS_OK;
}

enum status opl_scan(struct bus *bus, struct scan *scan)
{
    bool signalled = false, answered = false;
    struct opl_link link = {bus, note_signal, &signalled};
    while (scan_next_speed(scan, speeds)) {
        scan_progress(scan, "asking addresses 1 to %d, then listening for new slaves", OPL_LAST_SLAVE);
        enum status status = opl_link_start(&link);
        if (status == STATUS_OK)
            status = ask_addresses(&link, scan, &answered);
        usec until = clock_now() + LISTENING_TIME;
        while (status == STATUS_OK && !answered && !signalled && clock_now() < until)
            status = opl_link_listen(&link, clock_now() + LISTENING_STEP);
        if (signalled)
            scan_found(scan, "# a slave is waiting for an address; it gets one when the gateway runs");
        if (status != STATUS_OK || answered || signalled)
            return status;
    }
    return bus_fail(bus, STATUS_TIMEOUT,
                    "no slave answered or signalled; check the power of the transceiver and the wiring");
}
