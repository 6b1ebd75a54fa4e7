/* The simulated line: its pace and its faults. */
#include "sim/host.h"

#include <stdlib.h>
#include <string.h>

#include "bus/tty.h"
#include "sim/state.h"

bool sim_happens(struct sim *sim, double chance)
{
    return chance > 0 && random_fraction(&sim->random) < chance;
}

/* At another speed, neither end makes anything of the other's bytes. */
static bool speeds_agree(const struct sim *sim)
{
    int64_t other = sim->jack.is_tcp ? 0 : tty_baud(sim->jack.slave_fd);
    return !other || other == sim->line.baud;
}

static usec wire_time(const struct sim *sim, size_t count)
{
    return sim->faults.paced ? line_time(&sim->line, count) : 0;
}

/* Bytes leave in pieces, as they would from a UART: singly on a slow line. */
static void queue(struct sim *sim, const uint8_t *bytes, size_t count)
{
    size_t most = sim->faults.paced && sim->line.baud < 4800 ? 1 : PIECE_SIZE;
    while (count && sim->piece_count < MOST_PIECES) {
        struct piece *piece = &sim->pieces[(sim->first_piece + sim->piece_count++) % MOST_PIECES];
        piece->size = count < most ? count : most;
        piece->due = sim->line_free += wire_time(sim, piece->size);
        memcpy(piece->bytes, bytes, piece->size);
        bytes += piece->size;
        count -= piece->size;
    }
}

static void queue_garbage(struct sim *sim)
{
    uint8_t garbage[8];
    for (size_t i = 0; i < sizeof garbage; i++)
        garbage[i] = (uint8_t)random_next(&sim->random);
    queue(sim, garbage, 1 + random_below(&sim->random, sizeof garbage));
}

void sim_send(struct sim *sim, const uint8_t *bytes, size_t count, usec delay)
{
    const struct line_switches *faults = &sim->faults;
    if (faults->silent || !count || !speeds_agree(sim))
        return;
    sim->line_free =
        later(sim->line_free, clock_now()) + delay + (sim_happens(sim, faults->late) ? faults->lateness : 0);
    if (sim_happens(sim, faults->garbage))
        queue_garbage(sim);

    bool corrupt = sim_happens(sim, faults->corrupt), drop = sim_happens(sim, faults->drop),
         twice = sim_happens(sim, faults->twice);
    if (!corrupt && !drop && !twice) {
        queue(sim, bytes, count);
        return;
    }
    size_t place = random_below(&sim->random, (uint32_t)count);
    uint8_t victim = (uint8_t)(bytes[place] ^ (corrupt ? 1U << random_below(&sim->random, 8) : 0U));
    queue(sim, bytes, place);
    for (int copies = drop ? 0 : twice ? 2 : 1; copies > 0; copies--)
        queue(sim, &victim, 1);
    queue(sim, bytes + place + 1, count - place - 1);
}

/* Returns when the next piece is due. */
static usec transmit(struct sim *sim, usec now)
{
    uint8_t bytes[16 * PIECE_SIZE];
    size_t count = 0;
    while (sim->piece_count && sim->pieces[sim->first_piece].due <= now && count + PIECE_SIZE <= sizeof bytes) {
        const struct piece *piece = &sim->pieces[sim->first_piece];
        memcpy(bytes + count, piece->bytes, piece->size);
        count += piece->size;
        sim->first_piece = (sim->first_piece + 1) % MOST_PIECES;
        sim->piece_count--;
    }
    if (count)
        jack_write(&sim->jack, bytes, count);
    return sim->piece_count ? sim->pieces[sim->first_piece].due : NEVER;
}

