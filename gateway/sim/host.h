/* Runs a simulator on its own thread. For the thread that creates it. */
#pragma once

#include <stdio.h>

#include "bus/adapter.h"
#include "sim/simulator.h"

/* `where` is as for jack_open. `switches` are name=value, or a name alone for true. */
enum status sim_create(const struct adapter *adapter, const char *where, size_t count, char **switches,
                       struct sim **sim, struct problem *problem);
const char *sim_port(const struct sim *sim);
struct site sim_site_at(const struct sim *sim, int64_t wall); /* for any thread */

/* If `control_fd` is not -1, each line read from it is obeyed, and answered on standard output with "ok …" or
 * "error …". */
void sim_start(struct sim *sim, int control_fd);
void sim_free(struct sim *sim);

void sim_print_help(FILE *out, const struct adapter *adapter); /* `adapter` may be NULL */
