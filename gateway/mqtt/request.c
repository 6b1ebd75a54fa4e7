#include "mqtt/request.h"

#include <ctype.h>
#include <string.h>

#include "mqtt/service.h"

static bool parse_topic(const char *subtopic, struct mqtt_request *parsed)
{
    size_t length = strcspn(subtopic, "/");
    if (length >= ID_SIZE)
        return false;
    memcpy(parsed->device, subtopic, length);
    const char *rest = subtopic + length;
    parsed->request.device = parsed->device;
    parsed->request.is_action = text_starts_with(rest, "/action/");
    if (!text_is_id(parsed->device) || (!parsed->request.is_action && !text_starts_with(rest, "/set/")))
        return false;
    parsed->request.target = strchr(rest + 1, '/') + 1;
    return true;
}

static enum status parse_json(const char *text, size_t size, struct mqtt_request *parsed, struct problem *problem)
{
    json_error_t error;
    parsed->body = json_loadb(text, size, JSON_EXACT, &error);
    if (!parsed->body)
        return fail(problem, STATUS_MALFORMED, "the payload is not JSON: %s", error.text);
    return command_read_body(&parsed->request, parsed->body, problem);
}

static enum status parse_payload(const struct message *message, struct mqtt_request *parsed, struct problem *problem)
{
    const char *text = message->payload;
    size_t size = message->size;
    if (!text || size > MESSAGE_MOST_BYTES)
        return fail(problem, STATUS_TOO_LARGE, "the payload is larger than the limit of %d bytes", MESSAGE_MOST_BYTES);
    for (; size && isspace((unsigned char)text[0]); size--)
        text++;
    while (size && isspace((unsigned char)text[size - 1]))
        size--;
    if (!size) /* clearing a retained message sends one, and must set nothing off */
        return fail(problem, STATUS_MALFORMED, "an empty message is no command; send %s",
                    parsed->request.is_action ? "{}" : "a value");
    if (parsed->request.is_action || text[0] == '{')
        return parse_json(text, size, parsed, problem);

    parsed->request.bare = true;
    parsed->request.payload = parsed->body = memchr(text, '\0', size) ? NULL : json_stringn(text, size);
    return parsed->body ? STATUS_OK : fail(problem, STATUS_MALFORMED, "the payload is not UTF-8 text");
}

enum status mqtt_request_parse(const char *subtopic, const struct message *message, struct mqtt_request *parsed,
                               struct problem *problem)
{
    *parsed = (struct mqtt_request){0};
    if (!parse_topic(subtopic, parsed))
        return STATUS_NOT_FOUND;
    enum status status = parse_payload(message, parsed, problem);
    parsed->request.arrived = message->arrived;
    if (message->retained) {
        json_decref(parsed->request.id); /* whoever gave it has had their result, or has long gone */
        parsed->request.id = NULL;
        return fail(problem, STATUS_FORBIDDEN,
                    "a retained message is never taken as a command; clear it, and publish without retain");
    }
    if (status == STATUS_OK && message->delayed && !parsed->request.expires)
        return fail(problem, STATUS_TIMEOUT, "the link was stalled, so this command may be old; send it again");
    return status;
}

void mqtt_request_release(struct mqtt_request *parsed)
{
    json_decref(parsed->request.id);
    json_decref(parsed->body);
}
