/* Overriding the battery for a time. The inverter has no timer of its own, and would charge from the grid for ever;
 * so the earlier settings go to the disk before any is changed, and stay there until they have been read back. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "adapters/rct/driver.h"
#include "base/text.h"
#include "bus/points.h"

#define GROUP "Battery override"
#define RESTORE_TIME SECONDS(10) /* for one attempt */

enum { KEY_SIZE = ID_SIZE + 16, LONGEST = 24 * 3600, TRIES = 3 };

/* In the order in which they are put back, and the reverse of that in which they are set: the strategy is what
 * makes the other two take effect. */
enum { STRATEGY, GRID_CHARGING, SETPOINT };
static const uint32_t objects[OVERRIDE_SETTINGS] = {RCT_STRATEGY, RCT_GRID_CHARGING, RCT_SETPOINT};

static const char *const modes[] = {"normal", "charge", "discharge", "hold", NULL};

static const struct point_spec mode_spec = {"override_mode", "Battery override", .type = POINT_ENUM,
                                            .access = ACCESS_WRITE, .choices = modes};
static const struct point_spec power_spec = {
    "override_power",       "Override power", MEASURES_POWER, .role = ROLE_SETTING,
    .access = ACCESS_WRITE, .min = 0,         .step = 50};
static const struct point_spec duration_spec = {
    "override_duration",    "Override duration", MEASURES_DURATION, .role = ROLE_SETTING,
    .access = ACCESS_WRITE, .min = 60,           .max = LONGEST,    .step = 60};
static const struct point_spec end_spec = {"override_end", "Override ends", MEASURES_TIME};

static const char *key_of(const struct inverter *inverter, const char *kind, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "%s/%s", kind, device_id(inverter->device));
    return key;
}

void rct_override_show(struct inverter *inverter)
{
    struct override *override = &inverter->override;
    if (!override->mode_point)
        return;
    point_set_choice(override->mode_point, (int) override->mode); /* unknown while in doubt */
    point_set_number(override->power_point, override->power);
    point_set_number(override->duration_point, override->duration);

    /* The end is kept on the monotonic clock; what is shown of it moves only if the date is set. */
    int64_t until_wall = clock_wall() + (override->until - clock_now()) / 1000;
    if (llabs(until_wall - override->until_wall) > 500)
        override->until_wall = until_wall;
    if (override->mode == OVERRIDE_NORMAL || override->mode == OVERRIDE_IN_DOUBT)
        point_set_unknown(override->end_point);
    else
        point_set_number(override->end_point, (double) override->until_wall);
}

static void enter(struct inverter *inverter, enum override_mode mode, usec until)
{
    struct override *override = &inverter->override;
    override->mode = mode;
    override->until = until;
    job_run_at(override->job,
               mode == OVERRIDE_NORMAL ? NEVER : sooner(until, clock_now() + rct_period(inverter->rct, RCT_FAST)));
    rct_override_show(inverter);
}

/* What is going to be written back must not be a spike, or a late reply. */
static enum status read_until_steady(struct inverter *inverter, struct source *source)
{
    double before = NAN;
    for (int readings = 0; readings <= TRIES; readings++) {
        enum status status = rct_read(inverter, source, TRIES);
        if (status != STATUS_OK || (source->valid && source->raw == before))
            return status;
        before = source->raw;
    }
    return bus_fail(inverter->rct->bus, STATUS_REFUSED, "the readings of %s are implausible or disagree; try again",
                    source->object->point.id);
}

/* The owner may have chosen another strategy while nobody was looking. If that cannot be read, ours is undone. */
static void keep_owners_strategy(struct inverter *inverter)
{
    struct source *strategy = rct_source(inverter, RCT_STRATEGY);
    double *earlier = &inverter->override.earlier[STRATEGY];
    bool other = rct_read(inverter, strategy, 1) == STATUS_OK && strategy->raw != RCT_STRATEGY_EXTERNAL &&
                 strategy->raw != *earlier;
    if (other && read_until_steady(inverter, strategy) == STATUS_OK && strategy->raw != RCT_STRATEGY_EXTERNAL)
        *earlier = strategy->raw;
}

