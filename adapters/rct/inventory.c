/* Which objects an inverter has, their points, and the jobs that read them. */
#include <stdlib.h>

#include "adapters/rct/driver.h"
#include "bus/points.h"

static const struct rct_group configured = {"Added in the configuration"};

static const struct rct_object *configured_object(struct arena *arena, const struct rct_point_settings *point)
{
    bool is_text = point->type == RCT_STRING || point->type == RCT_RAW;
    struct rct_object *object = arena_zeroed(arena, 1, sizeof *object);
    *object = (struct rct_object){(uint32_t)point->object, point->tier, .type = point->type};
    object->point = (struct point_spec){point->id,
                                        point->name,
                                        point->measures,
                                        .counter = point->counter,
                                        .precision = (int8_t)point->precision,
                                        .unit = point->unit};
    object->point.type = is_text ? POINT_TEXT : point->type == RCT_BOOL ? POINT_BOOLEAN : POINT_NUMBER;
    return object;
}

void rct_add_sources(struct inverter *inverter)
{
    struct rct *rct = inverter->rct;
    const struct rct_point_settings *points = rct->settings->points.items;
    size_t count = rct->settings->points.count;
    for (const struct rct_group *group = rct_groups; group->heading; group++)
        count += group->count;

    struct source *next = inverter->sources = arena_zeroed(&rct->arena, count, sizeof *next);
    inverter->source_count = count;
    for (const struct rct_group *group = rct_groups; group->heading; group++)
        for (size_t i = 0; i < group->count; i++)
            *next++ = (struct source){&group->objects[i], group, 1};
    for (size_t i = 0; i < rct->settings->points.count; i++)
        *next++ = (struct source){configured_object(&rct->arena, &points[i]), &configured, points[i].scale};
}

/* The compound that this source is the first part of, or NULL. */
static const struct rct_compound *compound_led_by(const struct source *source)
{
    for (const struct rct_compound *compound = rct_compounds; compound->point.id; compound++)
        if (compound->parts[0] == source->object->id && source->group != &configured)
            return compound;
    return NULL;
}

/* `objects` has `count` places, and ends sooner with a 0. */
static struct point *add_point(struct inverter *inverter, struct point_spec spec, const struct source *source,
                               const uint32_t *objects, size_t count)
{
    struct buffer ids = {0};
    for (size_t i = 0; i < count && objects[i]; i++)
        buffer_add_format(&ids, "%s%08X", i ? "+" : "", objects[i]);
    spec.group = source->group->heading;
    spec.binding = source;
    struct point *point =
        bus_add_point(inverter->device, spec, "%s/%s", device_id(inverter->device), buffer_text(&ids));
    buffer_free(&ids);
    return point;
}

static void add_points_of(struct inverter *inverter, struct source *source)
{
    const struct rct_compound *compound = compound_led_by(source);
    if (compound && !device_point(inverter->device, compound->point.id)) {
        if (compound->kind == RCT_FAULT_WORDS)
            inverter->problem = add_point(inverter, rct_problem_point, source, compound->parts, RCT_MOST_PARTS);
        add_point(inverter, compound->point, source, compound->parts, RCT_MOST_PARTS);
    }
    if (source->object->point.id && !source->point)
        source->point = add_point(inverter, source->object->point, source, &source->object->id, 1);
}

/* Either of two objects may tell of it. The one that did so before a restart is believed until it has been read
 * again, or a lost reply would take the tower's entities out of Home Assistant. */
static bool has_second_tower(const struct inverter *inverter)
{
    const struct source *count = rct_source(inverter, RCT_TOWERS), *serial = rct_source(inverter, RCT_TOWER_2_SERIAL);
    char *key = alloc_format("second-tower/%s", device_id(inverter->device));
    json_t *earlier = bus_recall(inverter->rct->bus, key);
    const struct source *witness = json_integer_value(earlier) == RCT_TOWERS ? count : earlier ? serial : NULL;
    if (count->raw >= 2 || serial->raw > 0)
        witness = count->raw >= 2 ? count : serial;
    else if (witness && witness->valid)
        witness = NULL;
    bus_remember(inverter->rct->bus, key, witness ? json_integer(witness->object->id) : NULL, SAVE_NOW);
    json_decref(earlier);
    free(key);
    return witness != NULL;
}

/* An inverter that does not say is taken to have one. */
static unsigned count_towers(const struct inverter *inverter)
{
    const struct source *type = rct_source(inverter, RCT_BATTERY_TYPE);
    if (!inverter->identified || type->raw == RCT_BATTERY_NONE)
        return 0;
    return has_second_tower(inverter) ? 2 : 1;
}

void rct_add_points(struct inverter *inverter)
{
    unsigned towers = count_towers(inverter);
    bool first_battery = towers && !inverter->towers;
    inverter->towers = towers > inverter->towers ? towers : inverter->towers;
    for (size_t i = 0; i < inverter->source_count; i++)
        if (inverter->sources[i].group->towers <= inverter->towers)
            add_points_of(inverter, &inverter->sources[i]);
    if (first_battery) {
        rct_override_offer(inverter);
        rct_add_queries(inverter);
    }
}

usec rct_period(const struct rct *rct, enum rct_tier tier)
{
    const usec periods[RCT_TIERS] = {bus_settings(rct->bus)->poll, rct->settings->energy_poll, rct->settings->slow_poll,
                                     JOB_ONCE};
    return periods[tier];
}

static void add_round(struct inverter *inverter, struct source *source)
{
    struct rct *rct = inverter->rct;
    struct round *round = arena_zeroed(&rct->arena, 1, sizeof *round);
    const struct rct_compound *compound = compound_led_by(source);
    *round = (struct round){inverter, .compound = compound, .parts = {source}, .count = 1};
    if (compound) {
        round->point = device_point(inverter->device, compound->point.id);
        for (; round->count < RCT_MOST_PARTS && compound->parts[round->count]; round->count++)
            round->parts[round->count] = rct_source(inverter, compound->parts[round->count]);
    }
    for (size_t i = 0; i < round->count; i++)
        round->parts[i]->scheduled = true;
    round->job = bus_add_job(rct->bus, inverter->device, rct_period(rct, source->object->tier), rct_run_round, round);
}

/* Tier by tier, so that what people look at is the first to be read. */
void rct_add_rounds(struct inverter *inverter)
{
    for (enum rct_tier tier = RCT_FAST; tier < RCT_TIERS; tier++)
        for (struct source *source = inverter->sources; source < inverter->sources + inverter->source_count; source++)
            if (!source->scheduled && source->object->tier == tier && source->group->towers <= inverter->towers)
                add_round(inverter, source);
}
