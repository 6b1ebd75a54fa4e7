#include "core/command.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "core/model.h"

/* A command, and what is needed to answer it. */
struct order {
    struct command command;
    char *device, *target, *source, *asked;
    json_t *id, *value;
    command_done *done;
    void *context;
    struct order *next;
};

struct command_queue {
    struct worker *reader;
    pthread_mutex_t lock;
    struct order *first;
    size_t count;
    unsigned long refused;
};

static struct order *create_order(const struct command_request *request)
{
    char target[POINT_TEXT_SIZE];
    text_clean(target, sizeof target, request->target, strlen(request->target));
    struct order *order = alloc_zeroed(1, sizeof *order);
    order->device = alloc_text(request->device);
    order->target = alloc_text(target);
    order->source = alloc_text(request->source);
    order->asked = request->payload ? json_dumps(request->payload, JSON_WIRE) : NULL;
    order->id = request->id ? json_deep_copy(request->id) : json_null();
    order->done = request->done;
    order->context = request->context;
    return order;
}

static void free_order(struct order *order)
{
    struct command *command = &order->command;
    point_release(command->point);
    device_release(command->device);
    json_decref(command->arguments);
    json_decref(command->result);
    free(command->progress);
    json_decref(order->id);
    json_decref(order->value);
    free(order->device);
    free(order->target);
    free(order->source);
    free(order->asked);
    free(order);
}

static json_t *value_of_success(const struct order *order, enum status status)
{
    const struct command *command = &order->command;
    if (command->result || !command->point)
        return json_incref(command->result);
    if (status == STATUS_SENT)
        return json_incref(order->value);
    struct reading reading = point_read(command->point);
    json_t *value = reading_json(&command->point->spec, &reading);
    reading_release(&reading);
    return value;
}

void command_finish(struct command *command, enum status status, const char *reason)
{
    struct order *order = (struct order *)command;
    bool success = status == STATUS_OK || status == STATUS_SENT;
    const char *outcome = !success ? "failed" : status == STATUS_OK ? "confirmed" : "sent";
    if (!reason || !*reason)
        reason = status_phrase(status);

    json_t *result = json_pack("{s:O, s:s, s:s}", "id", order->id, "target", order->target, "status", outcome);
    if (success)
        json_object_set_new(result, "value", value_of_success(order, status));
    else
        json_object_update_new(result, json_pack("{s:s, s:s}", "error", reason, "code", status_name(status)));
    log_info("command", "%s %s %.120s from %s: %s%s%s", order->device, order->target,
             order->asked ? order->asked : "{}", order->source, outcome, success ? "" : ": ", success ? "" : reason);
    order->done(order->context, order->device, status, result);
    json_decref(result);
    free_order(order);
}

void command_reject(const struct command_request *request, enum status status, const char *reason)
{
    command_finish(&create_order(request)->command, status, reason);
}

enum status command_read_body(struct command_request *request, json_t *body, struct problem *problem)
{
    request->id = json_incref(json_object_get(body, "id"));
    json_object_del(body, "id");
    const json_t *expires = json_object_get(body, "expires");
    request->expires = json_integer_value(expires);
    if (expires && request->expires <= 0)
        return fail(problem, STATUS_MALFORMED, "\"expires\" takes whole milliseconds since 1970");
    json_object_del(body, "expires");
    request->payload = request->is_action ? body : json_object_get(body, "value");
    if (request->is_action && !json_is_object(body))
        return fail(problem, STATUS_MALFORMED, "the arguments must be a JSON object");
    if (!request->is_action && (!request->payload || json_object_size(body) != 1))
        return fail(problem, STATUS_MALFORMED, "write {\"value\": …}, with nothing else but \"id\" and \"expires\"");
    return STATUS_OK;
}

