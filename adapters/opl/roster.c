/* Who has which address.
 *
 * Nothing can make a slave give its address up: it keeps it until it has gone a minute without a PING. So an address
 * is free only when that time has passed, or when it has been asked and stayed silent. Whoever answers is adopted. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/opl/driver.h"
#include "base/alloc.h"

#define HOLD_TIME (OPL_WATCHDOG + SECONDS(2))
#define SIGNAL_LIFE (OPL_HANDSHAKE_TIME - MS(250)) /* after this the handshake could not be finished */
#define ADOPTION_TIME SECONDS(2)
#define LOOK_SOON SECONDS(1)
#define LOOK_LATER SECONDS(4)

enum { TRIES = 3, LOOKS_AT_START = 2, KEY_SIZE = 16 };

static const char *memory_key(uint8_t address, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "address/%u", address);
    return key;
}

void opl_remember(const struct opl_slave *slave)
{
    char key[KEY_SIZE];
    bus_remember(slave->opl->bus, memory_key(slave->address, key),
                 json_pack("{s:s, s:o}", "device", device_id(slave->device), "links", opl_links(slave)), SAVE_NOW);
}

static json_t *recall(struct opl *opl, uint8_t address)
{
    char key[KEY_SIZE];
    return bus_recall(opl->bus, memory_key(address, key));
}

static void forget(struct opl *opl, uint8_t address)
{
    char key[KEY_SIZE];
    json_t *known = recall(opl, address);
    if (known)
        bus_remember(opl->bus, memory_key(address, key), NULL, SAVE_LATER);
    json_decref(known);
}

/* The empty seat that is next to be looked at, or 0. */
static uint8_t next_look(const struct opl *opl)
{
    uint8_t next = 0;
    for (uint8_t address = 1; address <= OPL_LAST_SLAVE; address++)
        if (!opl->seats[address].slave && opl->seats[address].look_at < (next ? opl->seats[next].look_at : NEVER))
            next = address;
    return next;
}

/* Only the first look at each address goes ahead of the polls. */
static void plan_look(struct opl *opl, uint8_t address, usec when)
{
    opl->seats[address].look_at = when;
    uint8_t next = next_look(opl);
    usec due = next ? opl->seats[next].look_at : NEVER;
    job_run_at(opl->looker, due == OPL_FIRST ? due : later(due, clock_now()));
}

enum status opl_ping(struct opl *opl, uint8_t address)
{
    opl->seats[address].held_until = clock_now() + HOLD_TIME;
    return opl_link_ping(&opl->link, address);
}

static enum status ping_patiently(struct opl *opl, uint8_t address)
{
    enum status status;
    unsigned tries = 0;
    do
        status = opl_ping(opl, address);
    while (status_is_miss(status) && ++tries < TRIES);
    return status;
}

void opl_drop(struct opl_slave *slave)
{
    struct opl *opl = slave->opl;
    bus_release_device(opl->bus, slave->device);
    opl->seats[slave->address].slave = NULL;
    plan_look(opl, slave->address, clock_now() + LOOK_SOON);
    free(slave);
}

/* A slave that has restarted comes to a new address while its old one is still taken. Or it is a twin. */
static enum status drop_former_self(struct opl *opl, const struct opl_uid *uid)
{
    for (uint8_t address = 1; uid->size && address <= OPL_LAST_SLAVE; address++) {
        struct opl_slave *other = opl->seats[address].slave;
        if (!other || !opl_same_uid(&other->uid, uid))
            continue;
        enum status status = ping_patiently(opl, address);
        if (status_is_final(status))
            return status;
        if (status != STATUS_OK)
            opl_drop(other);
    }
    return STATUS_OK;
}

