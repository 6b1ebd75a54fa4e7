/* A PLI with a PL controller behind it. Unless it is `lively`, its memory changes only when it is told to. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/pli/link.h"
#include "adapters/pli/sim_plant.h"
#include "sim/simulator.h"

#define AT(field) offsetof(struct switches, field)
#define COMMAND_GAP MS(500) /* part of a command is forgotten after this */
#define MEASURING_CYCLE SECONDS(1)
#define WAKING_TIME MS(80)

struct switches {
    usec turnaround, refresh;
    int64_t version, error, lapses;
    int volts;
    bool lively, three_wire;
};

static const struct option switches[] = {
    {"turnaround", OPTION_DURATION, AT(turnaround), "from a command to its reply", "70ms"},
    {"lively", OPTION_BOOLEAN, AT(lively), "measurements follow the simulated weather", "false"},
    {"version", OPTION_INTEGER, AT(version), "at the start: 0 is a PL20, 128 a PL40, 192 a PL60, 215 a PL80", "150",
     .max = UINT8_MAX},
    {"volts", OPTION_CHOICE, AT(volts), "the system voltage at the start", "24",
     .choices = (const char *const[]){"12", "24", "32", "36", "48", NULL}},
    {"three_wire", OPTION_BOOLEAN, AT(three_wire), "the PLI is dead until a burst of zeros starts it", "false"},
    {"error", OPTION_INTEGER, AT(error), "the PLI gives this code for all but a loopback; 0 for none", "0",
     .max = UINT8_MAX},
    {"lapses", OPTION_INTEGER, AT(lapses), "so many of the next EEPROM unlocks lapse unused", "0", .max = 1000000},
    {"refresh", OPTION_DURATION, AT(refresh), "how often the EEPROM's settings overwrite those in RAM", "6min",
     .min = MS(10), .max = MINUTES(60)},
    {NULL},
};

static const uint8_t first_ram[PLI_MEMORY_SIZE] = {
    [RAM_VERSION] = 150, [RAM_DUTYCYC] = 240, [RAM_DTIME] = 16,  [RAM_HOUR] = 110,   [RAM_BATV] = 128,
    [RAM_BATTEMP] = 21,  [RAM_BSTDAY] = 1,    [RAM_GON] = 115,   [RAM_GOFF] = 138,   [RAM_GDEL] = 10,
    [RAM_GEXD] = 30,     [RAM_GRUN] = 10,     [RAM_LOFF] = 113,  [RAM_LON] = 128,    [RAM_LDEL] = 10,
    [RAM_ALRM] = 114,    [RAM_BFRQ] = 15,     [RAM_ATIM] = 20,   [RAM_HYST] = 4,     [RAM_BRTN] = 123,
    [RAM_CHRG] = 20,     [RAM_BAT2] = 140,    [RAM_EFRQ] = 45,   [RAM_ETIM] = 10,    [RAM_ABSV] = 142,
    [RAM_EMAX] = 155,    [RAM_FLTV] = 138,    [RAM_BMAX] = 148,  [RAM_LGSET] = 0x21, [RAM_PWME] = 0x01,
    [RAM_VOLT] = 0x41,   [RAM_BCAP] = 20,     [RAM_EQCNT] = 12,  [RAM_GENEXD] = 5,   [RAM_CONOUT] = 0x40,
    [RAM_DTEMP] = 21,    [RAM_DSOC] = 85,     [RAM_DVMAX] = 131, [RAM_DVMIN] = 122,  [RAM_CIAH] = 42,
    [RAM_LIAH] = 17,     [RAM_CINT] = 50,     [RAM_LINT] = 25,
};

struct controller {
    struct sim *sim;
    struct switches *switches;
    uint8_t memory[2][PLI_MEMORY_SIZE];
    uint8_t command[PLI_COMMAND_SIZE];
    size_t command_size, zeros;
    bool awake;
    usec heard_at, refreshed_at, measured_at;
    double today;
    int tenths; /* the site's time of day when the clock was last moved on */
};

