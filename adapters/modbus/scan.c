/* Finds the speed or framing, the addresses that answer, and whether a built-in profile fits. It only reads. */
#include "adapters/modbus/driver.h"

enum { FIRST_FEW = 8 }; /* most buses have a slave among these addresses */

/* Unless the user names a timeout: 247 addresses at the usual one would take two minutes. */
#define PROBE_TIMEOUT MS(150)

/* The first round tries a few addresses at each speed, and the second them all. */
#define SPEEDS 9600, 19200, 115200, 2400, 4800, 38400, 57600
static const int speeds[] = {SPEEDS, SPEEDS, 0};

/* Readings that a model is likely to show, and another device is not. The first whose signs all hold is taken. */
static const struct signature {
    const char *profile;
    struct sign {
        uint16_t input_register;
        enum modbus_type type;
        double least, most;
    } signs[2];
} signatures[] = {
    {"eastron-sdm630", {{0x46, MODBUS_F32, 45, 65}, {0x02, MODBUS_F32, 80, 300}}}, /* frequency; a second phase */
    {"eastron-sdm120", {{0x46, MODBUS_F32, 45, 65}, {0x00, MODBUS_F32, 80, 300}}},
    {"epever-tracer", {{0x311D, MODBUS_U16, 1200, 4800}, {0x3104, MODBUS_U16, 800, 6800}}}, /* rated and real volts */
};

struct search {
    struct scan *scan;
    struct modbus_link link;
    bool answers[MODBUS_LAST_ADDRESS + 1];
    size_t found;
    enum status status; /* not OK once the port has failed */
};

/* An exception is as good as a value: someone is there. */
static void probe(struct search *search, uint8_t address)
{
    struct modbus_peer peer = {&search->link, address};
    const uint8_t *data;
    enum status status = modbus_read(&peer, MODBUS_HOLDING, 0, 2, &data);
    if (status_is_final(status))
        search->status = status;
    search->answers[address] = status == STATUS_OK || status == STATUS_REFUSED;
    search->found += search->answers[address];
    if (search->answers[address])
        scan_progress(search->scan, "address %d answers", address);
}

static bool sweep(struct search *search, int first, int last)
{
    if (last - first > FIRST_FEW)
        scan_progress(search->scan, "trying addresses %d to %d", first, last);
    for (int address = first; address <= last && search->status == STATUS_OK; address++)
        probe(search, (uint8_t)address);
    return search->found > 0;
}

/* Many Modbus TCP servers ignore the address. */
static void sweep_the_rest(struct search *search)
{
    if (search->found == FIRST_FEW && search->link.framing == MODBUS_TCP) {
        probe(search, MODBUS_LAST_ADDRESS);
        if (search->answers[MODBUS_LAST_ADDRESS]) {
            scan_progress(search->scan, "every address answers, so this is one device");
            *search = (struct search){search->scan, search->link, .answers[1] = true, .found = 1};
            return;
        }
    }
    sweep(search, FIRST_FEW + 1, MODBUS_LAST_ADDRESS);
}

/* A tcp:// port may be a serial server that passes RTU frames through. */
static bool sweep_framings(struct search *search, int first, int last)
{
    const struct modbus_settings *settings = bus_settings(search->link.bus)->own;
    search->link.framing = settings->framing;
    if (sweep(search, first, last) || settings->framing_given || settings->framing == MODBUS_RTU)
        return search->found > 0;
    scan_progress(search->scan, "trying RTU framing");
    search->link.framing = MODBUS_RTU;
    return sweep(search, first, last);
}

static void find_slaves(struct search *search)
{
    size_t tries = 0;
    while (!search->found && search->status == STATUS_OK && scan_next_speed(search->scan, speeds)) {
        if (++tries > COUNT_OF(speeds) / 2)
            sweep(search, 1, MODBUS_LAST_ADDRESS);
        else if (sweep_framings(search, 1, FIRST_FEW))
            sweep_the_rest(search);
    }
    if (!search->found && tries == 1)
        sweep_framings(search, FIRST_FEW + 1, MODBUS_LAST_ADDRESS);
}

static bool shows(struct modbus_peer *peer, const struct sign *sign)
{
    const struct modbus_format format = {sign->type, .scale = 1};
    const uint8_t *data;
    double number;
    return modbus_read(peer, MODBUS_INPUT, sign->input_register, modbus_registers(&format), &data) == STATUS_OK &&
           modbus_decode_number(&format, MODBUS_ABCD, data, &number) && number >= sign->least && number <= sign->most;
}

static void report(struct search *search, uint8_t address)
{
    struct modbus_peer peer = {&search->link, address};
    scan_found(search->scan, "  - id: device-%d", address);
    scan_found(search->scan, "    address: %d", address);
    for (size_t i = 0; i < COUNT_OF(signatures); i++)
        if (shows(&peer, &signatures[i].signs[0]) && shows(&peer, &signatures[i].signs[1])) {
            scan_found(search->scan, "    profile: %s # a guess from its readings", signatures[i].profile);
            return;
        }
    scan_found(search->scan, "    points: [{id: first, table: holding, register: 0}] # an example; see its manual");
}

enum status modbus_scan(struct bus *bus, struct scan *scan)
{
    const struct bus_settings *settings = bus_settings(bus);
    bool usual_timeout = settings->timeout == settings->adapter->timeout;
    struct search search = {scan, {bus, .timeout = usual_timeout ? PROBE_TIMEOUT : settings->timeout}};
    find_slaves(&search);
    if (search.status != STATUS_OK)
        return search.status;
    if (!search.found)
        return bus_fail(bus, STATUS_TIMEOUT,
                        "no slave answers; check the wiring, swap A and B, or try even parity or a longer timeout");
    if (port_is_tcp(settings->port))
        scan_found(scan, "framing: %s", modbus_framing_names[search.link.framing]);
    scan_found(scan, "devices:");
    search.link.timeout = later(settings->timeout, settings->adapter->timeout);
    for (int address = 1; address <= MODBUS_LAST_ADDRESS; address++)
        if (search.answers[address])
            report(&search, (uint8_t)address);
    return STATUS_OK;
}
