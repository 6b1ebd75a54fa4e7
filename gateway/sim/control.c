#include "sim/control.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "sim/state.h"

enum { MOST_WORDS = 16, LONGEST_LINE = 16384, HELP_COLUMN = 20 };

enum plug_control { UNPLUG, PLUG, HANG_UP };

bool control_number(const struct control_call *call, size_t place, unsigned most, unsigned *number)
{
    struct problem unused;
    double given;
    if (place >= call->count || scalar_number(call->words[place], &given, &unused) != STATUS_OK || given < 0 ||
        given > most || given != floor(given))
        return false;
    *number = (unsigned)given;
    return true;
}

void control_add_hex(struct buffer *text, const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_add_format(text, "%02x", ((const uint8_t *)bytes)[i]);
}

json_t *control_hex_json(const void *bytes, size_t count)
{
    struct buffer hex = {0};
    control_add_hex(&hex, bytes, count);
    json_t *json = json_string(buffer_text(&hex));
    buffer_free(&hex);
    return json;
}

static enum status work_plug(void *context, const struct control_call *call)
{
    struct sim *sim = context;
    struct problem problem;
    enum status status = call->variant == PLUG ? jack_plug(&sim->jack, &problem) : STATUS_OK;
    if (status != STATUS_OK)
        buffer_add_text(call->reply, problem.text);
    else if (call->variant == UNPLUG)
        jack_unplug(&sim->jack);
    else if (call->variant == HANG_UP)
        jack_hang_up(&sim->jack);
    return status;
}

static enum status inject(void *sim, const struct control_call *call)
{
    uint8_t bytes[LONGEST_LINE / 2];
    size_t size;
    if (!text_from_hex(call->words[0], bytes, sizeof bytes, &size))
        return STATUS_INVALID;
    sim_send(sim, bytes, size, 0);
    return STATUS_OK;
}

static enum status print_heard(void *context, const struct control_call *call)
{
    struct sim *sim = context;
    control_add_hex(call->reply, sim->heard.bytes, sim->heard.size);
    buffer_cut(&sim->heard, 0);
    return STATUS_OK;
}

static const struct control line_controls[] = {
    {"unplug", "", "removes the port", work_plug, UNPLUG},
    {"plug", "", "brings it back", work_plug, PLUG},
    {"hangup", "", "drops every TCP client", work_plug, HANG_UP},
    {"inject", "HEX", "sends these bytes", inject},
    {"heard", "", "prints the latest bytes received, and forgets them", print_heard},
    {NULL},
};

static const struct control *find_control(const struct control *table, const char *name)
{
    for (; table && table->name; table++)
        if (strcmp(table->name, name) == 0)
            return table;
    return NULL;
}

static bool takes(const struct control *control, size_t count)
{
    size_t least = 0, most = 0;
    for (const char *at = control->arguments; *at; at++)
        if (at == control->arguments || at[-1] == ' ') {
            least += *at != '[';
            most++;
        }
    return count >= least && (count <= most || strstr(control->arguments, "…"));
}

static enum status obey(struct sim *sim, size_t count, char **words, struct buffer *reply, struct problem *problem)
{
    const struct control *own = find_control(sim->simulator->controls, words[0]);
    const struct control *control = own ? own : find_control(line_controls, words[0]);
    if (!control && count == 2)
        return sim_set_switch(sim, words[0], words[1], problem);
    if (!control)
        return fail(problem, STATUS_NOT_FOUND, "there is no control \"%.40s\"; --help lists them", words[0]);

    struct control_call call = {control->variant, count - 1, words + 1, reply};
    enum status status = takes(control, call.count) ? control->run(own ? sim->device : sim, &call) : STATUS_INVALID;
    if (status == STATUS_INVALID && !reply->size)
        return fail(problem, status, "%s takes %s", words[0], *control->arguments ? control->arguments : "nothing");
    return fail(problem, status, "%s: %s", words[0], reply->size ? buffer_text(reply) : status_phrase(status));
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

static void print_controls(FILE *out, const struct control *table)
{
    for (; table && table->name; table++) {
        int width = fprintf(out, "  %s %s", table->name, table->arguments);
        if (width > HELP_COLUMN) {
            fputc('\n', out);
            width = 0;
        }
        fprintf(out, "%*s %s\n", HELP_COLUMN - width, "", table->help);
    }
}

void sim_print_help(FILE *out, const struct adapter *adapter)
{
    sim_print_switches(out, adapter);
    fputs("\nLines on standard input, each answered with \"ok\" or \"error\":\n"
          "  SWITCH VALUE       changes a switch\n",
          out);
    print_controls(out, line_controls);
    print_controls(out, adapter ? adapter->simulator->controls : NULL);
}