static void record_day(struct controller *pl, double day)
{
    uint8_t *eeprom = pl->memory[PLI_EEPROM];
    eeprom[EEPROM_NEWEST_DAY] = (uint8_t)((eeprom[EEPROM_NEWEST_DAY] + 1) % HISTORY_DAYS);
    pli_plant_record(pl->memory[PLI_RAM], day, &eeprom[pli_day_address(eeprom[EEPROM_NEWEST_DAY], 1)]);
}

static void *create(struct sim *sim, void *own)
{
    struct controller *pl = alloc_zeroed(1, sizeof *pl);
    *pl = (struct controller){sim, own, .refreshed_at = clock_now(), .today = floor(sim_site(sim).days)};
    uint8_t *ram = pl->memory[PLI_RAM], *eeprom = pl->memory[PLI_EEPROM];
    memcpy(ram, first_ram, sizeof first_ram);
    ram[RAM_VERSION] = (uint8_t)pl->switches->version;
    ram[RAM_VOLT] = (uint8_t)((ram[RAM_VOLT] & HIGH_NIBBLE) | pl->switches->volts);
    ram[RAM_CHRG] = (uint8_t)pli_model(ram[RAM_VERSION])->rating;
    memcpy(&eeprom[RAM_GON - SETTING_OFFSET], &ram[RAM_GON], SETTING_COUNT);
    pl->tenths = ram[RAM_HOUR];
    eeprom[EEPROM_NEWEST_DAY] = 2;
    for (int days_ago = HISTORY_DAYS; days_ago > 0; days_ago--)
        record_day(pl, pl->today - days_ago);
    return pl;
}

/* Time is caught up with when someone looks, so an idle simulator costs nothing. */
static void catch_up(struct controller *pl)
{
    uint8_t *ram = pl->memory[PLI_RAM];
    usec now = clock_now();
    if (now - pl->refreshed_at >= pl->switches->refresh) {
        pl->refreshed_at = now;
        memcpy(&ram[RAM_GON], &pl->memory[PLI_EEPROM][RAM_GON - SETTING_OFFSET], SETTING_COUNT);
        ram[RAM_UNLOCK] = 0;
    }
    if (pl->switches->lively && now - pl->measured_at >= MEASURING_CYCLE) {
        struct site site = sim_site(pl->sim);
        if (floor(site.days) > pl->today)
            record_day(pl, pl->today++);
        int tenths = (int)(site.hour * 10);
        ram[RAM_HOUR] = (uint8_t)((ram[RAM_HOUR] + TENTHS_A_DAY + tenths - pl->tenths) % TENTHS_A_DAY);
        pl->tenths = tenths;
        pl->measured_at = now;
        pli_plant_measure(ram, &site);
    }
}

/* The open-circuit voltage is there only while its screen is lit. */
static uint8_t read_ram(const struct controller *pl, uint8_t address)
{
    const uint8_t *ram = pl->memory[PLI_RAM];
    if (ram[RAM_DSTATE] != SCREEN_SOLV)
        return ram[address];
    if (address == RAM_SOLV && ram[RAM_DTIME] < 16)
        return (uint8_t)fmin(pli_system_volts(ram[RAM_VOLT]) * 3.5, 199);
    return address == RAM_CINT ? 0 : ram[address];
}

static void write_eeprom(struct controller *pl, struct pli_command command)
{
    uint8_t *unlock = &pl->memory[PLI_RAM][RAM_UNLOCK];
    if (*unlock == 1 && pl->switches->lapses > 0)
        pl->switches->lapses--;
    else if (*unlock == 1)
        pl->memory[PLI_EEPROM][command.address] = command.data;
    *unlock = 0;
}

/* The real menus are a tree; here a short push just moves to the next number. */
static void push(uint8_t *ram, uint8_t length)
{
    if (length == PLI_SHORT_PUSH)
        ram[RAM_DSTATE] = (uint8_t)((ram[RAM_DSTATE] + 1) % (SCREEN_LAST + 1));
    else if (length == PLI_LONG_PUSH && ram[RAM_DSTATE] == SCREEN_LOAD_TOGGLE)
        ram[RAM_CONOUT] ^= CONOUT_LOAD_OFF;
    else if (length == PLI_LONG_PUSH && ram[RAM_DSTATE] == SCREEN_SOC)
        ram[RAM_DSOC] = 100;
}

