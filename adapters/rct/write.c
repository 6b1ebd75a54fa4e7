/* Changing a setting. An inverter may drop a write, and may or may not answer one, so only reading it back counts.
 * Every setting is an absolute value, which makes repeating harmless. */
#include <math.h>

#include "adapters/rct/driver.h"

enum { MOST_WRITES = 30, MOST_MISSES = 3 };

#define SAME 1e-4 /* a tenth of the finest step of a setting, and more than a float's rounding */

enum status rct_write_blindly(struct inverter *inverter, const struct rct_object *object, double raw, unsigned copies)
{
    uint8_t bytes[4];
    struct writer payload = writer_of(bytes, sizeof bytes);
    rct_write_number(&payload, object->type, raw);
    inverter->rct->link.behind = true; /* if it is answered, the reply to the read-back is left over */
    enum status status = STATUS_OK;
    while (status == STATUS_OK && copies--)
        status = rct_tell(&inverter->rct->link,
                          &(struct rct_frame){RCT_WRITE, inverter->address, object->id, bytes, payload.at});
    return status;
}

/* The next in turn of the objects that are read only once, so that no reply about it is likely to be on its way. */
static uint32_t next_marker(struct inverter *inverter)
{
    for (size_t i = 0; i < inverter->source_count; i++) {
        const struct source *source = &inverter->sources[++inverter->marker % inverter->source_count];
        if (source->exists && source->object->tier == RCT_ONCE && source->object->id != RCT_SERIAL)
            return source->object->id;
    }
    return RCT_SERIAL;
}

/* A late reply from before a write would look as if the write was lost. The inverter answers in order, so none is
 * left once it has answered a new question about another object. */
static enum status catch_up(struct inverter *inverter)
{
    struct rct_link *link = &inverter->rct->link;
    if (!link->behind || inverter->rct->leaving)
        return STATUS_OK;
    struct reader unused;
    enum status status =
        rct_ask(link, &(struct rct_frame){RCT_READ, inverter->address, next_marker(inverter)}, MOST_MISSES, &unused);
    link->behind = status != STATUS_OK;
    return status;
}

static enum status report_failure(struct bus *bus, const struct source *source, enum status last_read, unsigned writes)
{
    const struct point_spec *spec = &source->object->point;
    char held[NUMBER_TEXT_SIZE];
    if (!writes && last_read != STATUS_OK)
        return last_read;
    if (last_read != STATUS_OK)
        return bus_fail(bus, last_read, "%s was written but could not be read back, so it may have changed", spec->id);
    if (!writes)
        return bus_fail(bus, STATUS_TIMEOUT, "the time ran out before %s was written", spec->id);
    scalar_print(held, source->value, spec->precision);
    return bus_fail(bus, STATUS_REFUSED,
                    "the inverter keeps %s at %s after %u writes; close other programs that use it, and try again",
                    spec->id, held, writes);
}

/* It reads first because each change goes into the inverter's event log. */
enum status rct_write(struct inverter *inverter, struct source *source, double raw, usec deadline)
{
    unsigned writes = 0, misses = 0;
    for (;;) {
        enum status status = rct_read(inverter, source, 1);
        if (status == STATUS_OK && fabs(source->raw - raw) < SAME)
            return STATUS_OK;
        if (status == STATUS_OK)
            status = catch_up(inverter);
        if (status != STATUS_OK && status != STATUS_REFUSED && !status_is_miss(status))
            return status;
        misses = status == STATUS_OK ? 0 : misses + 1;
        if (writes == MOST_WRITES || misses == MOST_MISSES || clock_now() > deadline)
            return report_failure(inverter->rct->bus, source, status, writes);
        if (status != STATUS_OK)
            continue;
        if (writes)
            bus_count(inverter->rct->bus, "lost_write");

        /* At shutdown there is no time to read back after each of several lost writes. */
        unsigned copies = writes++ && inverter->rct->leaving ? RCT_COPIES_IN_HASTE : 1;
        status = rct_write_blindly(inverter, source->object, raw, copies);
        if (status != STATUS_OK)
            return status;
    }
}

/* The firmware would take a floor above its ceiling. */
static enum status check_soc_limits(struct inverter *inverter, uint32_t object, double raw)
{
    if (object != RCT_SOC_MIN && object != RCT_SOC_MAX)
        return STATUS_OK;
    struct source *other = rct_source(inverter, object == RCT_SOC_MIN ? RCT_SOC_MAX : RCT_SOC_MIN);
    enum status status = rct_read(inverter, other, MOST_MISSES);
    if (status != STATUS_OK || (object == RCT_SOC_MIN ? other->raw - raw : raw - other->raw) > SAME)
        return status;
    return bus_fail(inverter->rct->bus, STATUS_INVALID,
                    "soc_min must stay below soc_max, and %s is %.1f %%; change that first", other->object->point.id,
                    other->value);
}

enum status rct_set_point(struct inverter *inverter, struct command *command)
{
    const struct source *bound = point_spec(command->point)->binding;
    const struct rct_object *object = bound->object;
    if (rct_override_holds(inverter, object->id))
        return bus_fail(inverter->rct->bus, STATUS_BUSY, "an override is using %s; set override_mode to normal first",
                        object->point.id);
    double raw = rct_unconvert(object, command->number);
    enum status status = check_soc_limits(inverter, object->id, raw);
    return status == STATUS_OK ? rct_write(inverter, rct_source(inverter, object->id), raw, command->deadline) : status;
}
