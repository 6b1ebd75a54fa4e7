/* The fault bits of an RCT inverter, whose numbers are also the types in its event log. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/point.h"

enum { RCT_FAULT_WORD_COUNT = 4, RCT_PARAMETER_CHANGED = 115, RCT_WAS_RESET = 118, RCT_WAS_UPDATED = 119 };

const char *rct_fault_name(uint32_t number); /* "unknown" if it has none */

/* Lists the bits that are set, or says "none". True if any is a failure and not just a notice. */
bool rct_describe_faults(const uint32_t words[RCT_FAULT_WORD_COUNT], char text[POINT_TEXT_SIZE]);
