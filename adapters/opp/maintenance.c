/* What changes a card's flash or restarts it. */
#include <string.h>

#include "adapters/opp/driver.h"

#define RETRY MS(100)

/* With no end mark, since the card may not be there to pass it on. */
static enum status send_alone(struct card *card, struct opp_message message)
{
    struct bus *bus = card->chain->bus;
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, message);
    enum status status = bus_send(bus, trip.bytes, trip.size);
    return status == STATUS_OK ? bus_sleep(bus, OPP_FLASH_TIME) : status;
}

/* Sends these to the card, with every coil of the chain off, and waits until it is set up again. A card that is
 * missing from an inventory meanwhile is freed, so the caller must not use `card` afterwards. */
static enum status restart_after(struct card *card, const struct command *command, const struct opp_message *messages,
                                 size_t count)
{
    struct chain *chain = card->chain;
    unsigned number = card->number;
    enum status status = opp_coils_make_safe(chain);
    for (size_t i = 0; status == STATUS_OK && i < count; i++)
        status = send_alone(card, messages[i]);
    if (status == STATUS_OK)
        status = send_alone(card, (struct opp_message){OPP_RESET});
    if (status != STATUS_OK)
        return status;
    if (card->identity.version >= OPP_STM32)
        return STATUS_SENT; /* its USB port goes with it, and is opened again in the usual way */
    while ((status = opp_chain_recover(chain)) != STATUS_OK && !status_is_final(status) &&
           clock_now() < command->deadline - OPP_LAST_WORD)
        bus_sleep(chain->bus, RETRY);
    if (status == STATUS_OK && !(chain->cards[number] && chain->cards[number]->ready))
        return bus_fail(chain->bus, STATUS_TIMEOUT, "card %u has not come back", number);
    return status;
}

static enum status reset(struct card *card, struct command *command)
{
    enum status status = restart_after(card, command, NULL, 0);
    return status == STATUS_OK ? STATUS_SENT : status;
}

/* Firmware 1 stops work at an erase, leaving coils as they are and reading every switch as closed. So an erase is
 * always followed by a restart. */
static enum status erase(struct card *card, struct command *command)
{
    enum status status = restart_after(card, command, &(struct opp_message){OPP_ERASE}, 1);
    return status == STATUS_OK ? STATUS_SENT : status;
}

json_t *opp_identity_json(const struct opp_identity *identity)
{
    char version[OPP_VERSION_TEXT_SIZE];
    struct buffer wings = {0};
    opp_print_wings(&wings, identity->wings);
    bool blank = identity->serial == opp_blank_serial(identity->version);
    json_t *json = json_pack("{s:s, s:o, s:s}", "version", opp_version_text(identity->version, version), "serial",
                             blank ? json_null() : json_integer(identity->serial), "wings", buffer_text(&wings));
    buffer_free(&wings);
    return json;
}

/* A card lays out its pins only when it has no wings yet, so the old ones are erased first. */
static enum status set_wings(struct card *card, struct command *command)
{
    uint8_t wings[OPP_WINGS];
    for (unsigned place = 0; place < OPP_WINGS; place++) {
        wings[place] = (uint8_t)command_choice(command, command->action->arguments[place].id);
        if (wings[place] >= OPP_WING_NEOPIXEL_SOLENOID && card->identity.version < OPP_STM32)
            return bus_fail(card->chain->bus, STATUS_INVALID, "%s needs firmware 2", opp_wing_names[wings[place]]);
    }
    struct opp_message messages[] = {{OPP_ERASE}, opp_set_wings(wings), {OPP_SAVE}};
    struct bus *bus = card->chain->bus;
    enum status status = restart_after(card, command, messages, COUNT_OF(messages));
    if (status != STATUS_OK)
        return status;
    card = bus_device_context(bus, command->device);
    if (memcmp(wings, card->identity.wings, sizeof wings) != 0)
        return bus_fail(bus, STATUS_REFUSED, "the card did not take the wings; try again");
    command->result = opp_identity_json(&card->identity);
    return STATUS_OK;
}

/* What is saved is the configured setup, and not one that a command has given a coil for the moment. */
static enum status save(struct card *card, struct command *command)
{
    (void)command;
    enum status status = opp_coils_make_safe(card->chain);
    if (status == STATUS_OK)
        status = opp_card_set_up(card);
    if (status == STATUS_OK)
        status = send_alone(card, (struct opp_message){OPP_SAVE});
    return status == STATUS_OK ? STATUS_SENT : status;
}

