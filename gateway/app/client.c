#include "app/client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/channel.h"
#include "app/home.h"
#include "app/table.h"
#include "base/text.h"

enum { REPLY_SECONDS = 300, QUICK_REPLY_SECONDS = 30 };

static bool aim_at_url(struct client *client, const char *url)
{
    client->tls = text_starts_with(url, "https://");
    const char *authority = strstr(url, "://") ? strstr(url, "://") + 3 : url;
    size_t length = strcspn(authority, "/"), base_length = strlen(authority + length);
    char *host = alloc_format("%.*s", (int)length, authority);
    struct problem problem;
    enum status status = endpoint_parse(host, client->tls ? 443 : 80, &client->endpoint, &problem);
    free(host);
    client->base = alloc_format(
        "%.*s", (int)(base_length - (base_length && authority[length + base_length - 1] == '/')), authority + length);
    return status == STATUS_OK || cli_fail(false, "the URL is wrong: %s", problem.text);
}

static bool aim_by_config(struct client *client, const struct settings *settings)
{
    struct problem problem;
    char *home = home_path(&settings->gateway), *host = client->endpoint.host;
    http_address(settings->http.listen, &client->endpoint, &problem);
    if (strcmp(host, "0.0.0.0") == 0 || strcmp(host, "::") == 0)
        snprintf(host, HOST_SIZE, "%s", host[0] == ':' ? "::1" : "127.0.0.1");
    client->base = alloc_text("");
    client->tls = settings->http.cert_file;
    client->pinned = client->tls && !client->ca_file;
    if (client->pinned)
        client->ca_file = alloc_text(settings->http.cert_file);
    if (!client->token)
        home_token(home, &settings->http, false, &client->token, &problem);
    client->process = home_owner(home);
    free(home);
    return settings->http.enabled || cli_fail(false, "the configuration turns HTTP off, and this command needs it");
}

static char *copy_of_first(const char *flag, const char *variable)
{
    const char *text = flag ? flag : getenv(variable);
    return text && *text ? alloc_text(text) : NULL;
}

/* A configuration with a mistake in it must not keep `reload` from asking, or `health` from answering. */
bool client_open(struct client *client, const struct invocation *call)
{
    *client = (struct client){.token = copy_of_first(call->flags[FLAG_TOKEN], "BUSBAR_TOKEN"),
                              .ca_file = copy_of_first(call->flags[FLAG_CA_FILE], "BUSBAR_CA_FILE")};
    char *url = copy_of_first(call->flags[FLAG_URL], call->flags[FLAG_CONFIG] ? "" : "BUSBAR_URL");
    const char *path = cli_config_path(call);
    struct settings *settings = NULL;
    bool by_config = !url && (call->flags[FLAG_CONFIG] || access(path, R_OK) == 0);
    if (by_config)
        settings = settings_load_for_client(path);
    bool aimed = settings ? aim_by_config(client, settings)
                          : !(by_config && call->flags[FLAG_CONFIG]) && aim_at_url(client, url ? url : DEFAULT_LISTEN);
    settings_release(settings);
    free(url);
    return aimed;
}

void client_close(struct client *client)
{
    free(client->base);
    free(client->token);
    free(client->ca_file);
}

struct reply {
    struct channel channel;
    long code;
    struct buffer text; /* what has been read of the body */
};

static bool read_more(struct reply *reply)
{
    return channel_read(&reply->channel, &reply->text);
}

/* Reads as far as the end of the headers. */
static bool send_request(const struct client *client, const char *method, const char *path, const json_t *body,
                         struct reply *reply)
{
    bool waits_for_device = strcmp(method, "GET") != 0;
    *reply = (struct reply){0};
    if (!channel_open(&reply->channel, client, waits_for_device ? REPLY_SECONDS : QUICK_REPLY_SECONDS))
        return false;
    char host[ENDPOINT_TEXT_SIZE], *content = body ? json_dumps(body, JSON_WIRE) : NULL;
    struct buffer request = {0};
    buffer_add_format(&request, "%s %s%s HTTP/1.0\r\nHost: %s\r\n", method, client->base, path,
                      endpoint_print(&client->endpoint, host));
    if (client->token)
        buffer_add_format(&request, "Authorization: Bearer %.*s\r\n", (int)strcspn(client->token, "\r\n"),
                          client->token);
    buffer_add_format(&request, "Content-Type: application/json\r\nContent-Length: %zu\r\n\r\n%s",
                      content ? strlen(content) : 0, content ? content : "");
    channel_write(&reply->channel, request.bytes, request.size);
    buffer_free(&request);
    free(content);

    const char *end;
    while (!(end = strstr(buffer_text(&reply->text), "\r\n\r\n")))
        if (!read_more(reply))
            return cli_fail(false, "%s gave no HTTP answer; check the URL, and whether it should be https://", host);
    reply->code = strtol(reply->text.bytes + strcspn(reply->text.bytes, " "), NULL, 10);
    buffer_drop(&reply->text, (size_t)(end - reply->text.bytes) + 4);
    return true;
}

static json_t *read_whole(struct reply *reply, bool as_json)
{
    while (read_more(reply))
        continue;
    json_t *json = json_loadb(buffer_text(&reply->text), reply->text.size, JSON_DECODE_ANY, NULL);
    if (json && reply->code == 200)
        return json;
    if (json && as_json)
        print_json(json_incref(json), true);
    if (*member_text(json, "detail"))
        cli_fail(0, "%s%s", member_text(json, "detail"),
                 reply->code == 401 ? "; use --token, $BUSBAR_TOKEN or -c FILE" : "");
    else
        cli_fail(0, "the answer (HTTP %ld) is not a gateway's; check the URL", reply->code);
    json_decref(json);
    return NULL;
}

static void close_reply(struct reply *reply)
{
    channel_close(&reply->channel);
    buffer_free(&reply->text);
}

json_t *client_ask(const struct client *client, const char *method, const char *path, const json_t *body, bool as_json)
{
    struct reply reply;
    json_t *json = send_request(client, method, path, body, &reply) ? read_whole(&reply, as_json) : NULL;
    close_reply(&reply);
    return json;
}

bool client_is_admitted(const struct client *client)
{
    struct reply reply;
    bool admitted = send_request(client, "GET", "/api/v1/status", NULL, &reply) && reply.code == 200;
    close_reply(&reply);
    return admitted;
}

static void take_events(struct reply *reply, void (*take)(void *context, const char *name, json_t *data), void *context)
{
    char name[ID_SIZE] = "";
    do {
        char *line = reply->text.bytes;
        for (char *end; (end = strchr(line, '\n')); line = end + 1) {
            *end = '\0';
            json_t *data = text_starts_with(line, "data: ") ? json_loads(line + strlen("data: "), 0, NULL) : NULL;
            if (data)
                take(context, name, data);
            else if (text_starts_with(line, "event: "))
                snprintf(name, sizeof name, "%s", line + strlen("event: "));
            json_decref(data);
        }
        buffer_drop(&reply->text, (size_t)(line - reply->text.bytes));
    } while (fflush(stdout) == 0 && read_more(reply));
    cli_fail(0, "the gateway has ended the stream");
}

void client_listen(const struct client *client, const char *path,
                   void (*take)(void *context, const char *name, json_t *data), void *context)
{
    struct reply reply;
    bool answered = send_request(client, "GET", path, NULL, &reply);
    if (answered && reply.code == 200)
        take_events(&reply, take, context);
    else if (answered)
        json_decref(read_whole(&reply, false));
    close_reply(&reply);
}
