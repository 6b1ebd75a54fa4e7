#include "app/past.h"

#include <math.h>

#include "adapters/adapters.h"
#include "core/device.h"

#define PAST_LENGTH (INT64_C(366) * 24 * 3600 * 1000)

static bool value_at(void *context, const struct point *point, int64_t time, double *value)
{
    struct sim **sims = context;
    const struct point_spec *spec = point_spec(point);
    const char *bus = device_origin(point_device(point))->bus;
    size_t i = 0;
    while (sims[i] && !text_equal(adapters[i]->simulator->demo.bus, bus))
        i++;
    if (!sims[i] || !adapters[i]->simulator->demo.past || (spec->type != POINT_NUMBER && spec->type != POINT_BOOLEAN))
        return false;
    struct site site = sim_site_at(sims[i], time);
    if (!adapters[i]->simulator->demo.past(spec->id, &site, value) || !isfinite(*value))
        return false;
    *value = scalar_round(*value, spec->precision);
    return true;
}

void past_simulate(struct history *history, struct sim **sims)
{
    int64_t now = clock_wall();
    history_set_past(history, &(struct history_past){now - PAST_LENGTH, now, value_at, sims});
}
