/* From replies to points. */
#include <string.h>

#include "adapters/rct/driver.h"
#include "adapters/rct/faults.h"
#include "base/text.h"
#include "bus/points.h"

enum {
    MOST_REPEATS = 6,     /* of a round whose readings want confirming: enough for a sum of new counters */
    MISSES_TO_ABSENT = 4, /* after which this firmware is taken to lack the object */
    ABSENT_POLLS = 30,    /* between attempts at such an object */
};

struct source *rct_source(const struct inverter *inverter, uint32_t object)
{
    for (size_t i = 0; i < inverter->source_count; i++)
        if (inverter->sources[i].object->id == object)
            return &inverter->sources[i];
    return NULL;
}

static void set_info(struct inverter *inverter, uint32_t object, const char *text)
{
    struct device_info info = {.model = object == RCT_NAME ? text : NULL,
                               .serial = object == RCT_SERIAL ? text : NULL,
                               .version = object == RCT_VERSION ? text : NULL};
    if (*text && (info.model || info.serial || info.version))
        device_set_info(inverter->device, &info);
}

static bool take_text(struct inverter *inverter, struct source *source, struct reader payload)
{
    if (!payload.size)
        return false;
    char text[POINT_TEXT_SIZE];
    if (source->object->type == RCT_RAW)
        text_to_hex(text, payload.bytes, payload.size < sizeof text / 2 ? payload.size : sizeof text / 2 - 1);
    else
        text_clean(text, sizeof text, payload.bytes, rct_string_size(payload.bytes, payload.size));
    source->raw = source->value = (double)strlen(text);
    source->valid = true;
    if (source->point)
        point_set_text(source->point, text, strlen(text));
    set_info(inverter, source->object->id, text);
    return true;
}

/* False, and nothing has changed, if the payload holds no value. */
static bool take(struct inverter *inverter, struct source *source, struct reader payload)
{
    const struct rct_object *object = source->object;
    if (object->type == RCT_STRING || object->type == RCT_RAW)
        return take_text(inverter, source, payload);
    double raw, value;
    if (!rct_read_number(payload, object->type, &raw) || !rct_convert(object, raw, &value))
        return false;
    source->raw = raw;
    source->value = value * source->scale;
    enum verdict verdict = source->point ? bus_publish(source->point, source->value) : VERDICT_TAKEN;
    source->valid = verdict == VERDICT_TAKEN;
    source->ever_valid |= source->valid;
    /* A counter that has leapt or fallen is read again at its usual pace, so that a glitch has time to pass. */
    source->doubted = verdict == VERDICT_READ_AGAIN && !source->ever_valid;
    if (verdict == VERDICT_WITHHELD)
        bus_count(inverter->rct->bus, "implausible");
    return true;
}

enum status rct_read(struct inverter *inverter, struct source *source, unsigned tries)
{
    struct rct *rct = inverter->rct;
    bool subscribe = rct->settings->periodic && source->object->tier == RCT_FAST && !source->subscribed;
    struct rct_frame request = {subscribe ? RCT_READ_PERIODICALLY : RCT_READ, inverter->address, source->object->id};
    struct reader reply;
    enum status status;
    source->valid = source->doubted = false;
    for (unsigned tried = 1; (status = rct_ask(&rct->link, &request, tries, &reply)) == STATUS_OK; tried++) {
        source->exists = true;
        source->subscribed |= subscribe;
        request.command = RCT_READ;
        if (take(inverter, source, reply))
            return STATUS_OK;
        if (tried >= tries) {
            status = bus_fail(rct->bus, STATUS_REFUSED, "the reply for object 0x%08X held no value", request.object);
            break;
        }
    }
    if (source->point && (status_is_miss(status) || status == STATUS_REFUSED))
        point_missed(source->point);
    return status;
}

/* Totals are taken only when asked for. Their guard counts readings that agree, and another client that asks
 * every second would hurry a false level through. */
