/* Adding and setting points from a driver's table. For the bus's thread, and for the adapter's `create`. */
#pragma once

#include "core/device.h"

/* device_add_point, with the URI <protocol>://<source>. The rest is the source, such as "%s/ram/%d". */
struct point *bus_add_point(struct device *device, struct point_spec spec, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Sets a number, a boolean (any but 0 is true) or the place of a choice, whichever the point is. NAN is the device's
 * word that there is no value. */
enum verdict bus_publish(struct point *point, double value);
