#include "sim/simulator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/tank/tank.h"

struct switches {
    double level;
    bool pump;
};

static const struct option switches[] = {
    {"level", OPTION_NUMBER, offsetof(struct switches, level), "in percent", "62.5", .min = 0, .max = 100},
    {"pump", OPTION_BOOLEAN, offsetof(struct switches, pump), "it is running", "false"},
    {NULL},
};

struct tank {
    struct sim *sim;
    struct switches *state;
    uint8_t latest[TANK_FRAME_SIZE]; /* the last bytes heard */
};

static void answer(const struct tank *tank, struct tank_message message)
{
    struct switches *state = tank->state;
    bool is_write = message.operation == TANK_WRITE;
    if (message.address >= TANK_REGISTERS ||
        (is_write && (message.address != TANK_PUMP || (message.value && state->level >= 100))))
        message.operation |= TANK_REFUSED;
    else if (is_write)
        state->pump = message.value;
    message.value = message.address == TANK_LEVEL ? (uint16_t)lround(state->level * 10) : state->pump;

    uint8_t frame[TANK_FRAME_SIZE];
    tank_encode(&message, frame);
    sim_send(tank->sim, frame, sizeof frame, MS(5));
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct tank *tank = device;
    for (size_t i = 0; i < count; i++) {
        memmove(tank->latest, tank->latest + 1, TANK_FRAME_SIZE - 1);
        tank->latest[TANK_FRAME_SIZE - 1] = bytes[i];
        if (tank_cut(tank->latest, TANK_FRAME_SIZE, NULL).kind == CUT_FRAME)
            answer(tank, tank_decode(tank->latest));
    }
}

static void *create(struct sim *sim, void *state)
{
    struct tank *tank = alloc_zeroed(1, sizeof *tank);
    *tank = (struct tank){sim, state};
    return tank;
}

const struct simulator tank_simulator = {
    .switches = &(const struct option_table){switches, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .destroy = free,
    .demo = {.bus = "cistern"},
};