static enum status check_access(const struct device *device, enum access access, struct problem *problem)
{
    const struct device_origin *origin = &device->origin;
    if (access <= origin->permits)
        return STATUS_OK;
    if (origin->permits == ACCESS_READ)
        return fail(problem, STATUS_FORBIDDEN, "writes are off; set \"writes: true\"%s on the bus %s",
                    access == ACCESS_MAINTENANCE ? " and \"maintenance: true\"" : "", origin->bus);
    return fail(problem, STATUS_FORBIDDEN, "this can erase or miscalibrate; set \"maintenance: true\" on the bus %s",
                origin->bus);
}

static enum status check_value(struct order *order, struct problem *problem)
{
    static const enum field_type types[] = {[POINT_NUMBER] = FIELD_NUMBER,
                                            [POINT_BOOLEAN] = FIELD_BOOLEAN,
                                            [POINT_ENUM] = FIELD_ENUM,
                                            [POINT_TEXT] = FIELD_TEXT};
    struct command *command = &order->command;
    const struct point_spec *spec = &command->point->spec;
    struct field field = {spec->id,         .type = types[spec->type], .unit = spec->unit,
                          .min = spec->min, .max = spec->max,          .choices = spec->choices};
    enum status status = field_check(&field, order->value, problem);
    if (status != STATUS_OK)
        return status;

    command->text = json_string_value(order->value);
    if (spec->type == POINT_ENUM)
        command->number = text_find(spec->choices, command->text);
    else if (spec->type == POINT_BOOLEAN)
        command->number = json_is_true(order->value);
    else if (spec->type == POINT_NUMBER)
        command->number = scalar_round(json_number_value(order->value), spec->precision);
    else if (strlen(command->text) >= POINT_TEXT_SIZE)
        return fail(problem, STATUS_INVALID, "%s takes at most %d bytes", spec->id, POINT_TEXT_SIZE - 1);

    /* The margin lets through the 13.799999 that a caller's floating point makes of 13.8. */
    if (spec->type == POINT_NUMBER &&
        fabs(command->number - json_number_value(order->value)) > 1e-3 * pow(10, -spec->precision))
        return spec->precision
                   ? fail(problem, STATUS_INVALID, "%s takes at most %d decimals", spec->id, spec->precision)
                   : fail(problem, STATUS_INVALID, "%s takes a whole number", spec->id);
    return STATUS_OK;
}

static enum status prepare_set(struct order *order, const struct command_request *request, struct problem *problem)
{
    struct command *command = &order->command;
    command->point = device_find_point(command->device, request->target);
    if (!command->point)
        return fail(problem, STATUS_NOT_FOUND, "%s has no point \"%.70s\"", order->device, order->target);
    const struct point_spec *spec = &command->point->spec;
    if (spec->access == ACCESS_READ)
        return fail(problem, STATUS_NOT_WRITABLE, "%s is read-only", spec->id);
    enum status status = check_access(command->device, spec->access, problem);
    if (status != STATUS_OK)
        return status;
    order->value = request->bare ? value_from_text(spec->type, json_string_value(request->payload))
                                 : json_deep_copy(request->payload);
    return check_value(order, problem);
}

static enum status prepare_action(struct order *order, const struct command_request *request, struct problem *problem)
{
    struct command *command = &order->command;
    command->action = device_action(command->device, request->target);
    if (!command->action)
        return fail(problem, STATUS_NOT_FOUND, "%s has no action \"%.70s\"", order->device, order->target);
    if (command->action->timeout)
        command->deadline = clock_now() + command->action->timeout;
    enum status status = check_access(command->device, command->action->access, problem);
    if (status != STATUS_OK)
        return status;
    return action_check(command->action, request->payload, &command->arguments, problem);
}

static bool push(struct command_queue *queue, struct order *order)
{
    pthread_mutex_lock(&queue->lock);
    bool fits = queue->count < COMMAND_QUEUE_SIZE;
    if (fits) {
        struct order **link = &queue->first;
        while (*link)
            link = &(*link)->next;
        *link = order;
        queue->count++;
        worker_wake(queue->reader);
    } else {
        queue->refused++;
    }
    pthread_mutex_unlock(&queue->lock);
    return fits;
}

