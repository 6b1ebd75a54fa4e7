/* What can only be done as a person would do it, through the controller's display and its one button. */
#include "adapters/pli/driver.h"

#define SOLAR_KEY "solar-cut"
#define SOLAR_SETTLING SECONDS(3)
#define LOAD_PATIENCE SECONDS(5) /* the controller works in cycles of two seconds */
#define LOAD_RECHECK MS(200)

static enum status select_screen(struct pli *pli, uint8_t screen)
{
    return pli_store(&pli->link, (struct pli_place){PLI_RAM, RAM_DSTATE}, screen, PLI_TRIES);
}

static enum status show(struct pli *pli, uint8_t screen)
{
    enum status status = select_screen(pli, screen);
    if (status != STATUS_OK)
        return status;
    status = pli_tell(&pli->link, (struct pli_command){PLI_WRITE_RAM, RAM_UPDATE, UPDATE_SCREEN});
    return status_is_final(status) ? status : STATUS_OK; /* a redraw is only for show */
}

/* The display's timer starts counting at once, so any small value shows that the write was taken. */
static enum status wake_display(struct pli *pli)
{
    enum { DISPLAY_OFF = 16 };
    uint8_t timer = 0;
    enum status status = pli_tell(&pli->link, (struct pli_command){PLI_WRITE_RAM, RAM_DTIME, 0});
    if (status == STATUS_OK)
        status = pli_read(&pli->link, (struct pli_place){PLI_RAM, RAM_DTIME, true}, PLI_NO_GUESS, &timer);
    if (status == STATUS_OK && timer >= DISPLAY_OFF)
        return bus_fail(pli->bus, STATUS_REFUSED, "the controller's display did not wake; try again");
    return status;
}

enum status pli_show_screen(struct pli *pli, struct command *command)
{
    uint8_t screen = (uint8_t)command_number(command, "screen");
    if (screen == SCREEN_SOLV)
        return bus_fail(pli->bus, STATUS_INVALID, "screen %d stops charging; use the action measure_solar_voltage",
                        screen);
    enum status status = wake_display(pli);
    if (status == STATUS_OK)
        status = show(pli, screen);
    if (status == STATUS_OK)
        command->result = json_pack("{s:i}", "screen", screen);
    return status;
}

/* ---- The button. A push is never repeated, since a second one would undo the first. ---- */

static enum status push(struct pli *pli, const struct command *command, uint8_t length)
{
    uint8_t screen = 0;
    enum status status = pli_read_ram(&pli->link, RAM_DSTATE, &screen);
    if (status != STATUS_OK)
        return status;
    if (json_object_get(command->arguments, "screen") && screen != command_number(command, "screen"))
        return bus_fail(pli->bus, STATUS_REFUSED, "the display is on screen %d, so the button was not pushed", screen);
    if (length == PLI_SHORT_PUSH && screen == SCREEN_SOLV - 1)
        return bus_fail(pli->bus, STATUS_REFUSED, "the next screen stops charging; pass it with the action screen");
    status = pli_tell(&pli->link, (struct pli_command){PLI_PUSH, length});
    return status == STATUS_OK ? STATUS_SENT : status;
}

enum status pli_short_push(struct pli *pli, struct command *command)
{
    return push(pli, command, PLI_SHORT_PUSH);
}

enum status pli_long_push(struct pli *pli, struct command *command)
{
    return push(pli, command, PLI_LONG_PUSH);
}

/* ---- The load ---- */

static bool load_is_on(uint8_t outputs)
{
    return !(outputs & CONOUT_LOAD_OFF);
}

static enum status await_load(struct pli *pli, bool on)
{
    usec give_up = clock_now() + LOAD_PATIENCE;
    for (;;) {
        uint8_t outputs = 0;
        enum status status = pli_read_ram(&pli->link, RAM_CONOUT, &outputs);
        if (status_is_final(status) || (status == STATUS_OK && load_is_on(outputs) == on))
            return status;
        if (clock_now() > give_up)
            return bus_fail(pli->bus, status == STATUS_OK ? STATUS_REFUSED : status,
                            "the load was toggled once, and has not been seen to go %s; look before trying again",
                            on ? "on" : "off");
        status = bus_sleep(pli->bus, LOAD_RECHECK);
        if (status != STATUS_OK)
            return status;
    }
}