void rct_override_drop(struct inverter *inverter, unsigned copies)
{
    const struct override *override = &inverter->override;
    if (override->mode != OVERRIDE_NORMAL && override->mode != OVERRIDE_IN_DOUBT)
        rct_write_blindly(inverter, rct_source(inverter, RCT_STRATEGY)->object, override->earlier[STRATEGY], copies);
}

/* The strategy is looked at again at the end. After a stall, its first reading may be a late reply from before the
 * override; replies keep their order, so the last cannot be. */
enum status rct_override_end(struct inverter *inverter, usec deadline)
{
    struct override *override = &inverter->override;
    if (override->mode == OVERRIDE_NORMAL)
        return STATUS_OK;
    if (!inverter->rct->leaving)
        keep_owners_strategy(inverter);
    for (size_t step = 0; step <= OVERRIDE_SETTINGS; step++) {
        size_t i = step % OVERRIDE_SETTINGS;
        enum status status = rct_write(inverter, rct_source(inverter, objects[i]), override->earlier[i], deadline);
        if (status != STATUS_OK) {
            enter(inverter, step == STRATEGY ? override->mode : OVERRIDE_IN_DOUBT,
                  sooner(override->until, clock_now()));
            return status;
        }
    }
    char key[KEY_SIZE];
    bus_remember(inverter->rct->bus, key_of(inverter, "earlier", key), NULL, SAVE_NOW);
    enter(inverter, OVERRIDE_NORMAL, 0);
    override->fault.active = false;
    log_info(device_id(inverter->device), "the battery override has ended, and the earlier settings are back");
    return STATUS_OK;
}

/* A restart of the inverter, or its owner with the app, may have changed the strategy. That choice stands. It is
 * read twice, since the first reply may be a late one from before the override. */
static enum status check_still_in_force(struct inverter *inverter)
{
    struct source *strategy = rct_source(inverter, RCT_STRATEGY);
    for (int readings = 0; readings < 2; readings++) {
        enum status status = rct_read(inverter, strategy, 2);
        if (status != STATUS_OK || strategy->raw == RCT_STRATEGY_EXTERNAL)
            return status;
    }
    log_warning(device_id(inverter->device),
                "something else has changed the charging strategy, which ends the override");
    inverter->override.earlier[STRATEGY] = strategy->raw;
    enter(inverter, OVERRIDE_IN_DOUBT, 0);
    return STATUS_OK;
}

static enum status supervise(void *context)
{
    struct inverter *inverter = context;
    struct override *override = &inverter->override;
    if (clock_now() < override->until) {
        enum status status = check_still_in_force(inverter);
        enter(inverter, override->mode, override->until);
        return status;
    }
    enum status status = rct_override_end(inverter, clock_now() + RESTORE_TIME);
    if (status != STATUS_OK && !status_is_final(status)) {
        struct problem cause;
        fail(&cause, status, "the battery override cannot be undone yet: %s", bus_problem(inverter->rct->bus)->text);
        fault_raise(&override->fault, device_id(inverter->device), cause.text);
        job_run_at(override->job, clock_now() + rct_period(inverter->rct, RCT_FAST));
    }
    return status;
}

static enum status check_battery(struct inverter *inverter)
{
    struct source *state = rct_source(inverter, RCT_BATTERY_STATUS);
    enum status status = rct_read(inverter, state, TRIES);
    if (status != STATUS_OK || state->value < RCT_BATTERY_CALIBRATION_CHARGE)
        return status;
    return bus_fail(inverter->rct->bus, STATUS_REFUSED, "the battery's status is %s; try again when it is normal",
                    state->object->point.choices[(int)state->value]);
}

