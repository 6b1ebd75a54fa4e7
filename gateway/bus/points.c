#include "bus/points.h"

#include <math.h>
#include <stdio.h>

struct point *bus_add_point(struct device *device, struct point_spec spec, const char *format, ...)
{
    char uri[POINT_TEXT_SIZE];
    size_t start = (size_t)snprintf(uri, sizeof uri, "%.64s://", device_origin(device)->protocol);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(uri + start, sizeof uri - start, format, arguments);
    va_end(arguments);
    spec.uri = uri;
    return device_add_point(device, &spec);
}

enum verdict bus_publish(struct point *point, double value)
{
    enum point_type type = point_spec(point)->type;
    if (isnan(value))
        point_set_unknown(point);
    else if (type == POINT_BOOLEAN)
        point_set_boolean(point, value != 0);
    else if (type == POINT_ENUM)
        point_set_choice(point, value >= 0 && value <= UINT16_MAX ? (int)value : -1);
    else
        return point_set_number(point, value);
    return VERDICT_TAKEN;
}
