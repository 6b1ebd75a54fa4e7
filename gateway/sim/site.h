/* The weather and the household that simulated devices share. A pure function of time, so that the past agrees
 * with the present. */
#pragma once

struct site {
    double days;   /* since the simulation's first midnight; negative before it */
    double hour;   /* of the day, from 0 to 24 */
    double sun;    /* from 0 to 1, clouds included */
    double load;   /* from 0 to 1, with peaks in the morning and evening */
    double charge; /* of a battery on this site, from 0.2 to 1 */
};

struct site site_at(double days);
