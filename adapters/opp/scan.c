/* Lists the cards of a chain, and what each has. */
#include "adapters/opp/driver.h"

static void report_card(struct scan *scan, unsigned number, const struct opp_identity *identity)
{
    char version[OPP_VERSION_TEXT_SIZE];
    struct buffer line = {0};
    buffer_add_format(&line, "  - {card: %u", number);
    if (identity->serial && identity->serial != UINT32_MAX)
        buffer_add_format(&line, ", serial: %u", identity->serial);
    buffer_add_format(&line, "}  # firmware %s; wings ", opp_version_text(identity->version, version));
    opp_print_wings(&line, identity->wings);
    scan_found(scan, "%s", buffer_text(&line));
    buffer_free(&line);
}

enum status opp_scan(struct bus *bus, struct scan *scan)
{
    unsigned count = 0;
    enum status status = opp_ring_flush(bus, 0);
    if (status == STATUS_OK)
        status = opp_ring_count(bus, 0, &count);
    if (status == STATUS_OK)
        scan_found(scan, "devices:");
    for (unsigned number = 0; status == STATUS_OK && number < count; number++) {
        struct opp_identity identity;
        status = opp_ring_identify(bus, number, &identity);
        if (status == STATUS_OK)
            report_card(scan, number, &identity);
    }
    return status;
}
