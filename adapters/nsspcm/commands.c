/* A module's actions. */
#include "adapters/nsspcm/driver.h"

#define OUTPUT_OFF SECONDS(5)

/* Sent once, whatever happens: it may cut the power of this very gateway. Silence is the specified answer. */
static enum status reset_output(struct peer *peer, struct command *command)
{
    if (clock_now() < peer->output_back)
        return bus_fail(peer->driver->bus, STATUS_BUSY, "the output is still off from the last reset");
    bool acknowledged = false;
    enum status status = nsspcm_tell(peer, NSSPCM_RESET_OUTPUT, &acknowledged);
    if (status != STATUS_OK)
        return status;
    peer->output_back = clock_now() + OUTPUT_OFF;
    job_run_at(peer->poll, clock_now());
    command->result = json_pack("{s:b}", "acknowledged", acknowledged);
    return STATUS_SENT;
}

static enum status ping(struct peer *peer, struct command *command)
{
    struct nsspcm_message reply = {0};
    (void)command;
    return nsspcm_ask(peer, NSSPCM_PING, &reply);
}

static enum status read_now(struct peer *peer, struct command *command)
{
    struct nsspcm_message reply = {0};
    enum status status = nsspcm_read(peer, (uint8_t)(NSSPCM_GET_SOLAR + command_choice(command, "what")), &reply);
    if (status == STATUS_OK)
        command->result = nsspcm_reply_json(&peer->module, &reply);
    return status;
}

struct handler {
    enum status (*run)(struct peer *peer, struct command *command);
};

/* In the order of their functions. */
static const char *const read_names[] = {
    "solar",       "battery", "output", "internal_temperature", "external_temperature", "mcu_temperature",
    "mcu_voltage", "status",  NULL};

static const struct action_spec actions[] = {
    {"reset_output", "Reset the output",
     "Switches the output off for five seconds. If it powers this gateway, that restarts too.", ACCESS_WRITE,
     .results = (const struct field[]){{"acknowledged", "Acknowledged", FIELD_BOOLEAN}, {NULL}}, .risky = true,
     .binding = &(const struct handler){reset_output}},
    {"read", "Read now", "Gives fresh values with their counts, for calibrating.", ACCESS_READ,
     (const struct field[]){{"what", "What", FIELD_ENUM, .choices = read_names, .fallback = "\"status\""}, {NULL}},
     (const struct field[]){{"point", "Point", FIELD_TEXT},
                            {"counts", "Counts", FIELD_INTEGER},
                            {"value", "Value", FIELD_NUMBER},
                            {"unit", "Unit", FIELD_TEXT},
                            {NULL}},
     ROLE_DETAIL, .binding = &(const struct handler){read_now}},
    {"ping", "Ping", "Checks that the module answers.", ACCESS_READ, .role = ROLE_DETAIL,
     .binding = &(const struct handler){ping}},
};

void nsspcm_add_actions(struct device *device)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        device_add_action(device, &actions[i]);
}

enum status nsspcm_command(void *context, struct command *command)
{
    struct driver *driver = context;
    const struct handler *handler = command->action->binding;
    return handler->run(bus_device_context(driver->bus, command->device), command);
}
