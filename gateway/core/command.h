/* Commands: from MQTT or HTTP, through the safety rules, to a bus's queue and back as exactly one result. */
#pragma once

#include <jansson.h>

#include "base/status.h"
#include "base/worker.h"
#include "core/device.h"

enum { COMMAND_QUEUE_SIZE = 64 };
#define COMMAND_TIMEOUT SECONDS(10)

/* `result` is borrowed. Called once, on any thread, perhaps before command_submit returns; must not block. */
typedef void command_done(void *context, const char *device, enum status status, json_t *result);

/* Everything in it is borrowed for the call. */
struct command_request {
    const char *device, *target;
    bool is_action;
    json_t *payload;    /* the value, or the object of arguments (NULL for none) */
    bool bare;          /* the value is a string to be read as the point's type */
    json_t *id;         /* the caller's, returned in the result; may be NULL */
    int64_t expires;    /* on the wall clock: not to be started after this; 0 if not given */
    usec arrived;       /* 0 for now */
    const char *source; /* for the log */
    command_done *done;
    void *context;
};

/* Fills in the payload, ID and expiry from {"value": …, "id": …}, or from an action's arguments. The payload is
 * borrowed from `body`. The ID is taken out of it, even on failure, and is the caller's to release. */
enum status command_read_body(struct command_request *request, json_t *body, struct problem *problem);

void command_submit(struct core *core, const struct command_request *request);

/* Logs and answers a request that its transport has already turned down. */
void command_reject(const struct command_request *request, enum status status, const char *reason);

/* What a driver is handed. Permission, type and range have been checked. */
struct command {
    struct device *device;
    struct point *point;              /* to set; or else */
    const struct action_spec *action; /* to run */
    double number;                    /* the new value: a number, 0 or 1, or the place of a choice */
    const char *text;                 /* the new value of a text point */
    json_t *arguments;                /* of the action, fallbacks filled in */
    usec start_by, deadline;

    /* The driver's to fill. The command owns both. */
    json_t *result; /* if left NULL, a point's result is its value */
    void *progress; /* state between the calls of a command that returns STATUS_PENDING; passed to free() */
};

double command_number(const struct command *command, const char *argument);    /* booleans too; 0 if absent */
const char *command_text(const struct command *command, const char *argument); /* NULL if absent */
int command_choice(const struct command *command, const char *argument);       /* its place; -1 if absent */

/* Gives the result and frees the command. STATUS_OK is `confirmed`, STATUS_SENT `sent`, and the rest `failed`. */
void command_finish(struct command *command, enum status status, const char *reason);

/* A bus's queue. It wakes `reader` for each command. */
struct command_queue *command_queue_create(struct worker *reader);
void command_queue_free(struct command_queue *queue); /* fails what is still in it */
struct command *command_queue_take(struct command_queue *queue);
bool command_queue_is_empty(struct command_queue *queue);
unsigned long command_queue_refused(struct command_queue *queue); /* how many found it full */
