/* The RCT Power adapter: its life, from the first question to leaving the battery as it was found. */
#include <math.h>
#include <stdlib.h>

#include "adapters/rct/driver.h"
#include "adapters/rct/simulator.h"

/* There is about a second for leaving, in which lost writes and replies have to be repeated. */
#define LEAVING_SPACING MS(10)
#define LEAVING_TIMEOUT MS(300)

/* What decides which points there are, and describes the device. Older firmware may lack any of them. */
static enum status identify(struct inverter *inverter)
{
    static const uint32_t objects[] = {RCT_NAME, RCT_VERSION, RCT_BATTERY_TYPE, RCT_TOWERS, RCT_TOWER_2_SERIAL};
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        unsigned tries = objects[i] == RCT_BATTERY_TYPE ? 4 : 1; /* the rest are read again, and can only add points */
        enum status status = rct_read(inverter, rct_source(inverter, objects[i]), tries);
        if (status_is_final(status))
            return status;
    }
    inverter->identified = true;
    rct_add_points(inverter);
    rct_add_rounds(inverter);
    return STATUS_OK;
}

/* The interval is the whole device's, so one that another client has set is left alone. If none can be set, the
 * rounds see that nothing comes, and poll. */
static enum status start_periodic_reads(struct inverter *inverter)
{
    struct source *period = rct_source(inverter, RCT_PUSH_PERIOD);
    for (size_t i = 0; i < inverter->source_count; i++)
        inverter->sources[i].subscribed = false;
    enum status status = rct_read(inverter, period, 2);
    double seconds = fmax(1, floor((double)rct_period(inverter->rct, RCT_FAST) / SECONDS(1)));
    if (status == STATUS_OK && period->raw == 0)
        status = rct_write(inverter, period, seconds, clock_now() + COMMAND_TIMEOUT);
    return status_is_final(status) ? status : STATUS_OK;
}

static enum status set_up(void *context)
{
    struct inverter *inverter = context;
    enum status status = rct_read(inverter, rct_source(inverter, RCT_SERIAL), 2);
    if (status == STATUS_REFUSED) /* an empty answer shows that it is there */
        status = STATUS_OK;
    if (status == STATUS_OK && !inverter->identified)
        status = identify(inverter);
    if (status == STATUS_OK && inverter->rct->settings->periodic)
        status = start_periodic_reads(inverter);
    if (status == STATUS_OK)
        rct_override_show(inverter);
    return status;
}

static void add_inverter(struct rct *rct, const char *id, uint32_t address)
{
    struct inverter *inverter = &rct->inverters[rct->inverter_count];
    *inverter = (struct inverter){rct, bus_add_device(rct->bus, id, inverter), address};
    if (!inverter->device)
        return;
    rct->inverter_count++;
    device_set_info(inverter->device, &(struct device_info){.maker = "RCT Power"});
    bus_add_setup(rct->bus, inverter->device, set_up, inverter);
    rct_add_sources(inverter);
    rct_override_recall(inverter);
    rct_add_points(inverter);
    rct_add_queries(inverter);
}

static void *create(struct bus *bus)
{
    const struct bus_settings *settings = bus_settings(bus);
    const struct rct_settings *own = settings->own;
    struct rct *rct = alloc_zeroed(1, sizeof *rct);
    rct->bus = bus;
    rct->settings = own;
    rct->link = (struct rct_link){bus, own->spacing, settings->timeout, own->bootloader_wait, rct_overhear, rct};
    rct->inverters = arena_zeroed(&rct->arena, own->devices.count + 1, sizeof *rct->inverters);

    const struct rct_device_settings *devices = own->devices.items;
    for (size_t i = 0; i < own->devices.count; i++)
        add_inverter(rct, devices[i].id, (uint32_t)devices[i].address);
    if (!own->devices.count)
        add_inverter(rct, settings->id, 0);
    return rct;
}

static enum status connect_link(void *driver)
{
    struct rct *rct = driver;
    return rct_link_open(&rct->link, rct->settings->extension);
}

static enum status receive(void *driver)
{
    struct rct *rct = driver;
    return rct_listen(&rct->link, 0);
}

static enum status run_command(void *driver, struct command *command)
{
    struct rct *rct = driver;
    struct inverter *inverter = bus_device_context(rct->bus, command->device);
    if (rct_is_override(inverter, command))
        return rct_override_command(inverter, command);
    if (command->point)
        return rct_set_point(inverter, command);
    const struct query *query = command->action->binding;
    return query->run(inverter, command);
}

/* The time may not do for every inverter, and replies may not come; so each first gets the one write that matters. */
static void leave(void *driver)
{
    struct rct *rct = driver;
    rct->leaving = true;
    rct->link.spacing = sooner(rct->link.spacing, LEAVING_SPACING);
    rct->link.timeout = sooner(rct->link.timeout, LEAVING_TIMEOUT);
    for (size_t i = 0; i < rct->inverter_count; i++)
        rct_override_drop(&rct->inverters[i], 1);
    for (size_t i = 0; i < rct->inverter_count; i++) {
        struct inverter *inverter = &rct->inverters[i];
        if (!device_is_online(inverter->device) || rct_override_end(inverter, NEVER) != STATUS_OK)
            rct_override_drop(inverter, RCT_COPIES_IN_HASTE);
    }
}

static void destroy(void *driver)
{
    struct rct *rct = driver;
    for (size_t i = 0; i < rct->inverter_count; i++)
        if (rct->inverters[i].override.mode != OVERRIDE_NORMAL)
            log_warning(
                device_id(rct->inverters[i].device),
                "the battery override could not be undone; it lasts until the gateway next reaches the inverter");
    arena_free(&rct->arena);
    free(rct);
}

const struct adapter rct_adapter = {
    .name = "rct",
    .title = "RCT Power inverters",
    .line = {.baud = 115200, .stop_bits = 1},
    .tcp_port = 8899,
    .poll = SECONDS(10),
    .timeout = SECONDS(2),
    .options = &rct_options,
    .check = rct_check_bus,
    .create = create,
    .connect = connect_link,
    .receive = receive,
    .command = run_command,
    .leave = leave,
    .destroy = destroy,
    .scan = rct_scan,
    .simulator = &rct_simulator,
};