/* A card that takes the number says nothing, and one that has a number answers with a bad CRC; so it is read back. */
enum status opp_write_serial(struct card *card, uint32_t serial, struct opp_identity *identity)
{
    enum status status = send_alone(card, opp_set_serial(serial));
    if (status == STATUS_OK)
        status = opp_ring_identify(card->chain->bus, card->number, identity);
    if (status == STATUS_OK && identity->serial != serial)
        return bus_fail(card->chain->bus, STATUS_CORRUPT, "card %u did not take its serial number", card->number);
    return status;
}

static enum status set_serial(struct card *card, struct command *command)
{
    struct opp_identity identity = card->identity;
    if (identity.serial != opp_blank_serial(identity.version))
        return bus_fail(card->chain->bus, STATUS_REFUSED,
                        "the card has serial number %u, and only new firmware erases it", identity.serial);
    enum status status = opp_coils_make_safe(card->chain);
    if (status == STATUS_OK)
        status = opp_write_serial(card, (uint32_t)command_number(command, "serial"), &identity);
    if (status == STATUS_OK)
        command->result = opp_identity_json(&identity);
    return status;
}

static enum status identify(struct card *card, struct command *command)
{
    struct opp_trip trip = {0};
    const struct opp_question *product = opp_trip_ask(&trip, card->number, OPP_GET_PRODUCT);
    struct opp_identity identity;
    enum status status = opp_card_send(card, &trip);
    if (status == STATUS_OK)
        status = opp_ring_identify(card->chain->bus, card->number, &identity);
    card->chain->in_step &= status == STATUS_OK;
    if (status != STATUS_OK)
        return status;
    command->result = opp_identity_json(&identity);
    json_object_set_new(command->result, "product", json_sprintf("%08x", (unsigned)product->answer));
    return STATUS_OK;
}

#define WING_FIELD(id, name) id, name, FIELD_ENUM, .choices = opp_wing_names

const struct field opp_identity_fields[] = {{"version", "Firmware", FIELD_TEXT},
                                            {"serial", "Serial number", FIELD_INTEGER},
                                            {"wings", "Wings", FIELD_TEXT},
                                            {NULL}};

static const struct action_spec actions[] = {
    {"identify", "Identify", "Reads the card's version, serial number and wings.", ACCESS_READ,
     .results = opp_identity_fields, .role = ROLE_DETAIL, .binding = OPP_HANDLER(identify)},
    {"set_serial", "Set the serial number", "A card takes one only once.", ACCESS_MAINTENANCE,
     (const struct field[]){{"serial", "Serial number", FIELD_INTEGER, .min = 1, .max = UINT32_MAX - 1}, {NULL}},
     opp_identity_fields, ROLE_DETAIL, .binding = OPP_HANDLER(set_serial)},
    {"set_wings", "Set the wings", "Erases the card's setup, stores which wings are fitted, and restarts it.",
     ACCESS_MAINTENANCE,
     (const struct field[]){{WING_FIELD("wing_0", "Wing 0")},
                            {WING_FIELD("wing_1", "Wing 1")},
                            {WING_FIELD("wing_2", "Wing 2")},
                            {WING_FIELD("wing_3", "Wing 3")},
                            {NULL}},
     opp_identity_fields, ROLE_DETAIL, .binding = OPP_HANDLER(set_wings)},
    {"save", "Save the setup", "The card then starts with this setup, switch rules included, even with no gateway.",
     ACCESS_MAINTENANCE, .role = ROLE_DETAIL, .binding = OPP_HANDLER(save)},
    {"erase", "Erase the setup", "Erases the saved setup and the wings, and restarts the card.", ACCESS_MAINTENANCE,
     .role = ROLE_DETAIL, .binding = OPP_HANDLER(erase)},
    {"reset", "Restart", "Restarts the card, and sets it up again.", ACCESS_MAINTENANCE, .role = ROLE_DETAIL,
     .binding = OPP_HANDLER(reset)},
    {NULL},
};

static void describe(struct card *card)
{
    opp_card_offer(card, actions, true);
}

const struct opp_feature opp_maintenance_feature = {.describe = describe};
