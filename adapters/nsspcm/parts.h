/* What the other files of this folder give the adapter. */
#pragma once

#include "bus/driver.h"

enum status nsspcm_scan(struct bus *bus, struct scan *scan);

extern const struct simulator nsspcm_simulator;
