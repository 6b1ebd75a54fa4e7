#include "sim/site.h"

#include <math.h>
#include <stdint.h>

#include "base/random.h"

static double lattice(double place, uint64_t kind)
{
    struct random random = {(uint64_t)(int64_t)place * 4 + kind};
    return random_fraction(&random);
}

/* Smooth noise from 0 to 1 that changes over about one unit of `time`. */
static double noise(double time, uint64_t kind)
{
    double place = floor(time), blend = (1 - cos((time - place) * M_PI)) / 2;
    return lattice(place, kind) * (1 - blend) + lattice(place + 1, kind) * blend;
}

static double bump(double hour, double centre, double width)
{
    return exp(-pow((hour - centre) / width, 2));
}

struct site site_at(double days)
{
    double hour = (days - floor(days)) * 24, seconds = days * 86400;
    double height = hour > 6 && hour < 20 ? pow(sin((hour - 6) / 14 * M_PI), 1.5) : 0;
    double clouds = 0.25 * noise(days, 0) + 0.25 * pow(noise(seconds / 1500, 1), 3) + 0.04 * noise(seconds / 20, 2);
    double habit = 0.1 + 0.25 * bump(hour, 7.5, 1) + 0.1 * bump(hour, 12.5, 1) + 0.45 * bump(hour, 19, 2);
    double appliances = 0.25 * pow(noise(seconds / 900, 3), 4) + 0.03 * noise(seconds / 8, 0);

    /* The battery fills from eight to five, and empties overnight. */
    double since_eight = fmod(hour + 16, 24);
    double fill =
        since_eight < 9 ? (1 - cos(since_eight / 9 * M_PI)) / 2 : (1 + cos((since_eight - 9) / 15 * M_PI)) / 2;
    return (struct site){days, hour, height * (1 - clouds), habit + appliances, 0.3 + 0.67 * fill};
}
