/* Numbers, truth values, durations and sizes, as people type them and as we print them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/clock.h"
#include "base/status.h"

/* 12, -0.5, 1e3 or 0x20; 010 is ten. Never NaN or infinity. */
enum status scalar_number(const char *text, double *number, struct problem *problem);

/* true, yes, on or 1, and their opposites, in any case. */
enum status scalar_boolean(const char *text, bool *value, struct problem *problem);

/* 10s, "10 s", 1.5min or 1h30m. Only zero needs no unit. */
enum status scalar_duration(const char *text, usec *duration, struct problem *problem);

/* 64MiB or "500 kB", in bytes. Only zero needs no unit. */
enum status scalar_size(const char *text, int64_t *size, struct problem *problem);

enum {
    NUMBER_TEXT_SIZE = 32,
    PRECISION_MOST = 9,
    PRECISION_FREE = -1 /* as many decimals as the number has */
};

double scalar_round(double number, int precision);

/* Prints with `precision` decimals and returns the length. */
size_t scalar_print(char text[NUMBER_TEXT_SIZE], double number, int precision);

/* Prints in the largest unit that divides the duration, such as 90s. */
const char *scalar_print_duration(char text[NUMBER_TEXT_SIZE], usec duration);