static void recall_earlier(struct inverter *inverter)
{
    char key[KEY_SIZE];
    double *earlier = inverter->override.earlier;
    json_t *record = bus_recall(inverter->rct->bus, key_of(inverter, "earlier", key));
    if (json_unpack(record, "{s:F, s:F, s:F}", "strategy", &earlier[STRATEGY], "grid_charging", &earlier[GRID_CHARGING],
                    "setpoint", &earlier[SETPOINT]) == 0) {
        log_warning(device_id(inverter->device),
                    "a battery override was left running; it is undone when the inverter answers");
        enter(inverter, OVERRIDE_IN_DOUBT, 0);
    }
    json_decref(record);
}

static enum status save_earlier(struct inverter *inverter)
{
    double *earlier = inverter->override.earlier;
    for (size_t i = 0; i < OVERRIDE_SETTINGS; i++) {
        struct source *source = rct_source(inverter, objects[i]);
        enum status status = read_until_steady(inverter, source);
        if (status != STATUS_OK)
            return status;
        earlier[i] = source->raw;
    }
    char key[KEY_SIZE];
    json_t *record = json_pack("{s:f, s:f, s:f}", "strategy", earlier[STRATEGY], "grid_charging",
                               earlier[GRID_CHARGING], "setpoint", earlier[SETPOINT]);
    return bus_remember_safely(inverter->rct->bus, key_of(inverter, "earlier", key), record);
}

/* Hold is a setpoint of zero. Raising the discharge floor would also stop the battery, but an inverter that finds
 * itself below its floor charges from the grid. */
static enum status apply(struct inverter *inverter, enum override_mode mode, double power, usec deadline)
{
    const double wanted[OVERRIDE_SETTINGS] = {
        [STRATEGY] = RCT_STRATEGY_EXTERNAL,
        [GRID_CHARGING] = mode == OVERRIDE_CHARGE,
        [SETPOINT] = mode == OVERRIDE_CHARGE      ? -power
                     : mode == OVERRIDE_DISCHARGE ? power
                                                  : 0,
    };
    enum status status = STATUS_OK;
    for (size_t i = OVERRIDE_SETTINGS; status == STATUS_OK && i-- > 0;)
        status = rct_write(inverter, rct_source(inverter, objects[i]), wanted[i], deadline);
    return status;
}

/* One that follows another keeps the settings from before the first. One that fails half way is undone. */
static enum status begin(struct inverter *inverter, enum override_mode mode, double power, usec until, usec deadline)
{
    if (inverter->override.mode == OVERRIDE_NORMAL)
        recall_earlier(inverter); /* the disk may not have been readable at the start */
    if (mode == OVERRIDE_NORMAL)
        return rct_override_end(inverter, deadline);
    enum status status = check_battery(inverter);
    if (status == STATUS_OK && inverter->override.mode == OVERRIDE_NORMAL)
        status = save_earlier(inverter);
    if (status != STATUS_OK)
        return status;
    status = apply(inverter, mode, power, deadline);
    enter(inverter, status == STATUS_OK ? mode : OVERRIDE_IN_DOUBT, status == STATUS_OK ? until : 0);
    return status;
}

static double argument_or(const struct command *command, const char *argument, double otherwise)
{
    return json_object_get(command->arguments, argument) ? command_number(command, argument) : otherwise;
}

static enum status run_override(struct inverter *inverter, struct command *command, enum override_mode mode)
{
    const struct override *override = &inverter->override;
    usec until = clock_now() + SECONDS(argument_or(command, "duration", override->duration));
    enum status status =
        begin(inverter, mode, argument_or(command, "power", override->power), until, command->deadline);
    if (status == STATUS_OK && command->action)
        command->result = json_pack("{s:s, s:o}", "mode", modes[mode], "end",
                                    mode == OVERRIDE_NORMAL ? json_null() : json_integer(override->until_wall));
    return status;
}