static bool is_total(const struct point_spec *spec)
{
    return spec->counter || spec->measures == MEASURES_ENERGY;
}

bool rct_overhear(void *context, const struct rct_frame *response)
{
    struct rct *rct = context;
    bool known = false;
    for (struct inverter *inverter = rct->inverters; inverter < rct->inverters + rct->inverter_count; inverter++) {
        struct source *source = inverter->address == response->address ? rct_source(inverter, response->object) : NULL;
        known |= source != NULL;
        if (source && source->scheduled && !is_total(&source->object->point) && device_is_online(inverter->device))
            source->pushed |= take(inverter, source, reader_of(response->payload, response->size));
    }
    return known;
}

static void publish_faults(const struct round *round)
{
    uint32_t words[RCT_FAULT_WORD_COUNT];
    char text[POINT_TEXT_SIZE];
    for (size_t i = 0; i < RCT_FAULT_WORD_COUNT; i++)
        words[i] = (uint32_t)round->parts[i]->value;
    bool failure = rct_describe_faults(words, text);
    point_set_text(round->point, text, strlen(text));
    point_set_boolean(round->inverter->problem, failure);
}

static enum verdict publish_compound(const struct round *round, bool complete)
{
    double sum = 0;
    for (size_t i = 0; i < round->count; i++) {
        complete &= round->parts[i]->valid;
        sum += round->parts[i]->value;
    }
    if (!complete) {
        point_missed(round->point);
        if (round->compound->kind == RCT_FAULT_WORDS)
            point_missed(round->inverter->problem);
        return VERDICT_WITHHELD;
    }
    if (round->compound->kind == RCT_SUM)
        return point_set_number(round->point, sum);
    publish_faults(round);
    return VERDICT_TAKEN;
}

/* An object that has never been answered gets one try, since each costs a timeout. */
static enum status read_parts(struct round *round)
{
    bool pushed = round->inverter->rct->settings->periodic;
    for (size_t i = 0; i < round->count; i++)
        pushed &= round->parts[i]->pushed && round->parts[i]->subscribed;

    enum status outcome = STATUS_OK;
    for (size_t i = 0; i < round->count; i++) {
        struct source *part = round->parts[i];
        enum status status = pushed ? STATUS_OK : rct_read(round->inverter, part, part->exists ? 2 : 1);
        part->pushed = false;
        if (status != STATUS_OK && status != STATUS_REFUSED)
            return status;
        if (status != STATUS_OK)
            outcome = status;
    }
    return outcome;
}

static void plan_next(struct round *round, enum status status, bool doubted)
{
    const struct rct *rct = round->inverter->rct;
    enum rct_tier tier = round->parts[0]->object->tier;
    round->misses = status_is_miss(status) ? round->misses + 1 : 0;
    round->repeats = doubted ? round->repeats + 1 : 0;
    if (doubted && round->repeats <= MOST_REPEATS)
        job_run_at(round->job, clock_now());
    else if (round->misses >= MISSES_TO_ABSENT)
        job_run_at(round->job, clock_now() + later(rct_period(rct, tier), ABSENT_POLLS * rct_period(rct, RCT_FAST)));
    else if (status == STATUS_REFUSED && tier == RCT_ONCE)
        job_run_at(round->job, clock_now() + rct_period(rct, RCT_SLOW));
}

enum status rct_run_round(void *context)
{
    struct round *round = context;
    enum status status = read_parts(round);
    if (status_is_final(status))
        return status;

    bool doubted = round->compound && publish_compound(round, status == STATUS_OK) == VERDICT_READ_AGAIN;
    for (size_t i = 0; i < round->count; i++)
        doubted |= status == STATUS_OK && round->parts[i]->doubted;
    plan_next(round, status, doubted);

    if (round->parts[0]->object->tier == RCT_ONCE) { /* it may have told of a battery that was not there before */
        rct_add_points(round->inverter);
        rct_add_rounds(round->inverter);
    }
    return status;
}
