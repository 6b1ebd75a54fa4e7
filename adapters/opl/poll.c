/* A slave's turns on the wire, one exchange each, and the silences that let new slaves speak.
 *
 * Only PINGs decide whether a slave is there: one that ignores a request may simply not know it. */
#include "adapters/opl/driver.h"

/* A slave speaks unasked only after a random wait with no traffic. This covers the rest of a spoilt wait and a whole
 * new one, or the beta's one long wait. */
#define SILENCE MS(2200)
#define LONGEST_BURST SECONDS(4)

#define PING_PERIOD SECONDS(5) /* the beta master's; the released one has 30 s */
#define PING_SLACK SECONDS(1)  /* how much sooner a PING may go, to join a round of polls */

enum { PING_TRIES = 3 };

bool opl_must_rest(struct opl *opl, struct job *job)
{
    usec now = clock_now();
    usec rested_at = opl->polled_at + line_time(&bus_port(opl->bus)->line, OPL_FRAME_CHARACTERS) + SILENCE;
    if (now >= rested_at) {
        opl->burst_began = now;
        opl->postponed = 0;
    }
    if (now < opl->burst_began + LONGEST_BURST) {
        opl->polled_at = now;
        return false;
    }
    job_run_at(job, rested_at + opl->postponed++); /* a microsecond apart, they keep their order */
    return true;
}

static bool needs_ping(const struct opl_slave *slave)
{
    return !slave->verified || clock_now() >= slave->ping_at;
}

static enum status verify(struct opl_slave *slave)
{
    struct opl_uid uid;
    enum status status = opl_link_get_uid(&slave->opl->link, slave->address, &uid);
    slave->verified = status == STATUS_OK && opl_same_uid(&uid, &slave->uid);
    return status == STATUS_OK && !slave->verified ? STATUS_REFUSED : status;
}

/* When the last slave falls silent, it may be the socket that has. */
static void give_up_on(struct opl_slave *slave)
{
    struct opl *opl = slave->opl;
    opl_drop(slave);
    for (size_t address = 1; address <= OPL_LAST_SLAVE; address++)
        if (opl->seats[address].slave)
            return;
    if (bus_port(opl->bus)->kind == PORT_TCP)
        bus_reconnect(opl->bus);
}

/* STATUS_OFFLINE if the slave has been dropped, and is no more. */
static enum status keep_alive(struct opl_slave *slave)
{
    enum status status = slave->verified ? STATUS_OK : verify(slave);
    if (status == STATUS_OK)
        status = opl_ping(slave->opl, slave->address);
    if (status == STATUS_OK) {
        slave->missed_pings = 0;
        slave->ping_at = clock_now() + PING_PERIOD;
        opl_points_show_address(slave);
    } else if (!status_is_final(status) && ++slave->missed_pings == PING_TRIES) {
        give_up_on(slave);
        return STATUS_OFFLINE;
    }
    return status;
}

/* Counts a failed exchange, and has the slave asked whether it is still there. */
static void note_outcome(struct opl_slave *slave, enum status status)
{
    if (status_is_miss(status))
        slave->ping_at = 0;
    if (status_is_miss(status) && (slave->speaks_coap || slave->missed_pings))
        bus_count(slave->opl->bus, status_name(status));
}

/* A slave is described before it comes online. But a full bus takes seconds, and each slave with no CoAP two timeouts,
 * so after a restart those that are still waiting for a first answer come online, and are described between polls. */
static bool has_waited_enough(const struct opl_slave *slave)
{
    return !slave->speaks_coap && clock_now() >= slave->online_by;
}

static enum status set_up(void *context)
{
    struct opl_slave *slave = context;
    if (!needs_ping(slave) && (!slave->search.active || has_waited_enough(slave)))
        return STATUS_OK;
    if (opl_must_rest(slave->opl, slave->setup))
        return STATUS_SENT;
    enum status status = needs_ping(slave) ? keep_alive(slave) : opl_search_step(slave);
    if (status_is_final(status) || status == STATUS_OFFLINE)
        return status_is_final(status) ? status : STATUS_SENT;
    note_outcome(slave, status);
    job_run_at(slave->setup, OPL_SECOND);
    return STATUS_PENDING;
}

static bool is_in_round(const struct opl_slave *slave)
{
    return slave->next_resource < slave->resource_count || slave->search.active;
}

static void begin_round(struct opl_slave *slave, usec now)
{
    usec period = bus_settings(slave->opl->bus)->poll;
    slave->round_at = (now < slave->round_at + period / 8 ? slave->round_at : now) + period;
    slave->next_resource = 0;
    if (!slave->resource_count || now + PING_SLACK >= slave->ping_at)
        slave->ping_at = now;
}

static enum status read_next(struct opl_slave *slave)
{
    enum status status = opl_read(slave, slave->resources[slave->next_resource].path, NULL);
    slave->retried = status_is_miss(status) && !slave->retried;
    slave->next_resource += !slave->retried;
    if (status != STATUS_OK && !status_is_miss(status) && !status_is_final(status))
        bus_count(slave->opl->bus, status_name(STATUS_REFUSED));
    return status;
}

static enum status visit(void *context)
{
    struct opl_slave *slave = context;
    if (opl_must_rest(slave->opl, slave->poll))
        return STATUS_SENT;
    if (!is_in_round(slave) && clock_now() >= slave->search.again_at) {
        slave->next_resource = OPL_MOST_RESOURCES;
        opl_search_start(slave, NULL);
    }
    if (!is_in_round(slave) && clock_now() >= slave->round_at)
        begin_round(slave, clock_now());

    enum status status = STATUS_SENT;
    if (needs_ping(slave))
        status = keep_alive(slave);
    else if (is_in_round(slave))
        status = slave->search.active ? opl_search_step(slave) : read_next(slave);
    if (status_is_final(status) || status == STATUS_OFFLINE)
        return status_is_final(status) ? status : STATUS_SENT;
    note_outcome(slave, status);
    usec now = clock_now();
    job_run_at(slave->poll, is_in_round(slave) ? now : later(now, sooner(slave->round_at, slave->ping_at)));
    return status == STATUS_OK ? STATUS_OK : STATUS_SENT;
}

void opl_visit_start(struct opl_slave *slave)
{
    struct bus *bus = slave->opl->bus;
    usec now = clock_now(), period = bus_settings(bus)->poll;
    slave->verified = true;
    slave->ping_at = now + PING_PERIOD;
    slave->round_at = now + period;
    slave->next_resource = OPL_MOST_RESOURCES;
    opl_points_show_address(slave);
    slave->setup = bus_add_setup(bus, slave->device, set_up, slave);
    slave->poll = bus_add_job(bus, slave->device, period, visit, slave);
    job_run_at(slave->setup, OPL_SECOND);
}
