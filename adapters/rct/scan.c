/* Finds an inverter, and those behind it in a plant. */
#include <stdlib.h>
#include <string.h>

#include "adapters/rct/driver.h"
#include "base/text.h"

enum { MOST_MEMBERS = 15, TRIES = 2 };

static const int speeds[] = {115200, 57600, 38400, 19200, 9600, 0};

static enum status read_text(struct rct_link *link, uint32_t object, char text[ID_SIZE])
{
    struct reader reply;
    enum status status = rct_ask(link, &(struct rct_frame){RCT_READ, 0, object}, TRIES, &reply);
    text_clean(text, ID_SIZE, reply.bytes, rct_string_size(reply.bytes, reply.size));
    return status;
}

static void report_member(struct scan *scan, const struct rct_member *member, size_t number)
{
    char name[ID_SIZE], serial[ID_SIZE];
    text_clean(name, sizeof name, member->name, strlen(member->name));
    text_clean(serial, sizeof serial, member->serial, strlen(member->serial));
    scan_progress(scan, "found %s, serial number %s, at plant address 0x%08X", name, serial, member->address);
    if (number == 1) {
        scan_found(scan, "devices:");
        scan_found(scan, "  - {id: inverter}");
    }
    scan_found(scan, "  - {id: inverter-%zu, address: 0x%08X}", number + 1, member->address);
}

/* Each read gives the next member, in a ring that other clients turn too: so one repeat is not yet the end. */
static enum status find_members(struct rct_link *link, struct scan *scan)
{
    uint32_t found[MOST_MEMBERS];
    size_t count = 0;
    for (size_t fruitless = 0; fruitless <= count + 1 && count < MOST_MEMBERS; fruitless++) {
        struct reader reply;
        struct rct_member member;
        enum status status = rct_ask(link, &(struct rct_frame){RCT_READ, 0, RCT_PLANT_MEMBER}, TRIES, &reply);
        if (status != STATUS_OK)
            return status_is_miss(status) ? STATUS_OK : status;
        bool is_new = rct_read_member(reply, &member) && member.address;
        for (size_t i = 0; is_new && i < count; i++)
            is_new = found[i] != member.address;
        if (is_new) {
            found[count++] = member.address;
            report_member(scan, &member, count);
            fruitless = 0;
        }
    }
    return STATUS_OK;
}

static enum status explore(struct rct_link *link, struct scan *scan)
{
    char serial[ID_SIZE], name[ID_SIZE], version[ID_SIZE];
    enum status status = STATUS_TIMEOUT;
    while (status_is_miss(status) && scan_next_speed(scan, speeds)) {
        status = rct_link_open(link, false);
        if (status == STATUS_OK)
            status = read_text(link, RCT_SERIAL, serial);
    }
    if (status != STATUS_OK)
        return status;
    read_text(link, RCT_NAME, name); /* these two are only for show */
    read_text(link, RCT_VERSION, version);
    scan_progress(scan, "found %s, serial number %s, firmware %s", name, serial, version);
    return find_members(link, scan);
}

enum status rct_scan(struct bus *bus, struct scan *scan)
{
    struct rct_link *link = alloc_zeroed(1, sizeof *link);
    *link = (struct rct_link){bus, RCT_USUAL_SPACING, bus_settings(bus)->timeout, MINUTES(3)};
    enum status status = explore(link, scan);
    free(link);
    return status;
}
