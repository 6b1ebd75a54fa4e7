/* One line on standard error for each message, from any thread. `subject` is a bus, device or broker. */
#pragma once

#include <stdbool.h>

#include "base/status.h"

void log_info(const char *subject, const char *format, ...) __attribute__((format(printf, 2, 3)));
void log_warning(const char *subject, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A lasting fault, logged when it starts and when it ends and not on every retry. Zeroed means healthy.
 * Whoever shares one between threads locks it. */
struct fault {
    bool active;
    struct problem problem; /* the latest cause */
};

void fault_raise(struct fault *fault, const char *subject, const char *cause);
void fault_clear(struct fault *fault, const char *subject, const char *recovery);
const char *fault_text(const struct fault *fault); /* NULL if there is none */
