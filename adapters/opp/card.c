/* One card: who it is, its device, and sending to it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/opp/driver.h"
#include "base/text.h"
#include "bus/points.h"

static const struct opp_feature *const features[] = {&opp_input_feature,       &opp_coil_feature,
                                                     &opp_lamp_feature,        &opp_pixel_feature,
                                                     &opp_maintenance_feature, &opp_upgrade_feature};

static const struct opp_card_settings no_settings = {0};

static const struct point_spec wings_point = {"wings", "Wings", .type = POINT_TEXT, .role = ROLE_DIAGNOSTIC,
                                              .uri = "wings"};

/* NULL if another bus has the ID. */
struct card *opp_card_add(struct chain *chain, unsigned number, const struct opp_card_settings *listed)
{
    struct card *card = alloc_zeroed(1, sizeof *card);
    *card = (struct card){chain, number, listed ? listed : &no_settings, .listed = listed != NULL};
    char *id = opp_card_id(bus_settings(chain->bus)->id, number, card->settings->id);
    card->device = listed ? bus_add_device(chain->bus, id, card) : bus_discover_device(chain->bus, id, card);
    free(id);
    if (!card->device) {
        free(card);
        return NULL;
    }
    device_set_info(card->device, &(struct device_info){card->settings->name, "Open Pinball Project"});
    for (size_t i = 0; i < COUNT_OF(features); i++)
        if (features[i]->begin)
            features[i]->begin(card);
    return chain->cards[number] = card;
}

void opp_card_drop(struct card *card)
{
    bus_release_device(card->chain->bus, card->device);
    card->chain->cards[card->number] = NULL;
    free(card);
}

static const char *numbered(char text[POINT_TEXT_SIZE], const char *pattern, unsigned number)
{
    if (!pattern || !strchr(pattern, '#'))
        return pattern;
    int before = (int)strcspn(pattern, "#");
    snprintf(text, POINT_TEXT_SIZE, "%.*s%u%s", before, pattern, number, pattern + before + 1);
    return text;
}

struct point *opp_card_point(struct card *card, bool present, struct point_spec spec, unsigned number, const char *name)
{
    char id[POINT_TEXT_SIZE], title[POINT_TEXT_SIZE], source[POINT_TEXT_SIZE], owner[POINT_TEXT_SIZE];
    spec.id = numbered(id, spec.id, number);
    if (!present) {
        device_remove_point(card->device, spec.id);
        return NULL;
    }
    if (name)
        snprintf(title, sizeof title, "%s%s", name, spec.name + strcspn(spec.name, "#") + 1);
    spec.name = name ? title : numbered(title, spec.name, number);
    spec.part_of = numbered(owner, spec.part_of, number);
    return bus_add_point(card->device, spec, "%s/%s", device_id(card->device), numbered(source, spec.uri, number));
}

unsigned opp_number_in(const struct command *command)
{
    const char *id = command->point ? point_spec(command->point)->id : command->action->id;
    return (unsigned)strtoul(id + strcspn(id, "0123456789"), NULL, 10);
}

void opp_card_offer(struct card *card, const struct action_spec *actions, bool offered)
{
    for (; actions->id; actions++)
        if (offered)
            device_add_action(card->device, actions);
        else
            device_remove_action(card->device, actions->id);
}

static void describe(struct card *card)
{
    const struct opp_identity *identity = &card->identity;
    char version[OPP_VERSION_TEXT_SIZE], serial[NUMBER_TEXT_SIZE] = "";
    if (identity->serial != opp_blank_serial(identity->version))
        snprintf(serial, sizeof serial, "%u", identity->serial);
    device_set_info(card->device,
                    &(struct device_info){.model = identity->version >= OPP_STM32 ? "Gen2 (STM32)" : "Gen2 (PSoC)",
                                          .version = opp_version_text(identity->version, version),
                                          .serial = serial[0] || card->described ? serial : NULL});
    card->pins = opp_pins_of(identity->wings, identity->version);
    for (size_t i = 0; i < COUNT_OF(features); i++)
        features[i]->describe(card);
    card->wings = opp_card_point(card, true, wings_point, 0, NULL);
    card->described = true;
}

/* Cards are known by their places, and those shift when one is taken out: coils must not get another's setup. */
static bool is_the_listed_card(const struct card *card, const struct opp_identity *identity)
{
    int64_t wanted = card->settings->serial;
    if (!wanted || wanted == identity->serial)
        return true;
    bus_fail(card->chain->bus, STATUS_REFUSED,
             "card %u has serial number %u, not %u; check the order of the cards, or change \"serial\"", card->number,
             identity->serial, (unsigned)wanted);
    return false;
}

/* STATUS_REFUSED if it is the wrong card. */
enum status opp_card_set_up(struct card *card)
{
    struct opp_identity identity;
    enum status status = opp_ring_identify(card->chain->bus, card->number, &identity);
    if (status == STATUS_OK)
        status = opp_upgrade_finish(card, &identity);
    if (status != STATUS_OK)
        return status;
    if (!is_the_listed_card(card, &identity))
        return STATUS_REFUSED;
    if (!card->described || memcmp(&identity, &card->identity, sizeof identity) != 0) {
        card->identity = identity;
        describe(card);
    }
    for (size_t i = 0; status == STATUS_OK && i < COUNT_OF(features); i++)
        if (features[i]->set_up)
            status = features[i]->set_up(card);
    card->ready = status == STATUS_OK;
    return status;
}

void opp_card_publish(struct card *card)
{
    for (size_t i = 0; i < COUNT_OF(features); i++)
        if (features[i]->publish)
            features[i]->publish(card);
    struct buffer wings = {0};
    opp_print_wings(&wings, card->identity.wings);
    point_set_text(card->wings, wings.bytes, wings.size);
    buffer_free(&wings);
}

/* A card reads the payload of a command that it does not know as further commands. */
void opp_card_tell(const struct card *card, struct opp_trip *trip, struct opp_message message)
{
    if (opp_supports(card->identity.version, message.code))
        opp_trip_tell(trip, card->number, message);
}

/* Writes are never acknowledged, but the answer to a question behind them shows that the card is listening.
 * Without that answer there is no knowing what it heard, so it is set up afresh. Only that setup, which fires
 * nothing, is ever sent twice. */
enum status opp_card_send(struct card *card, struct opp_trip *trip)
{
    struct chain *chain = card->chain;
    const struct opp_question *version = opp_trip_ask(trip, card->number, OPP_GET_VERSION);
    enum status status = card->ready ? opp_trip_make(trip, chain->bus) : opp_trip_insist(trip, chain->bus);
    if (status == STATUS_OK && version->answer != card->identity.version)
        status = bus_fail(chain->bus, STATUS_OFFLINE, "card %u has restarted, and did not hear", card->number);
    if (status != STATUS_OK) {
        card->ready = chain->in_step = false;
        job_run_at(chain->poll, clock_now());
    }
    return status;
}

enum status opp_card_send_one(struct card *card, struct opp_message message)
{
    struct opp_trip trip = {0};
    opp_card_tell(card, &trip, message);
    return opp_card_send(card, &trip);
}
