/* The inside of the simulator host. Only files in this folder include it. */
#pragma once

#include "base/alloc.h"
#include "sim/host.h"
#include "sim/jack.h"

enum { PIECE_SIZE = 32, MOST_PIECES = 1024, HEARD_SIZE = 4096 };

/* The switches of the line itself. */
struct line_switches {
    int64_t baud, seed;
    bool paced, silent, echo;
    double garbage, corrupt, drop, twice, late, hour;
    usec lateness;
};

/* Bytes on their way out. */
struct piece {
    usec due;
    size_t size;
    uint8_t bytes[PIECE_SIZE];
};

struct sim {
    const struct simulator *simulator;
    void *device, *switches;
    struct line_switches faults;
    struct line line;
    struct jack jack;
    struct worker worker;
    struct random random;
    struct arena arena;
    double first_day;
    int64_t first_wall;

    struct piece pieces[MOST_PIECES];
    size_t first_piece, piece_count;
    usec line_free;
    struct buffer heard; /* the latest bytes, for the `heard` control */

    int control_fd;
    struct buffer control_input;
};

extern const struct option_table line_switch_table;

/* STATUS_NOT_FOUND if there is no such switch. */
enum status sim_set_switch(struct sim *sim, const char *name, const char *value, struct problem *problem);
void sim_print_switches(FILE *out, const struct adapter *adapter);
void sim_read_controls(struct sim *sim);
