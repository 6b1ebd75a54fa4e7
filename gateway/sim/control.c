/* A simulator's switches, and the lines on standard input that work them. */
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "sim/state.h"

#define AT(field) offsetof(struct line_switches, field)

enum { MOST_WORDS = 16, LONGEST_LINE = 16384 };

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

static enum status inject(struct sim *sim, size_t count, char **words, struct problem *problem)
{
    uint8_t bytes[LONGEST_LINE / 2];
    size_t size;
    if (count != 2 || !text_from_hex(words[1], bytes, sizeof bytes, &size))
        return fail(problem, STATUS_INVALID, "inject takes one word of hexadecimal");
    sim_send(sim, bytes, size, 0);
    return STATUS_OK;
}

static enum status obey(struct sim *sim, size_t count, char **words, struct buffer *reply, struct problem *problem)
{
    if (strcmp(words[0], "plug") == 0)
        return jack_plug(&sim->jack, problem);
    if (strcmp(words[0], "inject") == 0)
        return inject(sim, count, words, problem);
    if (strcmp(words[0], "unplug") == 0) {
        jack_unplug(&sim->jack);
    } else if (strcmp(words[0], "hangup") == 0) {
        jack_hang_up(&sim->jack);
    } else if (strcmp(words[0], "heard") == 0) {
        for (size_t i = 0; i < sim->heard.size; i++)
            buffer_add_format(reply, "%02x", (uint8_t)sim->heard.bytes[i]);
        buffer_cut(&sim->heard, 0);
    } else {
        enum status status = count == 2 ? sim_set_switch(sim, words[0], words[1], problem) : STATUS_NOT_FOUND;
        if (status != STATUS_NOT_FOUND)
            return status;
        if (sim->simulator->control)
            status = sim->simulator->control(sim->device, count, words, reply);
        return fail(problem, status, "%s: %s", words[0], reply->size ? buffer_text(reply) : status_phrase(status));
    }
    return STATUS_OK;
}

static void answer(struct sim *sim, char *line)
{
    char *words[MOST_WORDS], *rest;
    size_t count = 0;
    for (char *word = strtok_r(line, " =\t\r", &rest); word && count < MOST_WORDS;
         word = strtok_r(NULL, " \t\r", &rest))
        words[count++] = word;
    if (!count)
        return;
    struct buffer reply = {0};
    struct problem problem;
    if (obey(sim, count, words, &reply, &problem) == STATUS_OK)
        printf("ok%s%s\n", reply.size ? " " : "", buffer_text(&reply));
    else
        printf("error %s\n", problem.text);
    fflush(stdout);
    buffer_free(&reply);
}

void sim_read_controls(struct sim *sim)
{
    struct buffer *input = &sim->control_input;
    char bytes[1024];
    ssize_t count = read(sim->control_fd, bytes, sizeof bytes);
    if (count <= 0 || input->size > LONGEST_LINE) {
        sim->control_fd = -1;
        return;
    }
    buffer_add(input, bytes, (size_t)count);
    for (char *end; (end = memchr(input->bytes, '\n', input->size));) {
        *end = '\0';
        answer(sim, input->bytes);
        buffer_drop(input, (size_t)(end - input->bytes) + 1);
    }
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

void sim_print_help(FILE *out, const struct adapter *adapter)
{
    print_switches(out, "the line", &line_switch_table);
    if (adapter)
        print_switches(out, adapter->title, adapter->simulator->switches);
    fputs("\nLines on standard input, each answered with \"ok\" or \"error\":\n"
          "  SWITCH VALUE       changes a switch\n"
          "  unplug, plug       removes the port, and brings it back\n"
          "  hangup             drops every TCP client\n"
          "  inject HEX         sends these bytes\n"
          "  heard              prints the latest bytes received, and forgets them\n",
          out);
    if (adapter && adapter->simulator->control_help)
        fputs(adapter->simulator->control_help, out);
}
