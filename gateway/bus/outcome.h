/* What a driver makes of the status of an exchange. */
#pragma once

#include <stdbool.h>

#include "base/status.h"

/* No sound reply came, so asking again might help. The device may have acted on the request all the same. */
static inline bool status_is_miss(enum status status)
{
    return status == STATUS_TIMEOUT || status == STATUS_CORRUPT;
}

/* The port is gone or the bus is stopping: try nothing more, and pass it up. */
static inline bool status_is_final(enum status status)
{
    return status == STATUS_IO || status == STATUS_STOPPED;
}
