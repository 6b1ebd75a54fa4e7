/* busbar fleet: the gateways on a broker, from their retained `status` and `info` topics. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/listener.h"
#include "app/table.h"
#include "base/alloc.h"
#include "base/random.h"
#include "base/text.h"

/* MQTT does not say when the retained messages are over. */
#define QUIET_TIME MS(700)

struct fleet {
    struct listener listener;
    pthread_mutex_t lock;
    json_t *gateways;
    usec heard_at;
};

static void take_info(json_t *row, const struct message *message)
{
    static const char *const keys[][2] = {{"version", "version"},
                                          {"devices", "devices"},
                                          {"devices_online", "devices_online"},
                                          {"backlog", "backlog"},
                                          {"time", "last_heard"}};
    json_t *info = json_loadb(message->payload, message->size, 0, NULL);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (json_object_get(info, keys[i][0]))
            json_object_set(row, keys[i][1], json_object_get(info, keys[i][0]));
    json_decref(info);
}

static void receive(void *context, const struct message *message)
{
    struct fleet *fleet = context;
    char gateway[ID_SIZE];
    const char *level = listener_split(&fleet->listener, message->topic, gateway);
    if (!level || !message->size)
        return;
    pthread_mutex_lock(&fleet->lock);
    if (!json_object_get(fleet->gateways, gateway))
        json_object_set_new(fleet->gateways, gateway,
                            json_pack("{s:s, s:b, s:n, s:n, s:n, s:n, s:n}", "gateway", gateway, "online", false,
                                      "version", "devices", "devices_online", "backlog", "last_heard"));
    json_t *row = json_object_get(fleet->gateways, gateway);
    if (strcmp(level, "info") == 0)
        take_info(row, message);
    else
        json_object_set_new(
            row, "online",
            json_boolean(message->size == strlen("online") && memcmp(message->payload, "online", message->size) == 0));
    if (message->retained)
        fleet->heard_at = clock_now();
    pthread_mutex_unlock(&fleet->lock);
}

static enum status gather(struct fleet *fleet, const char *url, struct problem *problem)
{
    struct session *session = fleet->listener.session;
    enum status status = session_connect(session, url, false, problem);
    if (status != STATUS_OK)
        return status;
    listener_subscribe(&fleet->listener, "status");
    listener_subscribe(&fleet->listener, "info");
    for (usec quiet = clock_now() + QUIET_TIME; status == STATUS_OK && clock_now() < quiet;) {
        status = session_wait(session, quiet, problem);
        pthread_mutex_lock(&fleet->lock);
        quiet = later(quiet, fleet->heard_at + QUIET_TIME);
        pthread_mutex_unlock(&fleet->lock);
    }
    return status;
}

static void print_fleet(json_t *gateways, bool as_json)
{
    char *text = json_dumps(gateways, JSON_SORT_KEYS);
    json_t *sorted = json_loads(text, 0, NULL), *rows = json_array(), *row;
    const char *id;
    json_object_foreach (sorted, id, row) {
        row = json_object_get(gateways, id);
        json_array_append(rows, row);
        if (!as_json)
            json_object_set_new(row, "last_heard", time_cell(json_object_get(row, "last_heard"), true));
    }
    if (as_json)
        print_json(json_pack("{s:O}", "gateways", rows), true);
    else if (json_array_size(rows))
        print_table(rows, NULL, false);
    else
        puts("No gateway has been on this broker. Check --prefix, and that this user may read their topics.");
    json_decref(rows);
    json_decref(sorted);
    free(text);
}

int fleet_main(const struct invocation *call)
{
    char client_id[] = "busbar-fleet-00000000";
    random_token(strchr(client_id, '0'), 8);
    struct fleet fleet = {.lock = PTHREAD_MUTEX_INITIALIZER};
    if (!listener_open(&fleet.listener, call,
                       (struct session_options){.client_id = client_id, .receive = receive, .context = &fleet}))
        return EXIT_USAGE;
    struct problem problem;
    fleet.gateways = json_object();
    enum status status = gather(&fleet, call->words[0], &problem);
    listener_close(&fleet.listener);
    pthread_mutex_lock(&fleet.lock);
    if (status == STATUS_OK)
        print_fleet(fleet.gateways, call->flags[FLAG_JSON]);
    json_decref(fleet.gateways);
    pthread_mutex_unlock(&fleet.lock);
    return status == STATUS_OK ? EXIT_SUCCESS : cli_fail(EXIT_FAILURE, "%s", problem.text);
}
