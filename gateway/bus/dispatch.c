/* Hands queued commands to the driver, and sees that each gets exactly one result. */
#include <string.h>

#include "bus/state.h"

enum { COMMANDS_PER_TURN = 16 }; /* then a poll gets a turn, so that a flood of commands starves nothing */

/* The world may have changed while the command waited. */
static enum status check_still_possible(struct bus *bus, struct command *command)
{
    const struct station *station = station_of(bus, command->device);
    usec start_by = command->start_by;
    command->start_by = command->deadline; /* for its later steps */
    if (clock_now() > start_by)
        return bus_fail(bus, STATUS_TIMEOUT, "the bus was busy until the command's deadline had passed");
    bool gone = command->point ? device_point(command->device, point_spec(command->point)->id) != command->point
                               : device_action(command->device, command->action->id) != command->action;
    if (!station || gone)
        return bus_fail(bus, STATUS_BUSY, "the device changed while the command waited; send it again");
    if (station_command_is_forget(command))
        return STATUS_OK;
    bool needs_device = !command->action || !command->action->offline;
    if (station->released || (needs_device && (!station->online || bus->wire.port.fd < 0 || bus->wire.broken)))
        return bus_fail(bus, STATUS_OFFLINE, "%s is offline, and commands are not kept for later",
                        device_id(command->device));
    return STATUS_OK;
}

static void run(struct bus *bus, struct command *command)
{
    bus->problem.text[0] = '\0';
    enum status status = check_still_possible(bus, command);
    if (status == STATUS_OK && station_command_is_forget(command)) {
        station_forget(bus, command->device);
    } else if (status == STATUS_OK) {
        status = bus->settings->adapter->command(bus->driver, command);
        if (status == STATUS_PENDING && bus->pending_count < COMMAND_QUEUE_SIZE) {
            bus->pending[bus->pending_count++] = command;
            return;
        }
        bus->wire.broken |= status == STATUS_IO;
        health_note_failure(bus, status);
    }
    core_flush(bus->core); /* the new state goes out ahead of the result */
    health_add(bus, &bus->health.commands, 1);
    command_finish(command, status == STATUS_PENDING ? STATUS_BUSY : status, bus->problem.text);
}

static struct command *take_pending(struct bus *bus)
{
    struct command *command = bus->pending[0];
    memmove(bus->pending, bus->pending + 1, --bus->pending_count * sizeof(struct command *));
    return command;
}

/* A setup that is due goes first: until it has passed, the driver may not know what it is talking to. */
static bool setup_is_due(const struct bus *bus)
{
    for (size_t i = 0; bus->wire.port.fd >= 0 && i < bus->station_count; i++)
        if (bus->stations[i]->online && bus->stations[i]->setup && !bus->stations[i]->ready)
            return true;
    return false;
}

bool dispatch_commands(struct bus *bus)
{
    if (setup_is_due(bus))
        return false;
    for (int served = 0; !worker_stopping(&bus->worker) && !bus->reconnect; served++) {
        struct command *command = served < COMMANDS_PER_TURN ? command_queue_take(bus->queue) : NULL;
        if (!command && bus->pending_count)
            run(bus, take_pending(bus));
        if (!command)
            return bus->pending_count > 0 || !command_queue_is_empty(bus->queue);
        run(bus, command);
    }
    return true;
}

void dispatch_abandon(struct bus *bus, enum status status)
{
    while (bus->pending_count)
        command_finish(take_pending(bus), status, NULL);
}
