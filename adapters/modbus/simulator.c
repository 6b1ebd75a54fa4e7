/* Modbus slaves: a small site's meters, tank and charger, or a plain bank of registers for tests of load. */
#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/driver.h"
#include "adapters/modbus/sim_plant.h"
#include "base/cursor.h"
#include "sim/simulator.h"

/* Part of a request that has waited this long is dropped, as a real slave's silence timer would drop it. */
#define STALE_AFTER MS(50)

enum sim_framing { BY_PORT, AS_RTU, AS_TCP };
enum change { CHANGE_NEVER, CHANGE_EACH_READ, CHANGE_EACH_SECOND };
enum holes { HOLES_ZERO, HOLES_REFUSED, HOLES_SILENT };

struct switches {
    enum sim_framing framing;
    enum change change;
    enum holes holes;
    int64_t registers, slaves, dead, exception;
    usec latency;
    bool forgetful, unacknowledged;
};

#define AT(field) offsetof(struct switches, field)

static const struct option switch_options[] = {
    {"framing", OPTION_CHOICE, AT(framing), "auto is tcp on a TCP port and rtu on a pty", "auto",
     .choices = (const char *const[]){"auto", "rtu", "tcp", NULL}},
    {"registers", OPTION_INTEGER, AT(registers),
     "in place of the site (1 SDM120, 2 tank, 3 Tracer, 4 SDM630), a bank with this many in each table", "0",
     .max = MODBUS_TABLE_SIZE},
    {"slaves", OPTION_INTEGER, AT(slaves), "the bank answers from address 1 to this", "1", .min = 1,
     .max = MODBUS_LAST_ADDRESS},
    {"change", OPTION_CHOICE, AT(change), "the bank's register n starts at n, and rises by one at each", "never",
     .choices = (const char *const[]){"never", "read", "second", NULL}},
    {"holes", OPTION_CHOICE, AT(holes), "what comes of a read that spans a missing register", "zero",
     .choices = (const char *const[]){"zero", "refused", "silent", NULL}},
    {"dead", OPTION_INTEGER, AT(dead), "the slave at this address does not answer", "0", .max = MODBUS_LAST_ADDRESS},
    {"exception", OPTION_INTEGER, AT(exception), "every request is refused with this code", "0", .max = UINT8_MAX},
    {"latency", OPTION_DURATION, AT(latency), "a slave's time to think", "0"},
    {"forgetful", OPTION_BOOLEAN, AT(forgetful), "writes are acknowledged and not done", "false"},
    {"unacknowledged", OPTION_BOOLEAN, AT(unacknowledged), "writes are done and not acknowledged", "false"},
    {NULL},
};

struct slaves {
    struct sim *sim;
    const struct switches *switches;
    struct modbus_image *images[PLANT_LAST + 1]; /* by address; 0 is the bank */
    size_t bank_size;                            /* how much of it has been filled */
    usec started, heard_at, replied_at;
    unsigned long reads, writes, hasty;
    struct buffer input;
};

static enum modbus_framing framing_of(const struct slaves *slaves)
{
    enum sim_framing framing = slaves->switches->framing;
    return framing == AS_TCP || (framing == BY_PORT && sim_is_tcp(slaves->sim)) ? MODBUS_TCP : MODBUS_RTU;
}

static void resize_bank(struct slaves *slaves)
{
    size_t size = (size_t)slaves->switches->registers;
    for (enum modbus_table table = MODBUS_COIL; table < MODBUS_TABLES; table++) {
        struct modbus_cell *cells = slaves->images[0]->cells[table];
        for (size_t i = slaves->bank_size; i < size; i++)
            cells[i] = (struct modbus_cell){(uint16_t)(modbus_holds_bits(table) ? i % 2 : i), true};
        for (size_t i = size; i < slaves->bank_size; i++)
            cells[i] = (struct modbus_cell){0};
    }
    slaves->bank_size = size;
}