/* One that has kept its address has not restarted, and so has the resources that it had. */
static enum status enrol(struct opl *opl, uint8_t address, const struct opl_uid *uid, bool adopted)
{
    struct opl_slave *slave = alloc_zeroed(1, sizeof *slave);
    slave->opl = opl;
    slave->address = address;
    slave->uid = *uid;
    slave->update_method = COAP_POST;
    slave->device = opl_claim_device(slave);
    if (!slave->device) {
        free(slave);
        return bus_fail(opl->bus, STATUS_REFUSED, "the bus has its limit of %d devices; forget some that have left",
                        BUS_MOST_DEVICES);
    }
    opl->seats[address].slave = slave;
    opl->seats[address].unchecked = 0;
    bus_describe_later(opl->bus, slave->device);
    opl_add_actions(slave);
    opl_add_events(slave->device);
    json_t *known = adopted ? recall(opl, address) : NULL;
    bool same = text_equal(json_string_value(json_object_get(known, "device")), device_id(slave->device));
    slave->online_by = adopted && !same ? clock_now() + ADOPTION_TIME : NEVER;
    opl_search_start(slave, same ? json_object_get(known, "links") : NULL);
    json_decref(known);
    opl_visit_start(slave);
    return STATUS_OK;
}

/* A late ACK of something else looks like an empty UID, so that is believed only when it has been repeated. */
static enum status learn_uid(struct opl *opl, uint8_t address, struct opl_uid *uid)
{
    for (unsigned misses = 0, empties = 0;;) {
        enum status status = opl_link_get_uid(&opl->link, address, uid);
        bool again = status_is_miss(status) ? ++misses < TRIES : status == STATUS_OK && !uid->size && ++empties < TRIES;
        if (!again)
            return status;
    }
}

static enum status note_refusal(struct opl *opl, enum status status)
{
    if (status == STATUS_OK)
        fault_clear(&opl->refusal, bus_settings(opl->bus)->id, "slaves are joining again");
    if (status == STATUS_REFUSED)
        fault_raise(&opl->refusal, bus_settings(opl->bus)->id, bus_problem(opl->bus)->text);
    return status;
}

/* The last two steps of the handshake, in the order that a slave insists on. One that has joined answers them too. */
static enum status admit(struct opl *opl, uint8_t address, bool adopted)
{
    struct opl_uid uid;
    enum status status = learn_uid(opl, address, &uid);
    if (status == STATUS_OK)
        status = ping_patiently(opl, address);
    if (status == STATUS_OK)
        status = drop_former_self(opl, &uid);
    return status == STATUS_OK ? enrol(opl, address, &uid, adopted) : status;
}

/* STATUS_TIMEOUT if nobody is there. */
static enum status look(struct opl *opl, uint8_t address)
{
    struct opl_seat *seat = &opl->seats[address];
    struct opl_uid uid;
    enum status status = seat->unchecked == LOOKS_AT_START ? opl_link_glance(&opl->link, address, &uid)
                                                           : opl_link_get_uid(&opl->link, address, &uid);
    if (status != STATUS_TIMEOUT)
        seat->held_until = clock_now() + HOLD_TIME;
    else if (seat->unchecked)
        seat->unchecked--;
    if (status == STATUS_OK) {
        status = admit(opl, address, true);
        status = status_is_miss(status) ? STATUS_CORRUPT : status;
    }
    bool held = clock_now() < seat->held_until;
    if (!held)
        forget(opl, address);
    plan_look(opl, address, !held ? NEVER : clock_now() + (status == STATUS_CORRUPT ? LOOK_SOON : LOOK_LATER));
    return note_refusal(opl, status);
}

static enum status look_round(void *context)
{
    struct opl *opl = context;
    uint8_t address = next_look(opl);
    if (!address || (opl->seats[address].look_at != OPL_FIRST && opl_must_rest(opl, opl->looker)))
        return STATUS_SENT;
    enum status status = look(opl, address);
    return status_is_final(status) ? status : STATUS_SENT;
}

/* The lowest address that nobody may be holding, or else the one that has gone longest without a PING; or 0. */
static uint8_t best_seat(const struct opl *opl, usec now)
{
    uint8_t best = 0;
    for (uint8_t address = 1; address <= OPL_LAST_SLAVE; address++) {
        const struct opl_seat *seat = &opl->seats[address];
        if (!seat->slave && (!best || later(seat->held_until, now) < later(opl->seats[best].held_until, now)))
            best = address;
    }
    return best;
}

