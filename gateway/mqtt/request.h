/* Reads a command's topic and payload. No I/O. */
#pragma once

#include "base/text.h"
#include "core/command.h"
#include "mqtt/session.h"

struct mqtt_request {
    struct command_request request; /* its source, `done` and context are left to the caller */
    char device[ID_SIZE];
    json_t *body;
};

/* `subtopic` is what follows <prefix>/<gateway>/. STATUS_NOT_FOUND means that it is no command's topic; after any
 * other failure the request is whole enough to be answered. It borrows `subtopic`. Release it in every case. */
enum status mqtt_request_parse(const char *subtopic, const struct message *message, struct mqtt_request *parsed,
                               struct problem *problem);
void mqtt_request_release(struct mqtt_request *parsed);
