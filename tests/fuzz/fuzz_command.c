#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

#include "mqtt/request.h"

static const struct point_spec points[] = {
    {"n", .access = ACCESS_WRITE, .precision = 1, .min = 10, .max = 15},
    {"b", .access = ACCESS_WRITE, .type = POINT_BOOLEAN},
    {"e", .access = ACCESS_WRITE, .type = POINT_ENUM, .choices = (const char *const[]){"low", "high", NULL}},
    {"t", .access = ACCESS_WRITE, .type = POINT_TEXT},
};

static const struct action_spec action = {
    "a", .access = ACCESS_WRITE,
    .arguments = (const struct field[]){
        {"ms", .type = FIELD_INTEGER, .min = 1, .max = 50}, {"more", .type = FIELD_JSON, .optional = true}, {NULL}}};

static void count_result(void *context, const char *device, enum status status, json_t *result)
{
    if (!result)
        abort();
    ++*(int *)context;
}

static bool is_in_range(const struct command *command)
{
    if (command->action)
        return command_number(command, "ms") >= 1 && command_number(command, "ms") <= 50;
    return point_spec(command->point)->type == POINT_NUMBER ? command->number >= 10 && command->number <= 15
                                                            : command->number == 0 || command->number == 1;
}

/* Whatever is sent has exactly one result, and nothing out of range reaches the bus. */
static void submit(struct command_request *request, enum status status, const struct problem *problem)
{
    struct worker worker;
    worker_init(&worker);
    struct core *core = core_create("gw", "1");
    struct command_queue *queue = command_queue_create(&worker);
    struct device *device = device_add(core, &(struct device_origin){"d", "b", "p", ACCESS_WRITE, queue});
    for (size_t i = 0; i < COUNT_OF(points); i++)
        device_add_point(device, &points[i]);
    device_add_action(device, &action);
    device_set_online(device, true);

    int results = 0;
    request->source = "fuzz";
    request->done = count_result;
    request->context = &results;
    if (status == STATUS_OK)
        command_submit(core, request);
    else
        command_reject(request, status, problem->text);
    struct command *command = command_queue_take(queue);
    if (command && !is_in_range(command))
        abort();
    if (command)
        command_finish(command, STATUS_SENT, NULL);
    if (results != 1)
        abort();
    device_remove(device);
    command_queue_free(queue);
    core_free(core);
    worker_free(&worker);
}

/* The input is a topic, a space and a payload. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *topic = memcpy(alloc_zeroed(size + 2, 1), data, size);
    size_t length = strcspn(topic, " ");
    topic[length] = '\0';
    struct message message = {topic, topic + length + 1, length < size ? size - length - 1 : 0};
    struct mqtt_request parsed;
    struct problem problem;
    enum status status = mqtt_request_parse(topic, &message, &parsed, &problem);
    if (status != STATUS_NOT_FOUND)
        submit(&parsed.request, status, &problem);
    mqtt_request_release(&parsed);
    free(topic);
    return 0;
}