/* A new power applies at once to a charge or discharge that is running; a new duration, to the next override. */
static enum status set_preference(struct inverter *inverter, struct command *command)
{
    struct override *override = &inverter->override;
    bool is_power = command->point == override->power_point;
    bool running =
        (override->mode == OVERRIDE_CHARGE || override->mode == OVERRIDE_DISCHARGE) && clock_now() < override->until;
    if (is_power && running) {
        enum status status = begin(inverter, override->mode, command->number, override->until, command->deadline);
        if (status != STATUS_OK)
            return status;
    }
    char key[KEY_SIZE];
    *(is_power ? &override->power : &override->duration) = command->number;
    bus_remember(inverter->rct->bus, key_of(inverter, "preferences", key),
                 json_pack("{s:f, s:f}", "power", override->power, "duration", override->duration), SAVE_NOW);
    rct_override_show(inverter);
    return STATUS_OK;
}

enum status rct_override_command(struct inverter *inverter, struct command *command)
{
    if (command->action)
        return run_override(inverter, command, (enum override_mode)command_choice(command, "mode"));
    if (command->point == inverter->override.mode_point)
        return run_override(inverter, command, (enum override_mode)command->number);
    return set_preference(inverter, command);
}

bool rct_is_override(const struct inverter *inverter, const struct command *command)
{
    return (command->action ? command->action->binding : point_spec(command->point)->binding) == &inverter->override;
}

bool rct_override_holds(const struct inverter *inverter, uint32_t object)
{
    bool uses = false;
    for (size_t i = 0; i < OVERRIDE_SETTINGS; i++)
        uses |= objects[i] == object;
    return uses && inverter->override.mode != OVERRIDE_NORMAL;
}

static struct point *add_point(struct inverter *inverter, struct point_spec spec)
{
    spec.group = GROUP;
    spec.binding = &inverter->override;
    return bus_add_point(inverter->device, spec, "%s/%s", device_id(inverter->device), spec.id);
}

void rct_override_offer(struct inverter *inverter)
{
    struct override *override = &inverter->override;
    struct point_spec power = power_spec;
    power.max = (double)inverter->rct->settings->max_battery_power;
    override->mode_point = add_point(inverter, mode_spec);
    override->power_point = add_point(inverter, power);
    override->duration_point = add_point(inverter, duration_spec);
    override->end_point = add_point(inverter, end_spec);
    rct_override_show(inverter);

    const struct field arguments[] = {
        {"mode", "Mode", FIELD_ENUM, .choices = modes},
        {"power", "Power", FIELD_INTEGER, "W", 0, power.max, .optional = true},
        {"duration", "Duration", FIELD_INTEGER, "s", 1, LONGEST, .optional = true},
        {NULL},
    };
    static const struct field results[] = {{"mode", "Mode", FIELD_TEXT}, {"end", "Ends", FIELD_INTEGER, "ms"}, {NULL}};
    device_add_action(
        inverter->device,
        &(struct action_spec){"override", "Override the battery",
                              "Charges, discharges or holds the battery for a time, then puts the earlier settings "
                              "back. Power and duration default to override_power and override_duration.",
                              ACCESS_WRITE, arguments, results, .timeout = SECONDS(20), .binding = override});
}

void rct_override_recall(struct inverter *inverter)
{
    struct override *override = &inverter->override;
    struct bus *bus = inverter->rct->bus;
    char key[KEY_SIZE];
    *override = (struct override){.power = 2000, .duration = 3600};
    override->job = bus_add_job(bus, inverter->device, NEVER, supervise, inverter);

    json_t *preferences = bus_recall(bus, key_of(inverter, "preferences", key));
    json_unpack(preferences, "{s:F, s:F}", "power", &override->power, "duration", &override->duration);
    override->power = fmin(override->power, (double)inverter->rct->settings->max_battery_power);
    json_decref(preferences);
    recall_earlier(inverter);
}
