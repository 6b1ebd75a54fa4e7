/* Identifying the controller, and keeping its points fresh. */
#include <math.h>
#include <string.h>

#include "adapters/pli/driver.h"
#include "bus/points.h"

static const int polls_per_sweep[PACE_COUNT] = {[PACE_LIVE] = 1, [PACE_STATE] = 2, [PACE_DAY] = 6, [PACE_SETTING] = 30};

/* The bits that decide which points there are, and their ranges. */
static const struct {
    uint8_t address, mask;
} defining[] = {{RAM_VERSION, UINT8_MAX},
                {RAM_VOLT, LOW_NIBBLE},
                {RAM_GMOD, LOW_NIBBLE},
                {RAM_EXTF, EXTF_ENABLED | EXTF_ENABLED << 1}};

/* Measurements, which may truly differ from one read to the next. */
static const uint8_t restless[] = {RAM_BATV, RAM_CINT,    RAM_LINT,    RAM_CEXT, RAM_LEXT,
                                   RAM_VEXT, RAM_DUTYCYC, RAM_BATTEMP, RAM_DTEMP};

static struct point *add_point(struct pli *pli, const struct pli_point *point)
{
    struct point_spec spec = pli_spec(point, &pli->image);
    const char *bus = bus_settings(pli->bus)->id;
    if (point->form > FORM_EXTERNAL_CURRENT && point->form != FORM_COUNTER)
        return bus_add_point(pli->device, spec, "%s/derived/%s", bus, spec.id);
    int external = point->ram == RAM_CINT ? RAM_CEXT : RAM_LEXT;
    return bus_add_point(pli->device, spec, "%s/ram/%d", bus,
                         point->form == FORM_EXTERNAL_CURRENT ? external : point->ram);
}

static void describe(struct pli *pli)
{
    char version[NUMBER_TEXT_SIZE];
    scalar_print(version, pli->image.ram[RAM_VERSION], 0);
    device_set_info(pli->device,
                    &(struct device_info){.model = pli_model(pli->image.ram[RAM_VERSION])->name, .version = version});
    for (size_t i = 0; i < pli_point_count; i++) {
        if (pli_exists(&pli_points[i], &pli->image)) {
            pli->points[i] = add_point(pli, &pli_points[i]);
        } else if (pli->points[i]) {
            device_remove_point(pli->device, pli_points[i].spec.id);
            pli->points[i] = NULL;
        }
    }
    pli_hurry(pli);
}

void pli_hurry(struct pli *pli)
{
    for (struct pli_sweep *sweep = pli->sweeps; sweep < pli->sweeps + PACE_COUNT; sweep++) {
        sweep->next = 0;
        job_run_at(sweep->job, clock_now());
    }
}

static enum status read_into_image(struct pli *pli, uint8_t address, int guess)
{
    uint8_t byte = 0;
    struct pli_place place = {PLI_RAM, address, memchr(restless, address, sizeof restless) != NULL};
    enum status status = pli_read(&pli->link, place, guess, &byte);
    if (status != STATUS_OK)
        return status;
    if (address == RAM_VOLT && isnan(pli_system_volts(byte)))
        return bus_fail(pli->bus, STATUS_CORRUPT,
                        "the controller's system voltage has the unknown code %d; set VOLT on its panel",
                        byte & LOW_NIBBLE);
    pli->image.ram[address] = byte;
    pli->image.stamps[address] = ++pli->stamp;
    return STATUS_OK;
}

enum status pli_fetch(struct pli *pli, uint8_t address)
{
    uint8_t before = pli->image.ram[address];
    enum status status = read_into_image(pli, address, pli->image.stamps[address] ? before : PLI_NO_GUESS);
    for (size_t i = 0; i < COUNT_OF(defining); i++)
        if (defining[i].address == address && (pli->image.ram[address] ^ before) & defining[i].mask)
            describe(pli);
    return status;
}

