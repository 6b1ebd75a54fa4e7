#include "core/guard.h"

#include <math.h>

/* Counters move in steps, and some are updated only every few minutes. */
#define RISE_ALLOWANCE MINUTES(15)

bool guard_is_lasting(const struct point_spec *spec)
{
    return spec->counter == COUNTER_LIFETIME || (spec->counter == COUNTER_NET && spec->max_rate > 0);
}

bool guard_is_needed(const struct point_spec *spec)
{
    return spec->limit > 0 || spec->jump > 0 || guard_is_lasting(spec) || spec->counter == COUNTER_RESETTING;
}

static double hourly_rise(const struct point_spec *spec)
{
    if (spec->max_rate > 0)
        return spec->max_rate;
    if (spec->measures != MEASURES_ENERGY && spec->measures != MEASURES_REACTIVE_ENERGY)
        return INFINITY;
    return spec->unit && spec->unit[0] == 'k' ? GUARD_MOST_WATTS / 1000 : GUARD_MOST_WATTS;
}

static bool follows(const struct point_spec *spec, struct guard_level from, struct guard_level to)
{
    double rise = to.value - from.value;
    if (guard_is_lasting(spec)) {
        double hours = (double)(later(to.time - from.time, 0) + RISE_ALLOWANCE) / (double)MINUTES(60);
        return (rise >= 0 || spec->counter == COUNTER_NET) && fabs(rise) <= hourly_rise(spec) * hours;
    }
    if (spec->counter == COUNTER_RESETTING && rise < 0)
        return false;
    return spec->jump <= 0 || fabs(rise) <= spec->jump;
}

/* How many readings in a row it takes to believe a level that does not follow from the trusted one. */
static unsigned agreement_needed(const struct guard *guard, const struct point_spec *spec, double value)
{
    if (!guard_is_lasting(spec))
        return guard->known || spec->jump > 0 ? 2 : 1;
    if (!guard->known)
        return value == 0 ? 3 : 2;
    return value == 0 ? 2 * GUARD_AGREEMENT : GUARD_AGREEMENT;
}

enum verdict guard_judge(struct guard *guard, const struct point_spec *spec, double value, usec now)
{
    struct guard_level level = {value, now};
    if ((spec->limit > 0 && fabs(value) > spec->limit) || (spec->counter == COUNTER_LIFETIME && value < 0)) {
        guard->agreeing = 0;
        return VERDICT_WITHHELD;
    }
    if (!guard->known || !follows(spec, guard->trusted, level)) {
        guard->agreeing = guard->agreeing && follows(spec, guard->candidate, level) ? guard->agreeing + 1 : 1;
        guard->candidate = level;
        if (guard->agreeing < agreement_needed(guard, spec, value))
            return guard->known && guard_is_lasting(spec) ? VERDICT_WITHHELD : VERDICT_READ_AGAIN;
    }
    *guard = (struct guard){.known = true, .trusted = level};
    return VERDICT_TAKEN;
}
