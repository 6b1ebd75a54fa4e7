/* The subcommands that follow a running gateway: watch and trace. */
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/client.h"
#include "app/table.h"
#include "base/text.h"

enum { FOLLOW_PAUSE_MS = 200 };

static void start_line(struct buffer *line, const json_t *time)
{
    json_t *cell = time_cell(time, false);
    add_cell(line, cell);
    json_decref(cell);
}

static void print_change(const struct invocation *call, const char *kind, json_t *change)
{
    const char *device = member_text(change, "device");
    const char *subject = member_text(change, strcmp(kind, "event") == 0 ? "event" : "point");
    if ((call->count > 0 && fnmatch(call->words[0], device, 0) != 0) ||
        (call->count > 1 && *subject && fnmatch(call->words[1], subject, 0) != 0))
        return;
    if (call->flags[FLAG_JSON]) {
        json_object_set_new(change, "kind", json_string(kind));
        print_json(json_incref(change), false);
        return;
    }
    json_t *event = json_object_get(change, "data"), *online = json_object_get(change, "online");
    struct buffer line = {0};
    start_line(&line, json_object_get(event ? event : change, "time"));
    buffer_add_format(&line, "  %s  %s", device,
                      *subject               ? subject
                      : !online              ? kind
                      : json_is_true(online) ? "online"
                                             : "offline");
    if (*subject) {
        buffer_add_text(&line, "  ");
        add_cell(&line, event ? event : json_object_get(change, "value"));
    }
    puts(buffer_text(&line));
    buffer_free(&line);
}

static void print_present(const struct invocation *call, json_t *device)
{
    const char *id;
    json_t *point;
    json_object_foreach (json_object_get(device, "points"), id, point) {
        json_t *change = json_pack("{s:s, s:s, s:O?, s:s, s:O?}", "device", member_text(device, "id"), "point", id,
                                   "value", json_object_get(point, "value"), "quality", member_text(point, "quality"),
                                   "time", json_object_get(point, "time"));
        if (strcmp(member_text(point, "quality"), "good") == 0)
            print_change(call, "value", change);
        json_decref(change);
    }
}

static void take_event(void *context, const char *name, json_t *data)
{
    size_t i;
    json_t *device;
    json_array_foreach (json_object_get(data, "devices"), i, device)
        print_present(context, device);
    if (json_object_get(data, "device"))
        print_change(context, name, data);
}

int watch_main(const struct invocation *call)
{
    struct client client;
    if (client_open(&client, call))
        client_listen(&client, "/api/v1/events", take_event, (void *)call);
    client_close(&client);
    return EXIT_FAILURE;
}

static void print_frame(const json_t *frame)
{
    struct buffer line = {0};
    const char *hex = member_text(frame, "hex"), *note = member_text(frame, "note");
    size_t shown = strlen(hex) / 2;
    start_line(&line, json_object_get(frame, "time"));
    buffer_add_format(&line, "  %s ", member_text(frame, "direction"));
    for (size_t i = 0; i < shown; i++)
        buffer_add_format(&line, " %.2s", hex + 2 * i);
    bool cut = (json_int_t)shown < json_integer_value(json_object_get(frame, "size"));
    printf("%s%s%s%s\n", buffer_text(&line), cut ? " …" : "", *note ? "  " : "", note);
    buffer_free(&line);
}

static bool print_frames(const struct invocation *call, const struct client *client, long long *seen)
{
    char path[128];
    snprintf(path, sizeof path, "/api/v1/buses/%s/trace?after=%lld", call->words[0], *seen);
    json_t *reply = client_ask(client, "GET", path, NULL, call->flags[FLAG_JSON]), *frame;
    size_t i;
    json_array_foreach (json_object_get(reply, "frames"), i, frame) {
        long long seq = json_integer_value(json_object_get(frame, "seq"));
        if (*seen && seq > *seen + 1)
            cli_fail(0, "%lld frames went by too fast to show", seq - *seen - 1);
        *seen = seq;
        if (call->flags[FLAG_JSON])
            print_json(json_incref(frame), false);
        else
            print_frame(frame);
    }
    json_decref(reply);
    return reply && fflush(stdout) == 0;
}

int trace_main(const struct invocation *call)
{
    if (!text_is_id(call->words[0]))
        return cli_fail(EXIT_USAGE, "\"%s\" is not an ID; `busbar status` lists the buses", call->words[0]);
    struct client client;
    long long seen = 0;
    bool good = client_open(&client, call) && print_frames(call, &client, &seen);
    while (good && call->flags[FLAG_FOLLOW]) {
        poll(NULL, 0, FOLLOW_PAUSE_MS);
        good = print_frames(call, &client, &seen);
    }
    client_close(&client);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
