/* The controller's own record of its last thirty days. It is hundreds of reads, so it is fetched in turns. */
#include <math.h>

#include "adapters/pli/driver.h"

enum { MOST_FAILURES = 3, MOST_STARTS = 3 };

struct progress {
    uint8_t newest;
    int starts, failures; /* the latter in a row */
    size_t done;
    uint8_t records[HISTORY_DAYS][DAY_SIZE];
};

static json_t *day_json(int days_ago, struct pli_day day)
{
    const struct {
        const char *key;
        double value;
        int precision;
    } columns[] = {{"battery_voltage_max", day.most_volts, 1},
                   {"battery_voltage_min", day.least_volts, 1},
                   {"float_time", day.float_hour, 1},
                   {"battery_soc", day.soc},
                   {"charge", day.charge},
                   {"load", day.load}};
    json_t *row = json_pack("{s:i}", "day", days_ago);
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        double value = columns[i].value;
        json_object_set_new(row, columns[i].key,
                            day.blank || isnan(value) ? json_null()
                            : columns[i].precision    ? json_real(scalar_round(value, columns[i].precision))
                                                      : json_integer((json_int_t)value));
    }
    return row;
}

static enum status read_eeprom(struct pli *pli, size_t address, uint8_t *value)
{
    return pli_read(&pli->link, (struct pli_place){PLI_EEPROM, (uint8_t)address}, PLI_NO_GUESS, value);
}

/* The pointer is read before and after: if midnight has moved it, every day has another age, and it starts again. */
static enum status check_pointer(struct pli *pli, struct progress *progress)
{
    uint8_t newest = 0;
    enum status status = read_eeprom(pli, EEPROM_NEWEST_DAY, &newest);
    if (status != STATUS_OK || (progress->starts && newest == progress->newest))
        return status;
    if (newest >= HISTORY_DAYS)
        return bus_fail(pli->bus, STATUS_REFUSED, "the controller has no history: its pointer is %d, not 0 to 29",
                        newest);
    if (progress->starts == MOST_STARTS)
        return bus_fail(pli->bus, STATUS_REFUSED, "the controller's history keeps moving; try again");
    *progress = (struct progress){.newest = newest, .starts = progress->starts + 1};
    return STATUS_PENDING;
}

static enum status step(struct pli *pli, struct progress *progress, size_t days)
{
    if (!progress->starts || progress->done == days * DAY_SIZE)
        return check_pointer(pli, progress);
    size_t day = progress->done / DAY_SIZE, place = progress->done % DAY_SIZE;
    enum status status =
        read_eeprom(pli, pli_day_address(progress->newest, (int)day + 1) + place, &progress->records[day][place]);
    if (status != STATUS_OK)
        return status;
    progress->done++;
    progress->failures = 0;
    return STATUS_PENDING;
}

enum status pli_history(struct pli *pli, struct command *command)
{
    if (!command->progress)
        command->progress = alloc_zeroed(1, sizeof(struct progress));
    struct progress *progress = command->progress;
    size_t days = (size_t)command_number(command, "days");
    usec turn_ends = clock_now() + PLI_TURN;
    enum status status;
    do
        status = step(pli, progress, days);
    while (status == STATUS_PENDING && clock_now() < turn_ends);

    if (status_is_miss(status) && ++progress->failures <= MOST_FAILURES)
        return STATUS_PENDING;
    if (status != STATUS_OK)
        return status;
    command->result = json_array();
    double system_volts = pli_system_volts(pli->image.ram[RAM_VOLT]);
    for (size_t day = 0; day < days; day++)
        json_array_append_new(command->result, day_json((int)day + 1, pli_day(progress->records[day], system_volts)));
    return STATUS_OK;
}