/* Under the core's lock a listed device's queue cannot go away. */
static enum status enqueue(struct order *order, struct device *device, struct problem *problem)
{
    const struct action_spec *action = order->command.action;
    struct core *core = device->core;
    enum status status = STATUS_OK;
    pthread_mutex_lock(&core->lock);
    if (!device->listed || (!device->online && !(action && action->offline)))
        status = fail(problem, STATUS_OFFLINE, "%s is offline, and commands are not kept for later", order->device);
    else if (!push(device->origin.commands, order))
        status = fail(problem, STATUS_BUSY, "the bus %s has %d commands waiting; try again", device->origin.bus,
                      COMMAND_QUEUE_SIZE);
    pthread_mutex_unlock(&core->lock);
    return status;
}

static enum status prepare(struct order *order, struct device *device, const struct command_request *request,
                           struct problem *problem)
{
    struct command *command = &order->command;
    command->start_by = command->deadline = (request->arrived ? request->arrived : clock_now()) + COMMAND_TIMEOUT;
    if (request->expires)
        command->start_by = sooner(
            command->start_by, clock_now() + MS(later(sooner(request->expires - clock_wall(), COMMAND_TIMEOUT), -1)));
    enum status status =
        request->is_action ? prepare_action(order, request, problem) : prepare_set(order, request, problem);

    /* A device that has never answered may well have what was asked for. */
    if (status == STATUS_NOT_FOUND && !device_is_described(device) && !device_is_online(device))
        return fail(problem, STATUS_OFFLINE, "%s is offline, and commands are not kept for later", order->device);
    if (status == STATUS_OK && request->expires && !clock_is_set(clock_wall()))
        return fail(problem, STATUS_TIMEOUT, "the gateway's clock is not set, so the command may have expired; set it");
    if (status == STATUS_OK && clock_now() > command->start_by)
        return fail(problem, STATUS_TIMEOUT, "the command had expired when it arrived, and nothing was sent");
    return status == STATUS_OK ? enqueue(order, device, problem) : status;
}

void command_submit(struct core *core, const struct command_request *request)
{
    struct order *order = create_order(request);
    struct problem problem;
    struct device *device = order->command.device = device_find(core, request->device);
    enum status status = device ? prepare(order, device, request, &problem)
                                : fail(&problem, STATUS_NOT_FOUND, "there is no device \"%.70s\"", request->device);
    if (status != STATUS_OK)
        command_finish(&order->command, status, problem.text);
}

double command_number(const struct command *command, const char *argument)
{
    const json_t *value = json_object_get(command->arguments, argument);
    return json_is_true(value) ? 1 : json_number_value(value);
}

const char *command_text(const struct command *command, const char *argument)
{
    return json_string_value(json_object_get(command->arguments, argument));
}

int command_choice(const struct command *command, const char *argument)
{
    const char *text = command_text(command, argument);
    for (const struct field *field = command->action->arguments; text && field->id; field++)
        if (field->choices && strcmp(field->id, argument) == 0)
            return text_find(field->choices, text);
    return -1;
}

struct command_queue *command_queue_create(struct worker *reader)
{
    struct command_queue *queue = alloc_zeroed(1, sizeof *queue);
    queue->reader = reader;
    pthread_mutex_init(&queue->lock, NULL);
    return queue;
}

void command_queue_free(struct command_queue *queue)
{
    for (struct command *command; (command = command_queue_take(queue));)
        command_finish(command, STATUS_STOPPED, NULL);
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}

struct command *command_queue_take(struct command_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct order *order = queue->first;
    if (order) {
        queue->first = order->next;
        queue->count--;
    }
    pthread_mutex_unlock(&queue->lock);
    return (struct command *)order;
}

unsigned long command_queue_refused(struct command_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    unsigned long refused = queue->refused;
    pthread_mutex_unlock(&queue->lock);
    return refused;
}

bool command_queue_is_empty(struct command_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    bool empty = queue->count == 0;
    pthread_mutex_unlock(&queue->lock);
    return empty;
}