static void hear(struct sim *sim, int fd)
{
    uint8_t bytes[1024];
    size_t count = jack_read(&sim->jack, fd, bytes, sizeof bytes);
    if (!count)
        return;
    buffer_add(&sim->heard, bytes, count);
    if (sim->heard.size > 2 * (size_t)HEARD_SIZE)
        buffer_drop(&sim->heard, sim->heard.size - HEARD_SIZE);

    sim->line_free = later(sim->line_free, clock_now());
    if (sim->faults.echo)
        queue(sim, bytes, count);
    else
        sim->line_free += wire_time(sim, count);
    if (!sim->faults.silent && speeds_agree(sim))
        sim->simulator->receive(sim->device, bytes, count);
}

static void run(void *context)
{
    struct sim *sim = context;
    while (!worker_stopping(&sim->worker)) {
        usec due = sim->simulator->tick ? sim->simulator->tick(sim->device, clock_now()) : NEVER;
        due = sooner(due, transmit(sim, clock_now()));

        struct pollfd fds[JACK_MOST_FDS + 2] = {{.fd = sim->control_fd, .events = POLLIN}};
        size_t count = 1 + jack_poll_list(&sim->jack, fds + 1);
        if (worker_wait_many(&sim->worker, fds, count, due) != WAIT_READY)
            continue;
        for (size_t i = count - 1; i > 0; i--)
            if (fds[i].revents)
                hear(sim, fds[i].fd);
        if (fds[0].revents)
            sim_read_controls(sim);
    }
}

static enum status set_switches(struct sim *sim, size_t count, char **switches, struct problem *problem)
{
    enum status status = STATUS_OK;
    for (size_t i = 0; status == STATUS_OK && i < count; i++) {
        size_t length = strcspn(switches[i], "=");
        const char *value = switches[i][length] ? switches[i] + length + 1 : "true";
        status = sim_set_switch(sim, arena_slice(&sim->arena, switches[i], length), value, problem);
    }
    return status;
}

enum status sim_create(const struct adapter *adapter, const char *where, size_t count, char **switches,
                       struct sim **created, struct problem *problem)
{
    struct sim *sim = alloc_zeroed(1, sizeof *sim);
    sim->simulator = adapter->simulator;
    sim->line = adapter->line;
    sim->switches = arena_zeroed(&sim->arena, 1, sim->simulator->switches->size);
    option_defaults(sim->simulator->switches, sim->switches);
    option_defaults(&line_switch_table, &sim->faults);
    worker_init(&sim->worker);

    enum status status = jack_open(&sim->jack, where, problem);
    if (status == STATUS_OK)
        status = set_switches(sim, count, switches, problem);
    if (status != STATUS_OK) {
        sim_free(sim);
        return status;
    }
    sim->first_day = sim->faults.hour / 24;
    sim->first_wall = clock_wall();
    sim->device = sim->simulator->create(sim, sim->switches);
    *created = sim;
    return STATUS_OK;
}

void sim_start(struct sim *sim, int control_fd)
{
    sim->control_fd = control_fd;
    worker_start(&sim->worker, "simulator", run, sim);
}

void sim_free(struct sim *sim)
{
    worker_free(&sim->worker);
    if (sim->device)
        sim->simulator->destroy(sim->device);
    jack_close(&sim->jack);
    buffer_free(&sim->heard);
    buffer_free(&sim->control_input);
    arena_free(&sim->arena);
    free(sim);
}

const char *sim_port(const struct sim *sim)
{
    return sim->jack.name;
}

usec sim_line_free(const struct sim *sim)
{
    return sim->line_free;
}

const struct line *sim_line(const struct sim *sim)
{
    return &sim->line;
}

bool sim_is_tcp(const struct sim *sim)
{
    return sim->jack.is_tcp;
}

struct random *sim_random(struct sim *sim)
{
    return &sim->random;
}

struct site sim_site_at(const struct sim *sim, int64_t wall)
{
    return site_at(sim->first_day + (double)(wall - sim->first_wall) / 86400e3);
}

struct site sim_site(const struct sim *sim)
{
    return sim_site_at(sim, clock_wall());
}
