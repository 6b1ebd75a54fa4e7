/* Polling the whole chain, and bringing it back into step after any fault. */
#include "adapters/opp/driver.h"

#define REFRESH SECONDS(1) /* of the time stamps of points that have not changed */
#define GRACE MS(500)      /* a chain that recovers within this has missed nothing worth going offline for */

void opp_chain_doubt(struct chain *chain)
{
    chain->in_step = false;
    for (unsigned number = 0; number < OPP_CARDS; number++)
        if (chain->cards[number])
            chain->cards[number]->ready = false;
}

unsigned opp_chain_reach(const struct chain *chain)
{
    unsigned reach = OPP_CARDS;
    while (reach > 1 && !chain->cards[reach - 1])
        reach--;
    return chain->count ? chain->count : reach;
}

/* This comes before the inventory, which would hide a restart by giving the card its address again. Firmware 2
 * keeps its address, so it may always have restarted. */
static enum status find_restarted(struct chain *chain)
{
    struct opp_trip trip = {0};
    for (unsigned number = 0; number < chain->count; number++)
        if (chain->cards[number] && chain->cards[number]->ready)
            opp_trip_ask(&trip, number, OPP_GET_VERSION);
    enum status status = trip.asked ? opp_trip_insist(&trip, chain->bus) : STATUS_OK;
    for (size_t i = 0; status == STATUS_OK && i < trip.asked; i++) {
        struct card *card = chain->cards[trip.questions[i].card];
        card->ready = trip.questions[i].answer == card->identity.version && card->identity.version < OPP_STM32;
    }
    return status;
}

static enum status clear_kicks(struct chain *chain)
{
    struct opp_trip trip = {0};
    for (unsigned number = 0; number < chain->count; number++)
        opp_trip_tell(&trip, number, opp_kick(0, UINT16_MAX));
    return opp_trip_insist(&trip, chain->bus);
}

static void take_offline(struct card *card)
{
    for (int miss = 0; miss < BUS_MISSES; miss++)
        bus_device_missed(card->chain->bus, card->device);
}

static void note_count(struct chain *chain, unsigned count)
{
    if (count != chain->count)
        opp_chain_doubt(chain);
    chain->count = count;
    for (unsigned number = 0; number < OPP_CARDS; number++) {
        struct card *card = chain->cards[number];
        if (number < count && !card && !opp_card_add(chain, number, NULL))
            bus_count(chain->bus, "id_taken");
        if (number < count || !card)
            continue;
        bus_fail(chain->bus, STATUS_OFFLINE, "the chain ends at card %u; check the cable and the jumper", count - 1);
        if (card->listed)
            take_offline(card);
        else
            opp_card_drop(card);
    }
}

static enum status set_up_cards(struct chain *chain)
{
    for (unsigned number = 0; number < chain->count; number++) {
        struct card *card = chain->cards[number];
        enum status status = card && !card->ready ? opp_card_set_up(card) : STATUS_OK;
        if (status == STATUS_REFUSED)
            take_offline(card);
        else if (status != STATUS_OK)
            return status;
        if (card)
            card->refresh_at = 0;
    }
    return STATUS_OK;
}

enum status opp_chain_recover(struct chain *chain)
{
    unsigned count;
    enum status status = opp_ring_flush(chain->bus, opp_chain_reach(chain));
    opp_coils_note_released(chain);
    if (status == STATUS_OK)
        status = find_restarted(chain);
    if (status == STATUS_OK)
        status = opp_ring_count(chain->bus, chain->count, &count);
    if (status != STATUS_OK)
        return status;
    note_count(chain, count);
    status = clear_kicks(chain);
    if (status == STATUS_OK)
        status = set_up_cards(chain);
    chain->in_step = status == STATUS_OK;
    return status;
}

static void take_reading(struct card *card, const struct opp_question *first, const struct opp_question *last)
{
    for (const struct opp_question *question = first; question <= last; question++)
        opp_inputs_take(card, question);
    usec now = clock_now();
    if (now < card->refresh_at)
        return;
    card->refresh_at = now + REFRESH;
    opp_card_publish(card);
    bus_device_answered(card->chain->bus, card->device);
}

/* A card that has restarted, or gone, passes our questions on untouched, and zeros read as "all switches closed".
 * So zeros are believed only if a later answer shows that the card is there. If the poll has none, that takes
 * another trip, which `may_ask` allows. */
static enum status check_reading(struct card *card, const struct opp_question *last, bool may_ask)
{
    struct bus *bus = card->chain->bus;
    struct opp_trip trip;
    if (last->code != OPP_GET_VERSION && last->answer)
        return STATUS_OK;
    if (last->code != OPP_GET_VERSION) {
        trip = (struct opp_trip){0};
        last = opp_trip_ask(&trip, card->number, OPP_GET_VERSION);
        enum status status = may_ask ? opp_trip_make(&trip, bus) : STATUS_CORRUPT;
        if (status != STATUS_OK)
            return status;
    }
    if (last->answer == card->identity.version)
        return STATUS_OK;
    card->ready = false;
    bus_count(bus, "restart");
    return bus_fail(bus, STATUS_OFFLINE, "card %u keeps restarting; check its power", card->number);
}

/* Cards forget a hit once they have told of it, so what came whole ahead of a fault is still used. */
static enum status read_cards(struct chain *chain)
{
    struct opp_trip trip = {0};
    for (unsigned number = 0; number < chain->count; number++)
        if (chain->cards[number] && chain->cards[number]->ready)
            opp_inputs_ask(chain->cards[number], &trip);
    enum status status = opp_trip_make(&trip, chain->bus);

    const struct opp_question *first = trip.questions;
    for (size_t i = 0; i < trip.answered; i++) {
        const struct opp_question *last = &trip.questions[i];
        if (i + 1 < trip.asked && last[1].card == last->card)
            continue;
        struct card *card = chain->cards[last->card];
        enum status verdict = check_reading(card, last, status == STATUS_OK || status == STATUS_OFFLINE);
        if (verdict == STATUS_OK)
            take_reading(card, first, last);
        else if (status == STATUS_OK || status == STATUS_OFFLINE)
            status = verdict;
        first = last + 1;
    }
    return status;
}

static void note_trouble(struct chain *chain)
{
    usec now = clock_now();
    chain->in_step = false;
    chain->troubled_since = chain->troubled_since ? chain->troubled_since : now;
    if (now < chain->troubled_since + GRACE) {
        job_run_at(chain->poll, now + (now - chain->troubled_since) / 8);
        return;
    }
    job_run_at(chain->poll, now + backoff_next(&chain->backoff));
    opp_chain_doubt(chain);
    bool reported = false;
    for (unsigned number = 0; number < OPP_CARDS; number++)
        if (chain->cards[number]) {
            bus_device_missed(chain->bus, chain->cards[number]->device);
            reported = true;
        }
    if (!reported)
        fault_raise(&chain->fault, bus_settings(chain->bus)->id, bus_problem(chain->bus)->text);
}

enum status opp_chain_poll(void *context)
{
    struct chain *chain = context;
    enum status status = chain->in_step ? STATUS_OK : opp_chain_recover(chain);
    if (status == STATUS_OK)
        status = read_cards(chain);
    if (status == STATUS_OK && chain->troubled_since) {
        chain->troubled_since = 0;
        backoff_reset(&chain->backoff);
        fault_clear(&chain->fault, bus_settings(chain->bus)->id, "the cards answer");
    }
    if (status != STATUS_OK && !status_is_final(status))
        note_trouble(chain);
    return status;
}
