/* The protocols that this build speaks. The table itself is in CMakeLists.txt beside this file. */
#pragma once

#include "bus/adapter.h"

extern const struct adapter *const adapters[]; /* ends with NULL */

const struct adapter *adapter_find(const char *name); /* in any case; NULL if unknown */

/* One entry under `buses:`, for any of them. It fills a struct bus_settings. */
extern const struct option_table bus_table;