/* STATUS_PENDING if the signal is worth another turn. */
static enum status shake_hands(struct opl *opl, const struct opl_signal *signal)
{
    uint8_t address = best_seat(opl, clock_now());
    if (!address)
        return note_refusal(
            opl, bus_fail(opl->bus, STATUS_REFUSED,
                          "a slave wants to join, and all 14 addresses are taken; move some to another bus"));
    struct opl_seat *seat = &opl->seats[address];
    if (seat->unchecked || clock_now() < seat->held_until) {
        enum status status = look(opl, address);
        if (status != STATUS_TIMEOUT || seat->unchecked)
            return status_is_final(status) ? status : STATUS_PENDING;
    }
    enum status status = opl_link_find(&opl->link, signal->nonce, address);
    if (status == STATUS_TIMEOUT)
        status = opl_link_find(&opl->link, signal->nonce, address);
    seat->held_until = later(seat->held_until, signal->heard_at + OPL_HANDSHAKE_TIME);
    if (!status_is_final(status)) /* even with no ACK, the slave may have taken the address */
        status = note_refusal(opl, admit(opl, address, false));
    plan_look(opl, address, clock_now() + LOOK_SOON);
    return status;
}

static enum status greet(void *context)
{
    struct opl *opl = context;
    if (!opl->signal_count)
        return STATUS_SENT;
    struct opl_signal signal = opl->signals[0];
    enum status status = clock_now() < signal.heard_at + SIGNAL_LIFE ? shake_hands(opl, &signal) : STATUS_SENT;
    if (status != STATUS_PENDING)
        memmove(opl->signals, opl->signals + 1, --opl->signal_count * sizeof signal);

    /* After a failure the others get a turn, so that a slave which only ever signals starves nobody. */
    bool failed = status_is_miss(status) || status == STATUS_REFUSED;
    if (failed)
        bus_count(opl->bus, "handshake");
    opl->greet_at = failed ? clock_now() : OPL_FIRST;
    job_run_at(opl->greeter, opl->signal_count ? opl->greet_at : NEVER);
    return status_is_final(status) || status == STATUS_OK ? status : STATUS_SENT;
}

static void note_signal(struct opl *opl, const uint8_t *nonce)
{
    if (opl->signal_count == COUNT_OF(opl->signals)) {
        bus_count(opl->bus, "handshake");
        return;
    }
    struct opl_signal *signal = &opl->signals[opl->signal_count++];
    memcpy(signal->nonce, nonce, sizeof signal->nonce);
    signal->heard_at = clock_now();
    job_run_at(opl->greeter, opl->greet_at);
}

void opl_roster_hear(void *context, const struct opl_frame *frame, struct opl_frame *answer)
{
    struct opl *opl = context;
    struct opl_seat *seat = &opl->seats[frame->source];
    const uint8_t *nonce = opl_signal_nonce(frame);
    if (nonce) {
        note_signal(opl, nonce);
    } else if (seat->slave && !frame->is_command && frame->size) {
        opl_serve(seat->slave, frame, answer);
    } else {
        bus_count(opl->bus, "stray");
    }
    if (frame->source != OPL_EVERYONE && !seat->slave) {
        seat->held_until = clock_now() + HOLD_TIME;
        plan_look(opl, frame->source, sooner(seat->look_at, clock_now()));
    }
}

void opl_roster_create(struct opl *opl)
{
    opl->greeter = bus_add_job(opl->bus, NULL, NEVER, greet, opl);
    opl->looker = bus_add_job(opl->bus, NULL, NEVER, look_round, opl);
}

/* This may be another wire than before, or the same after a restart of ours. */
void opl_roster_connect(struct opl *opl)
{
    opl->signal_count = 0;
    for (uint8_t address = 1; address <= OPL_LAST_SLAVE; address++) {
        struct opl_seat *seat = &opl->seats[address];
        json_t *known = recall(opl, address);
        if (known && !seat->held_until)
            seat->held_until = clock_now() + HOLD_TIME;
        json_decref(known);
        if (seat->slave) {
            seat->slave->verified = false;
            seat->slave->round_at = clock_now();
        } else {
            seat->unchecked = LOOKS_AT_START;
            plan_look(opl, address, OPL_FIRST);
        }
    }
}

void opl_roster_free(struct opl *opl)
{
    for (size_t address = 1; address <= OPL_LAST_SLAVE; address++)
        free(opl->seats[address].slave);
}
