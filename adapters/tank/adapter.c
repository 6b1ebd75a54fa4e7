#include <math.h>
#include <stdlib.h>

#include "adapters/tank/tank.h"
#include "bus/points.h"

/* The point table, by register. A CRC-8 lets one damaged frame in 256 through, hence the jump and the limit. */
static const struct row {
    struct point_spec point;
    double step;
} rows[TANK_REGISTERS] = {
    [TANK_LEVEL] = {{"level", "Level", .unit = "%", .precision = 1, .role = ROLE_HEADLINE, .jump = 10, .limit = 100},
                    0.1},
    [TANK_PUMP] = {{"pump", "Pump", MEASURES_RUNNING, POINT_BOOLEAN, ROLE_HEADLINE, ACCESS_WRITE}, 1},
};

/* What one job or command needs. */
struct channel {
    struct bus *bus;
    uint8_t address;
    struct point *point;
};

static enum status exchange(struct bus *bus, struct tank_message request, uint16_t *value)
{
    uint8_t bytes[TANK_FRAME_SIZE];
    struct frame frame;
    tank_encode(&request, bytes);
    enum status status = bus_drain(bus, 0); /* a late reply is not this one's */
    if (status == STATUS_OK)
        status = bus_send(bus, bytes, sizeof bytes);
    if (status == STATUS_OK)
        status = bus_receive(bus, tank_cut, NULL, bus_reply_deadline(bus, TANK_FRAME_SIZE), &frame);
    if (status != STATUS_OK)
        return status;

    struct tank_message reply = tank_decode(frame.bytes);
    if ((reply.operation & ~TANK_REFUSED) != request.operation || reply.address != request.address)
        return bus_fail(bus, STATUS_CORRUPT, "the reply was to another request; raise \"timeout\"");
    if (reply.operation & TANK_REFUSED)
        return bus_fail(bus, STATUS_REFUSED, "the controller refuses; it runs no pump into a full tank");
    *value = reply.value;
    return STATUS_OK;
}

static enum verdict publish(const struct channel *channel, uint16_t value)
{
    return bus_publish(channel->point, value * rows[channel->address].step);
}

static enum status poll_channel(void *context)
{
    const struct channel *channel = context;
    uint16_t value = 0;
    enum status status = exchange(channel->bus, (struct tank_message){TANK_READ, channel->address}, &value);
    if (status != STATUS_OK)
        point_missed(channel->point);
    else if (publish(channel, value) == VERDICT_READ_AGAIN)
        return STATUS_PENDING;
    return status;
}

static enum status set_point(void *driver, struct command *command)
{
    (void)driver;
    const struct channel *channel = point_spec(command->point)->binding;
    uint16_t wanted = (uint16_t)lround(command->number / rows[channel->address].step), actual = 0;
    enum status status = exchange(channel->bus, (struct tank_message){TANK_WRITE, channel->address, wanted}, &actual);
    if (status != STATUS_OK)
        return status;
    publish(channel, actual);
    return actual == wanted ? STATUS_OK : bus_fail(channel->bus, STATUS_REFUSED, "the controller kept another value");
}

static void *create(struct bus *bus)
{
    const struct bus_settings *settings = bus_settings(bus);
    struct channel *channels = alloc_zeroed(TANK_REGISTERS, sizeof *channels);
    struct device *device = bus_add_device(bus, settings->id, NULL);
    device_set_info(device, &(struct device_info){.model = "Tank controller"});
    for (unsigned address = 0; address < TANK_REGISTERS; address++) {
        struct point_spec spec = rows[address].point;
        spec.binding = &channels[address];
        channels[address] =
            (struct channel){bus, (uint8_t)address, bus_add_point(device, spec, "%s/%u", settings->id, address)};
        bus_add_job(bus, device, settings->poll, poll_channel, &channels[address]);
    }
    return channels;
}

const struct adapter tank_adapter = {
    .name = "tank",
    .title = "An example water tank controller",
    .line = {.baud = 9600, .stop_bits = 1},
    .poll = SECONDS(1),
    .timeout = MS(500),
    .create = create,
    .command = set_point,
    .destroy = free,
    .simulator = &tank_simulator,
};
