/* Reading a module: all at once, or function by function if it lacks the status request. */
#include "adapters/nsspcm/driver.h"

#define BUSY_WAIT MS(500)

enum { POLLS_BETWEEN_TRIES = 30 }; /* of a status request that the module keeps refusing */

enum status nsspcm_read(struct peer *peer, uint8_t function, struct nsspcm_message *reply)
{
    enum status status = nsspcm_ask(peer, function, reply);
    if (status == STATUS_OK && !nsspcm_take_reply(&peer->module, reply)) {
        status = nsspcm_ask(peer, function, reply);
        if (status == STATUS_OK)
            nsspcm_take_reply(&peer->module, reply);
    }
    if (status != STATUS_OK)
        nsspcm_miss_reply(&peer->module, function);
    return status;
}

/* A function that the module lacks leaves its points unknown, and the others are still read. */
static enum status read_separately(struct peer *peer, struct nsspcm_message *reply)
{
    enum status outcome = STATUS_REFUSED;
    for (unsigned function = NSSPCM_GET_SOLAR; function < NSSPCM_GET_STATUS; function++) {
        enum status status = nsspcm_read(peer, (uint8_t)function, reply);
        if (status != STATUS_OK && status != STATUS_REFUSED)
            return status;
        outcome = status == STATUS_OK ? status : outcome;
    }
    return outcome;
}

enum status nsspcm_poll(void *context)
{
    struct peer *peer = context;
    struct bus *bus = peer->driver->bus;
    const char *id = device_id(peer->module.device);
    struct nsspcm_message reply = {0};
    bool skips = peer->polls_without_status >= POINT_MISSES && peer->polls_without_status % POLLS_BETWEEN_TRIES;
    enum status status = skips ? STATUS_REFUSED : nsspcm_read(peer, NSSPCM_GET_STATUS, &reply);
    if (status == STATUS_OK)
        peer->polls_without_status = 0;
    if (status == STATUS_REFUSED && (skips || reply.code == NSSPCM_ILLEGAL_FUNCTION)) {
        peer->module.faulty &= !skips; /* its status is unknown by now */
        status = read_separately(peer, &reply);
        peer->polls_without_status = status == STATUS_OK ? peer->polls_without_status + 1 : 0;
    }
    if (status == STATUS_REFUSED && reply.code == NSSPCM_BUSY)
        job_run_at(peer->poll, clock_now() + sooner(BUSY_WAIT, bus_settings(bus)->poll));
    if (status == STATUS_REFUSED)
        fault_raise(&peer->refusal, id, bus_problem(bus)->text);
    else if (status == STATUS_OK)
        fault_clear(&peer->refusal, id, "the module gives readings again");
    return status;
}
