#include "app/listener.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"

enum { PASSWORD_MOST_BYTES = 4096 };

static enum status read_flags(struct listener *listener, const struct invocation *call, struct problem *problem)
{
    const char *const *flags = call->flags;
    listener->prefix = flags[FLAG_PREFIX] ? flags[FLAG_PREFIX] : DEFAULT_PREFIX;
    listener->login = (struct login){flags[FLAG_USERNAME],
                                     flags[FLAG_USERNAME] ? getenv("BUSBAR_PASSWORD") : NULL,
                                     .ca_file = flags[FLAG_CA_FILE],
                                     .cert_file = flags[FLAG_CERT_FILE],
                                     .key_file = flags[FLAG_KEY_FILE],
                                     .keepalive = SECONDS(30)};
    if (!topic_prefix_is_valid(listener->prefix))
        return fail(problem, STATUS_INVALID, "--prefix takes no space, + or #, and no slash at either end");
    enum status status = STATUS_OK;
    for (size_t i = 0; status == STATUS_OK && i < call->count; i++)
        status = broker_url_parse(call->words[i], &(struct broker_url){0}, problem);
    if (status != STATUS_OK || !flags[FLAG_PASSWORD_FILE])
        return status;
    status = buffer_add_file(&listener->password, flags[FLAG_PASSWORD_FILE], PASSWORD_MOST_BYTES, problem);
    buffer_cut(&listener->password, strcspn(buffer_text(&listener->password), "\r\n"));
    listener->login.password = buffer_text(&listener->password);
    return status;
}

bool listener_open(struct listener *listener, const struct invocation *call, struct session_options options)
{
    struct problem problem;
    *listener = (struct listener){0};
    if (read_flags(listener, call, &problem) != STATUS_OK) {
        buffer_free(&listener->password);
        return cli_fail(false, "%s", problem.text);
    }
    worker_init(&listener->worker);
    options.login = &listener->login;
    listener->session = session_create(&listener->worker, &options);
    return true;
}

void listener_close(struct listener *listener)
{
    session_free(listener->session);
    worker_free(&listener->worker);
    buffer_free(&listener->password);
}

void listener_subscribe(struct listener *listener, const char *level)
{
    char *filter = alloc_format("%s/+/%s", listener->prefix, level);
    session_subscribe(listener->session, filter);
    free(filter);
}

const char *listener_split(const struct listener *listener, const char *topic, char *gateway)
{
    size_t skipped = strlen(listener->prefix);
    if (!text_starts_with(topic, listener->prefix) || topic[skipped] != '/')
        return NULL;
    const char *id = topic + skipped + 1;
    size_t length = strcspn(id, "/");
    snprintf(gateway, ID_SIZE, "%.*s", (int)length, id);
    return length < ID_SIZE && id[length] && text_is_id(gateway) ? id + length + 1 : NULL;
}