/* Up to date; NULL if nobody has this address. */
static struct modbus_image *image_at(struct slaves *slaves, int64_t address)
{
    if (address < 1 || address > (slaves->switches->registers ? slaves->switches->slaves : PLANT_LAST))
        return NULL;
    if (slaves->switches->registers) {
        resize_bank(slaves);
        return slaves->images[0];
    }
    struct site site = sim_site(slaves->sim);
    modbus_plant_update(slaves->images[address], (int)address, &site);
    return slaves->images[address];
}

/* Even a device that reads holes as zero refuses a read that finds nothing, and a write to a hole. */
static bool can_serve(const struct slaves *slaves, const struct modbus_request *request,
                      const struct modbus_cell *cells)
{
    size_t existing = 0;
    for (size_t i = 0; i < request->count; i++)
        existing += cells[i].exists;
    bool lenient = modbus_is_read(request->function) && slaves->switches->holes == HOLES_ZERO;
    return lenient ? existing > 0 : existing == request->count;
}

static void read_cells(const struct slaves *slaves, const struct modbus_request *request, struct modbus_cell *cells,
                       uint8_t *data)
{
    enum change change = slaves->switches->registers ? slaves->switches->change : CHANGE_NEVER;
    usec seconds = change == CHANGE_EACH_SECOND ? (clock_now() - slaves->started) / SECONDS(1) : 0;
    bool bits = modbus_holds_bits(modbus_table_of(request->function));
    struct writer words = writer_of(data, MODBUS_DATA_SIZE);
    for (size_t i = 0; i < request->count; i++) {
        uint16_t value = cells[i].exists ? (uint16_t)(cells[i].value + seconds) : 0;
        if (bits)
            data[i / 8] |= (uint8_t)((value & 1) << i % 8);
        else
            write_big(&words, value, 2);
        if (change == CHANGE_EACH_READ)
            cells[i].value++;
    }
}

static void write_cells(const struct modbus_request *request, struct modbus_cell *cells)
{
    bool bits = modbus_table_of(request->function) == MODBUS_COIL;
    struct reader words = reader_of(request->data, modbus_data_size(request));
    for (size_t i = 0; i < request->count; i++)
        cells[i].value = bits ? modbus_bit(request->data, i) : (uint16_t)read_big(&words, 2);
}

static void send_reply(struct slaves *slaves, const struct modbus_request *request, uint8_t exception,
                       const uint8_t *data)
{
    uint8_t frame[MODBUS_FRAME_SIZE];
    size_t size = modbus_encode_reply(request, &(struct modbus_reply){exception != 0, exception, data}, frame);
    usec gap = request->framing == MODBUS_RTU ? modbus_frame_gap(sim_line(slaves->sim)) : 0;
    sim_send(slaves->sim, frame, size, gap + slaves->switches->latency);
    slaves->replied_at = sim_line_free(slaves->sim);
}

static void serve(struct slaves *slaves, struct frame frame)
{
    const struct switches *switches = slaves->switches;
    struct modbus_request request;
    uint8_t data[MODBUS_DATA_SIZE] = {0}, exception = modbus_decode_request(frame, framing_of(slaves), &request);
    struct modbus_image *image = request.address == switches->dead ? NULL : image_at(slaves, request.address);
    if (!image && request.framing == MODBUS_RTU)
        return;
    exception = !image ? MODBUS_NO_TARGET : exception ? exception : (uint8_t)switches->exception;
    struct modbus_cell *cells = exception ? NULL : image->cells[modbus_table_of(request.function)] + request.first;
    if (exception) {
        send_reply(slaves, &request, exception, NULL);
    } else if (!can_serve(slaves, &request, cells)) {
        if (switches->holes != HOLES_SILENT)
            send_reply(slaves, &request, MODBUS_ILLEGAL_ADDRESS, NULL);
    } else if (modbus_is_read(request.function)) {
        slaves->reads++;
        read_cells(slaves, &request, cells, data);
        send_reply(slaves, &request, 0, data);
    } else {
        slaves->writes++;
        if (!switches->forgetful)
            write_cells(&request, cells);
        if (!switches->unacknowledged)
            send_reply(slaves, &request, 0, NULL);
    }
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct slaves *slaves = device;
    struct buffer *input = &slaves->input;
    usec now = clock_now();
    if (now > slaves->heard_at + STALE_AFTER)
        buffer_cut(input, 0);
    slaves->heard_at = now;
    slaves->hasty +=
        framing_of(slaves) == MODBUS_RTU && now < slaves->replied_at + modbus_frame_gap(sim_line(slaves->sim));
    buffer_add(input, bytes, count);
    while (input->size) {
        struct cut cut = modbus_cut_request((const uint8_t *)input->bytes, input->size, framing_of(slaves));
        if (cut.kind == CUT_MORE)
            break;
        if (cut.kind == CUT_FRAME)
            serve(slaves, (struct frame){(const uint8_t *)input->bytes, cut.size});
        buffer_drop(input, cut.size);
    }
}

