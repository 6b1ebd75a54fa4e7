/* Handing the port to a firmware flasher and taking it back, as in section 9 of the specification. */
#include "adapters/opp/driver.h"

#define UPGRADE_KEY "upgrade"

static json_t *upgrade_json(const struct upgrade *upgrade)
{
    return json_pack("{s:i, s:I, s:b}", "card", upgrade->card, "serial", (json_int_t)upgrade->serial, "flashing",
                     upgrade->stage == UPGRADE_FLASHING);
}

void opp_upgrade_lend_port(struct chain *chain)
{
    bus_lend_port(chain->bus,
                  "the port is released for a firmware upgrade; the card's upgrade_end action takes it back");
}

static enum status upgrade_begin(struct card *card, struct command *command)
{
    struct chain *chain = card->chain;
    for (unsigned number = 0; number < chain->count; number++) {
        const struct card *other = chain->cards[number];
        if (other != card && !(other && other->ready && opp_supports(other->identity.version, OPP_PASS_THROUGH)))
            return bus_fail(chain->bus, STATUS_REFUSED,
                            "card %u cannot pass the flasher's bytes on; connect this card alone", number);
    }
    bool blank = card->identity.serial == opp_blank_serial(card->identity.version);
    struct upgrade upgrade = {UPGRADE_FLASHING, card->number, blank ? 0 : card->identity.serial};
    enum status status = opp_coils_make_safe(chain);
    if (status == STATUS_OK)
        status = bus_remember_safely(chain->bus, UPGRADE_KEY, upgrade_json(&upgrade));
    if (status != STATUS_OK)
        return status;

    struct opp_trip trip = {0};
    for (unsigned number = 0; number < chain->count; number++)
        if (number != card->number)
            opp_card_tell(chain->cards[number], &trip, (struct opp_message){OPP_PASS_THROUGH});
    opp_card_tell(card, &trip, (struct opp_message){OPP_GO_BOOT});
    status = bus_send(chain->bus, trip.bytes, trip.size);
    if (status == STATUS_OK)
        status = bus_sleep(chain->bus, OPP_FLASH_TIME);
    chain->upgrade = upgrade;
    opp_upgrade_lend_port(chain);
    command->result = opp_identity_json(&card->identity);
    json_object_set_new(command->result, "port", json_string(bus_settings(chain->bus)->port));
    return status == STATUS_OK ? STATUS_SENT : status;
}

/* The rest is the chain's usual recovery: its padding is more than the 65 end marks that end passing through. */
static enum status upgrade_end(struct card *card, struct command *command)
{
    struct chain *chain = card->chain;
    struct upgrade *upgrade = &chain->upgrade;
    if (!command->progress && (upgrade->stage == UPGRADE_NONE || upgrade->card != card->number))
        return bus_fail(chain->bus, STATUS_REFUSED, "this card is not being upgraded; upgrade_begin starts that");
    if (!command->progress) {
        command->progress = alloc_zeroed(1, 1);
        upgrade->stage = UPGRADE_ENDING;
        bus_remember(chain->bus, UPGRADE_KEY, upgrade_json(upgrade), SAVE_NOW);
        bus_reclaim_port(chain->bus);
    }
    if (upgrade->stage == UPGRADE_NONE && device_is_online(card->device)) {
        command->result = opp_identity_json(&card->identity);
        return STATUS_OK;
    }
    if (clock_now() < command->deadline - OPP_LAST_WORD)
        return STATUS_PENDING;
    return bus_fail(
        chain->bus, STATUS_TIMEOUT,
        "the card has not come back; close the flasher and cycle the power, and the upgrade ends by itself");
}

enum status opp_upgrade_finish(struct card *card, struct opp_identity *identity)
{
    struct upgrade *upgrade = &card->chain->upgrade;
    if (upgrade->stage != UPGRADE_ENDING || upgrade->card != card->number)
        return STATUS_OK;
    bool erased = upgrade->serial && identity->serial == opp_blank_serial(identity->version);
    enum status status = erased ? opp_write_serial(card, upgrade->serial, identity) : STATUS_OK;
    if (status == STATUS_OK) {
        upgrade->stage = UPGRADE_NONE;
        bus_remember(card->chain->bus, UPGRADE_KEY, NULL, SAVE_NOW);
    }
    return status;
}

static const struct action_spec actions[] = {
    {"upgrade_begin", "Begin an upgrade", "Starts the card's bootloader and releases the port for a flasher.",
     ACCESS_MAINTENANCE, .results = opp_identity_fields, .role = ROLE_DETAIL, .binding = OPP_HANDLER(upgrade_begin)},
    {"upgrade_end", "End the upgrade", "Takes the port back, and restores the card's serial number.",
     ACCESS_MAINTENANCE, .results = opp_identity_fields, .role = ROLE_DETAIL, .offline = true, .timeout = SECONDS(20),
     .binding = OPP_HANDLER(upgrade_end)},
    {NULL},
};

static void describe(struct card *card)
{
    opp_card_offer(card, actions, true);
}

/* A flasher may still be at work, and the serial number must not be lost. */
void opp_upgrade_recall(struct chain *chain)
{
    json_t *stored = bus_recall(chain->bus, UPGRADE_KEY);
    int number, flashing;
    json_int_t serial;
    bool found = json_unpack(stored, "{s:i, s:I, s:b}", "card", &number, "serial", &serial, "flashing", &flashing) == 0;
    json_decref(stored);
    if (!found || number < 0 || number >= OPP_CARDS ||
        !(chain->cards[number] || opp_card_add(chain, (unsigned)number, NULL)))
        return;
    chain->upgrade = (struct upgrade){flashing ? UPGRADE_FLASHING : UPGRADE_ENDING, (unsigned)number, (uint32_t)serial};
    opp_maintenance_feature.describe(chain->cards[number]);
    describe(chain->cards[number]);
    if (flashing)
        opp_upgrade_lend_port(chain);
}

const struct opp_feature opp_upgrade_feature = {.describe = describe};