static enum status fetch_pair(struct pli *pli, uint8_t address)
{
    uint8_t *pair = &pli->image.ram[address];
    int guess = pli->image.stamps[address] ? pair[1] << 8 | pair[0] : PLI_NO_GUESS;
    enum status status = pli_read_pair(&pli->link, address, guess, pair);
    if (status == STATUS_OK)
        pli->image.stamps[address] = ++pli->stamp;
    return status;
}

static enum status gather(struct pli *pli, const struct pli_point *point, uint64_t since, double *number)
{
    struct pli_value value;
    enum status status = STATUS_OK;
    while (status == STATUS_OK && (value = pli_value(point, &pli->image, since)).needs)
        status = value.needs == NEEDS_PAIR ? fetch_pair(pli, value.address) : pli_fetch(pli, value.address);
    *number = value.number;
    return status;
}

/* A sum that straddles the controller's midnight takes three readings: the torn one, and two that agree. */
static enum status update(struct pli *pli, const struct pli_point *point, uint64_t since)
{
    struct point **published = &pli->points[point - pli_points];
    for (int readings = 0; *published && readings < PLI_TRIES; readings++, since = pli->stamp) {
        double number;
        enum status status = gather(pli, point, since, &number);
        if (status != STATUS_OK && *published && !status_is_final(status))
            point_missed(*published);
        if (status != STATUS_OK || !*published || bus_publish(*published, number) != VERDICT_READ_AGAIN)
            return status;
    }
    return STATUS_OK;
}

enum status pli_refresh(struct pli *pli, const struct pli_point *point)
{
    pli->image.stamps[point->ram] = 0; /* what it was is no guess at what it is */
    return update(pli, point, pli->stamp);
}

/* A point that fails twice is passed over, so that one bad register cannot keep the others from being read. */
static enum status run_sweep(void *context)
{
    struct pli_sweep *sweep = context;
    struct pli *pli = sweep->pli;
    usec turn_ends = sweep->pace == PACE_LIVE ? NEVER : clock_now() + PLI_TURN;
    while (sweep->next < pli_point_count) {
        if (sweep->next == 0)
            sweep->since = pli->stamp;
        const struct pli_point *point = &pli_points[sweep->next++];
        if (point->pace != sweep->pace)
            continue;
        uint64_t before = pli->stamp;
        enum status status = update(pli, point, sweep->since);
        if (pli->stamp != before)
            bus_device_answered(pli->bus, pli->device);
        sweep->retrying = status != STATUS_OK && !sweep->retrying;
        if (sweep->retrying)
            sweep->next = (size_t)(point - pli_points);
        if (status != STATUS_OK) {
            job_run_at(sweep->job, clock_now());
            return status;
        }
        if (clock_now() > turn_ends)
            return STATUS_PENDING;
    }
    sweep->next = 0;
    return pli->stamp != sweep->since ? STATUS_OK : STATUS_SENT;
}

/* A loopback proves only the PLI. It may be another controller by now, so nothing known before is trusted. */
static enum status identify(void *context)
{
    struct pli *pli = context;
    memset(pli->image.stamps, 0, sizeof pli->image.stamps);
    enum status status = pli_greet(&pli->link);
    if (status == STATUS_OK)
        status = pli_reconnect_solar(pli);
    for (size_t i = 0; status == STATUS_OK && i < COUNT_OF(defining); i++)
        status = read_into_image(pli, defining[i].address, PLI_NO_GUESS);
    if (status == STATUS_OK)
        describe(pli);
    return status;
}

void pli_add_jobs(struct pli *pli)
{
    bus_add_setup(pli->bus, pli->device, identify, pli);
    for (enum pli_pace pace = 0; pace < PACE_COUNT; pace++) {
        struct pli_sweep *sweep = &pli->sweeps[pace];
        usec period = bus_settings(pli->bus)->poll * polls_per_sweep[pace];
        *sweep = (struct pli_sweep){pli, pace, bus_add_job(pli->bus, pli->device, period, run_sweep, sweep)};
    }
}
