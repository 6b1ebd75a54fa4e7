/* A simulator's switches: those of the line, and the device's own. */
#include <string.h>

#include "sim/state.h"

#define AT(field) offsetof(struct line_switches, field)

static const struct option line_switches[] = {
    {"baud", OPTION_INTEGER, AT(baud), "the device's speed; on a pty set to another, nothing passes", .min = 300,
     .max = 1000000},
    {"paced", OPTION_BOOLEAN, AT(paced), "bytes take their time on the wire", "true"},
    {"silent", OPTION_BOOLEAN, AT(silent), "the device hears and says nothing", "false"},
    {"echo", OPTION_BOOLEAN, AT(echo), "the line returns what the gateway sends", "false"},
    {"garbage", OPTION_NUMBER, AT(garbage), "the chance that noise comes ahead of a frame", "0", .min = 0, .max = 1},
    {"corrupt", OPTION_NUMBER, AT(corrupt), "the chance that a frame has a bit flipped", "0", .min = 0, .max = 1},
    {"drop", OPTION_NUMBER, AT(drop), "the chance that a frame loses a byte", "0", .min = 0, .max = 1},
    {"double", OPTION_NUMBER, AT(twice), "the chance that a frame has a byte twice", "0", .min = 0, .max = 1},
    {"late", OPTION_NUMBER, AT(late), "the chance that a frame is held up", "0", .min = 0, .max = 1},
    {"lateness", OPTION_DURATION, AT(lateness), "for how long", "300ms"},
    {"seed", OPTION_INTEGER, AT(seed), "of all chances", "0"},
    {"hour", OPTION_NUMBER, AT(hour), "the simulated time of day at the start", "11", .min = 0, .max = 24},
    {NULL},
};

const struct option_table line_switch_table = {line_switches, sizeof(struct line_switches)};

enum status sim_set_switch(struct sim *sim, const char *name, const char *value, struct problem *problem)
{
    const struct option *own = option_find(sim->simulator->switches, name);
    const struct option *option = own ? own : option_find(&line_switch_table, name);
    if (!option)
        return fail(problem, STATUS_NOT_FOUND, "there is no switch \"%.40s\"; --help lists them", name);
    char *settings = own ? sim->switches : (void *)&sim->faults;
    if (option->type >= OPTION_TEXT)
        value = arena_text(&sim->arena, value);
    if (option_parse(option, value, settings + option->offset, problem) != STATUS_OK)
        return fail(problem, STATUS_INVALID, "%s: %s", name, problem->text);
    if (sim->faults.baud)
        sim->line.baud = sim->faults.baud;
    if (strcmp(name, "seed") == 0)
        sim->random.state = (uint64_t)sim->faults.seed;
    return STATUS_OK;
}

static void print_switches(FILE *out, const char *title, const struct option_table *table)
{
    fprintf(out, "\nSwitches of %s:\n", title);
    for (const struct option *option = table->options; option->key; option++) {
        struct buffer line = {0};
        buffer_add_text(&line, option->help);
        if (option->choices) {
            buffer_add_text(&line, ": ");
            buffer_add_list(&line, option->choices);
        }
        if (option->fallback)
            buffer_add_format(&line, " (%s)", option->fallback);
        fprintf(out, "  %-18s %s\n", option->key, buffer_text(&line));
        buffer_free(&line);
    }
}

void sim_print_switches(FILE *out, const struct adapter *adapter)
{
    print_switches(out, "the line", &line_switch_table);
    if (adapter)
        print_switches(out, adapter->title, adapter->simulator->switches);
}
