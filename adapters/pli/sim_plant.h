/* The panels, battery and loads around a simulated controller, as the bytes that it would hold. No state. */
#pragma once

#include "adapters/pli/values.h"
#include "sim/site.h"

/* Sets the measurements and the day's figures in `ram`, obeying the settings, load switch and screen there. */
void pli_plant_measure(uint8_t ram[PLI_MEMORY_SIZE], const struct site *site);

/* The history record of a whole day, counted as site.days is. */
void pli_plant_record(const uint8_t ram[PLI_MEMORY_SIZE], double day, uint8_t record[DAY_SIZE]);

/* Only the present measurements, which is far less work. */
void pli_plant_sample(uint8_t ram[PLI_MEMORY_SIZE], const struct site *site);