enum cell_control { GET, PUT, REMOVE };

static enum status reach_cell(void *device, const struct control_call *call)
{
    unsigned address, place, value = 0;
    int table = text_find(modbus_table_names, call->words[1]);
    bool sound = control_number(call, 0, UINT8_MAX, &address) && table >= 0 &&
                 control_number(call, 2, UINT16_MAX, &place) &&
                 (call->variant != PUT || control_number(call, 3, UINT16_MAX, &value));
    struct modbus_image *image = sound ? image_at(device, address) : NULL;
    if (!image)
        return STATUS_INVALID;
    if (call->variant == GET)
        buffer_add_format(call->reply, "%d", image->cells[table][place].value);
    else
        image->cells[table][place] = (struct modbus_cell){(uint16_t)value, call->variant == PUT};
    return STATUS_OK;
}

static enum status print_counts(void *device, const struct control_call *call)
{
    const struct slaves *slaves = device;
    buffer_add_format(call->reply, "reads=%lu writes=%lu hasty=%lu", slaves->reads, slaves->writes, slaves->hasty);
    return STATUS_OK;
}

static const struct control controls[] = {
    {"get", "ADDRESS TABLE REGISTER", "prints a register or a bit", reach_cell, GET},
    {"put", "ADDRESS TABLE REGISTER VALUE", "sets it", reach_cell, PUT},
    {"remove", "ADDRESS TABLE REGISTER", "makes a hole of it", reach_cell, REMOVE},
    {"counts", "", "prints the reads and writes served, and requests that came within the gap", print_counts},
    {NULL},
};

static void *create(struct sim *sim, void *switches)
{
    struct slaves *slaves = alloc_zeroed(1, sizeof *slaves);
    *slaves = (struct slaves){sim, switches, .started = clock_now()};
    for (int address = 0; address <= PLANT_LAST; address++) {
        slaves->images[address] = alloc_zeroed(1, sizeof(struct modbus_image));
        modbus_plant_install(slaves->images[address], address);
    }
    return slaves;
}

static void destroy(void *device)
{
    struct slaves *slaves = device;
    for (int address = 0; address <= PLANT_LAST; address++)
        free(slaves->images[address]);
    buffer_free(&slaves->input);
    free(slaves);
}

const struct simulator modbus_simulator = {
    .switches = &(const struct option_table){switch_options, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .controls = controls,
    .destroy = destroy,
    .demo = {"meters",
             .settings =
                 "poll: 1s, devices: ["
                 "{id: mains, name: Mains meter, address: 1, profile: eastron-sdm120}, "
                 "{id: tank, name: Water tank, address: 2, points: ["
                 "{id: level, name: Level, table: holding, register: 0, scale: 0.1, unit: '%', role: headline}, "
                 "{id: full_level, name: Stop filling at, table: holding, register: 1, scale: 0.1, unit: '%', "
                 "role: setting, access: write, min: 20, max: 100}, "
                 "{id: pump, name: Pump, table: coil, register: 0, access: write}]}, "
                 "{id: charger, name: Shed charger, address: 3, profile: epever-tracer}]",
             .past = modbus_plant_past},
};
