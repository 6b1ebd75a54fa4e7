/* The main thread's part while a gateway runs: signals, reloads and the supervisor's watchdog. */
#pragma once

#include "app/gateway.h"

/* Call before any thread starts, so that only wait_for_signal sees SIGTERM, SIGINT and SIGHUP. */
void hold_signals(void);

/* The signal's number; or 0 on a wake-up, or at the deadline. */
int wait_for_signal(struct worker *worker, usec deadline);

struct run_hooks {
    void (*started)(struct gateway *gateway, void *context);
    void *context;
};

/* Takes the reference to `settings`, runs until a signal stops it, and returns the exit status. `path` is what a reload
 * reads. `hooks` may be NULL. */
int run_gateway(struct settings *settings, const char *path, const struct run_hooks *hooks);