/* The controller may switch the load by itself at any time, so the state is read last thing before the push. */
static enum status toggle_load(struct pli *pli, bool on)
{
    uint8_t outputs = 0, screen = 0;
    enum status status = pli_read_ram(&pli->link, RAM_CONOUT, &outputs);
    if (status != STATUS_OK || load_is_on(outputs) == on)
        return status;
    status = pli_read(&pli->link, (struct pli_place){PLI_RAM, RAM_DSTATE}, SCREEN_LOAD_TOGGLE, &screen);
    if (status != STATUS_OK)
        return status;
    if (screen != SCREEN_LOAD_TOGGLE)
        return bus_fail(pli->bus, STATUS_REFUSED, "someone moved the display to screen %d; try again", screen);
    status = pli_tell(&pli->link, (struct pli_command){PLI_PUSH, PLI_LONG_PUSH});
    return status_is_final(status) ? status : await_load(pli, on);
}

enum status pli_switch_load(struct pli *pli, bool on)
{
    uint8_t outputs = 0;
    enum status status = pli_read_ram(&pli->link, RAM_CONOUT, &outputs);
    if (status != STATUS_OK || load_is_on(outputs) == on)
        return status;
    status = select_screen(pli, SCREEN_LOAD_TOGGLE);
    if (status == STATUS_OK)
        status = toggle_load(pli, on);
    if (status_is_final(status))
        return status;

    /* Left on that screen, the next long push would toggle the load again. The outcome stands either way. */
    struct problem outcome = *bus_problem(pli->bus);
    show(pli, SCREEN_BATV);
    *bus_problem(pli->bus) = outcome;
    return status;
}

/* ---- The solar voltage. Its screen disconnects the panels, so that is noted on disk until it is undone. ---- */

void pli_recall_solar(struct pli *pli)
{
    json_t *note = bus_recall(pli->bus, SOLAR_KEY);
    pli->solar_cut = json_is_true(note);
    json_decref(note);
}

enum status pli_reconnect_solar(struct pli *pli)
{
    enum status status = pli->solar_cut ? show(pli, SCREEN_BATV) : STATUS_OK;
    if (pli->solar_cut && status == STATUS_OK) {
        pli->solar_cut = false;
        bus_remember(pli->bus, SOLAR_KEY, NULL, SAVE_NOW);
    }
    return status;
}

static enum status read_solar(struct pli *pli, uint8_t *half_volts)
{
    uint8_t screen = 0;
    enum status status = show(pli, SCREEN_SOLV);
    if (status == STATUS_OK)
        status = bus_sleep(pli->bus, SOLAR_SETTLING);
    if (status == STATUS_OK)
        status = pli_read(&pli->link, (struct pli_place){PLI_RAM, RAM_SOLV, true}, PLI_NO_GUESS, half_volts);
    if (status == STATUS_OK)
        status = pli_read_ram(&pli->link, RAM_DSTATE, &screen);
    if (status == STATUS_OK && screen != SCREEN_SOLV)
        return bus_fail(pli->bus, STATUS_REFUSED, "someone moved the display during the measurement; try again");
    return status;
}

enum status pli_measure_solar(struct pli *pli, struct command *command)
{
    enum status status = wake_display(pli);
    if (status == STATUS_OK)
        status = bus_remember_safely(pli->bus, SOLAR_KEY, json_true());
    if (status != STATUS_OK)
        return status;
    pli->solar_cut = true;

    uint8_t half_volts = 0;
    enum status measured = read_solar(pli, &half_volts);
    status = status_is_final(measured) ? measured : pli_reconnect_solar(pli);
    if (status != STATUS_OK) {
        struct problem cause = *bus_problem(pli->bus);
        bus_repeat_setup(pli->bus, pli->device); /* which does not pass until it has reconnected them */
        return status_is_final(status)
                   ? status
                   : bus_fail(pli->bus, status,
                              "charging may be off, and is restored when the controller answers: %.220s", cause.text);
    }
    if (measured == STATUS_OK)
        command->result = json_pack("{s:f}", "solar_voltage", half_volts / 2.0);
    return measured;
}
