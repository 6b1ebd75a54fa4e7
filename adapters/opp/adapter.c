/* Open Pinball Project cards, as the gateway sees them. */
#include <stdlib.h>

#include "adapters/opp/driver.h"

static void *create(struct bus *bus)
{
    const struct bus_settings *settings = bus_settings(bus);
    const struct option_list *devices = &((const struct opp_settings *)settings->own)->devices;
    const struct opp_card_settings *listed = devices->items;
    struct chain *chain = alloc_zeroed(1, sizeof *chain);
    *chain = (struct chain){bus, settings->writes, .backoff = {MS(50), MS(600)}};
    bool has_coils = false;
    for (size_t i = 0; i < devices->count; i++) {
        opp_card_add(chain, (unsigned)listed[i].card, &listed[i]);
        has_coils |= listed[i].coils.count > 0;
    }
    chain->poll = bus_add_job(bus, NULL, settings->poll, opp_chain_poll, chain);
    chain->coil_watch = bus_add_job(bus, NULL, has_coils && chain->writes ? SECONDS(1) : NEVER, opp_coils_watch, chain);
    opp_upgrade_recall(chain);
    return chain;
}

static enum status connect_chain(void *driver)
{
    struct chain *chain = driver;
    opp_chain_doubt(chain);
    if (chain->upgrade.stage == UPGRADE_FLASHING)
        opp_upgrade_lend_port(chain);
    return STATUS_OK;
}

static enum status command(void *driver, struct command *command)
{
    struct chain *chain = driver;
    bool needs_card = command->point || !command->action->offline;
    enum status status = opp_coils_end_due(chain);
    if (status == STATUS_OK && needs_card && !chain->in_step)
        status = opp_chain_recover(chain);
    if (status != STATUS_OK)
        return status;
    struct card *card = bus_device_context(chain->bus, command->device);
    if (!card || (needs_card && !card->ready))
        return bus_fail(chain->bus, STATUS_OFFLINE, "%s has left the chain", device_id(command->device));

    /* The recovery may have found other wings. */
    bool gone = command->point ? device_point(card->device, point_spec(command->point)->id) != command->point
                               : device_action(card->device, command->action->id) != command->action;
    if (gone)
        return bus_fail(chain->bus, STATUS_BUSY, "the card has changed; send the command again");
    const struct opp_handler *handler = command->point ? point_spec(command->point)->binding : command->action->binding;
    status = handler->run(card, command);
    if (needs_card && !chain->in_step)
        job_run_at(chain->poll, clock_now());
    return status;
}

/* Twice, since nothing is acknowledged; and the first may meet a card in the middle of a frame. */
static void leave(void *driver)
{
    struct chain *chain = driver;
    if (opp_coils_make_safe(chain) != STATUS_OK)
        opp_ring_flush(chain->bus, opp_chain_reach(chain));
    opp_coils_make_safe(chain);
}

static void destroy(void *driver)
{
    struct chain *chain = driver;
    for (unsigned number = 0; number < OPP_CARDS; number++)
        free(chain->cards[number]);
    free(chain);
}

const struct adapter opp_adapter = {
    .name = "opp",
    .title = "Open Pinball Project cards",
    .line = {115200, 1},
    .poll = MS(10),
    .timeout = MS(100),
    .options = &opp_options,
    .check = opp_check_bus,
    .create = create,
    .connect = connect_chain,
    .command = command,
    .leave = leave,
    .destroy = destroy,
    .scan = opp_scan,
    .simulator = &opp_simulator,
};
