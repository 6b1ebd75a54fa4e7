#include "adapters/pli/sim_plant.h"

#include <math.h>
#include <string.h>

enum { BOOST = 0, ABSORPTION = 2, FLOAT = 3, CONOUT_CHARGE = 0x40, CONOUT_PWM = 0x80 };

static uint8_t to_byte(double value)
{
    return (uint8_t)fmin(fmax(round(value), 0), UINT8_MAX);
}

void pli_plant_sample(uint8_t ram[PLI_MEMORY_SIZE], const struct site *site)
{
    bool connected = ram[RAM_DSTATE] != SCREEN_SOLV, daytime = site->hour > 8 && site->sun > 0.05;
    double sun = connected ? site->sun : 0, load = ram[RAM_CONOUT] & CONOUT_LOAD_OFF ? 0 : site->load;
    uint8_t state = !daytime || site->charge < 0.85 ? BOOST : site->hour < 16 ? ABSORPTION : FLOAT;
    double duty = state == BOOST ? 1 : state == ABSORPTION ? 0.8 : 0.55;
    double unregulated = 119 + 9 * site->charge + 18 * sun * (0.4 + site->charge) - 4 * load;

    ram[RAM_BATV] = to_byte(fmin(unregulated, ram[state == BOOST ? RAM_BMAX : state == FLOAT ? RAM_FLTV : RAM_ABSV]));
    ram[RAM_CINT] = to_byte(150 * sun * duty);
    ram[RAM_LINT] = to_byte(190 * load);
    ram[RAM_DSOC] = to_byte(100 * site->charge);
    ram[RAM_RSTATE] = state;
    ram[RAM_DUTYCYC] = to_byte(sun > 0 ? 240 * duty : 0);
    ram[RAM_CONOUT] = (uint8_t)((ram[RAM_CONOUT] & ~(CONOUT_CHARGE | CONOUT_PWM)) | (sun > 0 ? CONOUT_CHARGE : 0) |
                                (state != BOOST ? CONOUT_PWM : 0));
    ram[RAM_BATTEMP] = ram[RAM_DTEMP] = to_byte(16 + 8 * site->sun);
}

static void put_total(uint8_t *pair, double amp_hours)
{
    unsigned whole = isnan(amp_hours) ? 0 : (unsigned)amp_hours;
    pair[0] = (uint8_t)whole;
    pair[1] = (uint8_t)(whole >> 8);
}

/* Lives the day again up to now, undisturbed by the switches, so that its totals never fall. */
static void add_up_day(uint8_t ram[PLI_MEMORY_SIZE], double midnight, int tenths)
{
    const struct pli_model *model = pli_model(ram[RAM_VERSION]);
    uint8_t then[PLI_MEMORY_SIZE];
    memcpy(then, ram, sizeof then);
    then[RAM_CONOUT] = then[RAM_DSTATE] = 0;
    double charge = 0, load = 0;
    ram[RAM_DVMAX] = ram[RAM_DFLTIM] = 0;
    ram[RAM_DVMIN] = UINT8_MAX;
    for (int tenth = 0; tenth <= tenths; tenth++) {
        struct site site = site_at(midnight + (double)tenth / TENTHS_A_DAY);
        pli_plant_sample(then, &site);
        charge += then[RAM_CINT] * model->charge_step / 10;
        load += then[RAM_LINT] * model->load_step / 10;
        ram[RAM_DVMAX] = to_byte(fmax(ram[RAM_DVMAX], then[RAM_BATV]));
        ram[RAM_DVMIN] = to_byte(fmin(ram[RAM_DVMIN], then[RAM_BATV]));
        if (then[RAM_RSTATE] == FLOAT && !ram[RAM_DFLTIM])
            ram[RAM_DFLTIM] = (uint8_t)tenth;
    }
    put_total(&ram[RAM_CIAH], charge);
    put_total(&ram[RAM_LIAH], load);
}

void pli_plant_measure(uint8_t ram[PLI_MEMORY_SIZE], const struct site *site)
{
    pli_plant_sample(ram, site);
    add_up_day(ram, floor(site->days), (int)(site->hour * 10));
    ram[RAM_DVMAX] = to_byte(fmax(ram[RAM_DVMAX], ram[RAM_BATV]));
    ram[RAM_DVMIN] = to_byte(fmin(ram[RAM_DVMIN], ram[RAM_BATV]));
}

void pli_plant_record(const uint8_t ram[PLI_MEMORY_SIZE], double day, uint8_t record[DAY_SIZE])
{
    uint8_t end[PLI_MEMORY_SIZE];
    memcpy(end, ram, sizeof end);
    struct site site = site_at(day + 0.999);
    pli_plant_measure(end, &site);
    const uint8_t bytes[DAY_SIZE] = {end[RAM_DVMAX],
                                     end[RAM_DVMIN],
                                     end[RAM_DFLTIM],
                                     end[RAM_DSOC],
                                     end[RAM_CIAH],
                                     end[RAM_LIAH],
                                     (uint8_t)(end[RAM_LIAH + 1] << 4 | end[RAM_CIAH + 1])};
    memcpy(record, bytes, DAY_SIZE);
}