/* Returns the size of the reply. */
static size_t obey(struct controller *pl, uint8_t reply[PLI_REPLY_SIZE])
{
    struct pli_command command;
    bool checked = pli_decode(pl->command, &command);
    reply[0] = !checked ? PLI_BAD_CHECK : command.code == PLI_LOOPBACK ? PLI_LOOPED : (uint8_t)pl->switches->error;
    if (reply[0])
        return 1;
    switch (command.code) {
    case PLI_READ_RAM:
    case PLI_READ_EEPROM:
        reply[0] = PLI_DATA_FOLLOWS;
        reply[1] =
            command.code == PLI_READ_RAM ? read_ram(pl, command.address) : pl->memory[PLI_EEPROM][command.address];
        return PLI_REPLY_SIZE;
    case PLI_WRITE_RAM:
        pl->memory[PLI_RAM][command.address] = command.data;
        return 0;
    case PLI_WRITE_EEPROM:
        write_eeprom(pl, command);
        return 0;
    case PLI_PUSH:
        push(pl->memory[PLI_RAM], command.address);
        return 0;
    default:
        reply[0] = PLI_UNKNOWN_CODE;
        return 1;
    }
}

/* What starts a PLI on three wires is spent in doing so. */
static bool has_power(struct controller *pl, const uint8_t *bytes, size_t count)
{
    if (!pl->switches->three_wire || pl->awake)
        return true;
    for (size_t i = 0; i < count; i++)
        pl->zeros = bytes[i] ? 0 : pl->zeros + 1;
    pl->awake = line_time(sim_line(pl->sim), pl->zeros) >= WAKING_TIME;
    return false;
}

/* A run of rubbish gets one complaint. */
static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct controller *pl = device;
    if (!has_power(pl, bytes, count))
        return;
    catch_up(pl);
    if (clock_now() - pl->heard_at > COMMAND_GAP)
        pl->command_size = 0;
    pl->heard_at = clock_now();
    bool complained = false;
    for (size_t i = 0; i < count; i++) {
        pl->command[pl->command_size++] = bytes[i];
        if (pl->command_size < PLI_COMMAND_SIZE)
            continue;
        uint8_t reply[PLI_REPLY_SIZE];
        size_t size = obey(pl, reply);
        if (!complained || reply[0] != PLI_BAD_CHECK)
            sim_send(pl->sim, reply, size, pl->switches->turnaround);
        complained = reply[0] == PLI_BAD_CHECK;
        pl->command_size = 0;
    }
}

static enum status reach_memory(void *device, const struct control_call *call)
{
    struct controller *pl = device;
    unsigned address, value = 0;
    if (!control_number(call, 0, UINT8_MAX, &address) ||
        (call->count > 1 && !control_number(call, 1, UINT8_MAX, &value)))
        return STATUS_INVALID;
    catch_up(pl);
    if (call->count > 1)
        pl->memory[call->variant][address] = (uint8_t)value;
    else
        buffer_add_format(call->reply, "%d", pl->memory[call->variant][address]);
    return STATUS_OK;
}

static const struct control controls[] = {
    {"ram", "ADDRESS [VALUE]", "prints or sets a byte of the controller's RAM", reach_memory, PLI_RAM},
    {"eeprom", "ADDRESS [VALUE]", "the same for its EEPROM", reach_memory, PLI_EEPROM},
    {NULL},
};

static bool past(const char *id, const struct site *site, double *value)
{
    const struct pli_point *point = pli_point_find(id);
    if (!point || point->pace > PACE_STATE || point->spec.type != POINT_NUMBER || point->spec.role == ROLE_DETAIL)
        return false;
    struct pli_image image = {&(const struct pli_settings){0}};
    memcpy(image.ram, first_ram, sizeof first_ram);
    memset(image.stamps, 1, sizeof image.stamps);
    pli_plant_sample(image.ram, site);
    *value = scalar_round(pli_value(point, &image, 0).number, point->spec.precision);
    return true;
}

const struct simulator pli_simulator = {
    .switches = &(const struct option_table){switches, sizeof(struct switches)},
    .create = create,
    .receive = receive,
    .controls = controls,
    .destroy = free,
    .demo = {"solar", "lively turnaround=20ms", "poll: 1s", .past = past},
};
