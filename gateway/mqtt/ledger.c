#include "mqtt/ledger.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "core/energy.h"
#include "core/memory.h"

#define GATHERING_TIME MS(200) /* a description often changes several times in a row */
#define ROUND_GAP MS(1500)     /* Home Assistant skips part of an update that comes on the heels of another */

enum { KEY_SIZE = 3 * ID_SIZE + 16 };

struct ledger {
    struct broker *broker;
    struct core *core;
    char *prefix; /* of its keys in memory */
    review_function *review;
    void *context;
    json_t *waiting;    /* an object whose keys are the IDs to review */
    json_t *amendments; /* records, or nulls, by ID */
    uint64_t mark;      /* that they wait for */
    usec due, rested_at;
    bool begun; /* on this connection */
};

struct ledger *ledger_create(struct broker *broker, const char *service, review_function *review, void *context)
{
    struct ledger *ledger = alloc_zeroed(1, sizeof *ledger);
    *ledger = (struct ledger){broker,
                              broker_core(broker),
                              alloc_format("%s/%s/", service, broker_id(broker)),
                              review,
                              context,
                              json_object(),
                              json_object(),
                              .due = NEVER};
    return ledger;
}

void ledger_free(struct ledger *ledger)
{
    json_decref(ledger->waiting);
    json_decref(ledger->amendments);
    free(ledger->prefix);
    free(ledger);
}

static const char *key_of(const struct ledger *ledger, const char *id, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "%s%s", ledger->prefix, id);
    return key;
}

void ledger_write(struct ledger *ledger, const char *id, json_t *record)
{
    char key[KEY_SIZE];
    json_t *entry = record ? json_pack("{s:s, s:o}", "gateway", core_id(ledger->core), "record", record) : NULL;
    memory_put(core_memory(ledger->core), key_of(ledger, id, key), entry, SAVE_NOW);
}

/* A data folder that was copied from another gateway lists topics which are not ours to clear. */
static json_t *read_record(struct ledger *ledger, const char *id)
{
    char key[KEY_SIZE];
    json_t *entry = memory_get(core_memory(ledger->core), key_of(ledger, id, key)), *record = NULL;
    if (text_equal(json_string_value(json_object_get(entry, "gateway")), core_id(ledger->core)))
        record = json_incref(json_object_get(entry, "record"));
    else if (entry)
        ledger_write(ledger, id, NULL);
    json_decref(entry);
    return record;
}

void ledger_amend(struct ledger *ledger, const char *id, json_t *record)
{
    json_object_set_new(ledger->amendments, id, record ? record : json_null());
    ledger->mark = broker_mark(ledger->broker);
}

void ledger_ask_review(struct ledger *ledger, const char *id)
{
    json_object_set_new(ledger->waiting, id, json_true());
    ledger->due = sooner(ledger->due, later(clock_now() + GATHERING_TIME, ledger->rested_at));
}

static void ask_review_of_all(struct ledger *ledger)
{
    json_t *ids = memory_keys(core_memory(ledger->core), ledger->prefix), *id;
    size_t i;
    ledger_ask_review(ledger, LEDGER_GATEWAY); /* first, as it is the others' parent */
    json_array_foreach (ids, i, id)
        ledger_ask_review(ledger, json_string_value(id));
    json_decref(ids);
}

void ledger_change(struct ledger *ledger, const struct change *change)
{
    if (change->kind == CHANGE_SNAPSHOT)
        ask_review_of_all(ledger);
    else if (change->kind == CHANGE_DEVICE || change->kind == CHANGE_DEVICE_REMOVED)
        ledger_ask_review(ledger, device_id(change->device));
}

void ledger_disconnected(struct ledger *ledger)
{
    json_object_clear(ledger->amendments);
    json_object_clear(ledger->waiting);
    ledger->due = NEVER;
    ledger->begun = false;
}

/* False if the buses were being rearranged, when a missing device or point means nothing. */
static bool try_review(struct ledger *ledger, const char *id, bool additions_only)
{
    unsigned arrangement = core_arrangement(ledger->core);
    bool published = broker_settings(ledger->broker)->state;
    struct device *device = published ? device_find(ledger->core, id) : NULL;
    struct review review = {id, .exists = device || (published && text_equal(id, LEDGER_GATEWAY)), .device = device,
                            .complete = true};
    if (device) {
        review.complete = !additions_only && device_is_described(device) && !energy_is_pending(device);
        review.points = device_points(device);
    }
    bool steady = arrangement % 2 == 0 && arrangement == core_arrangement(ledger->core);
    if (steady && (device || !additions_only)) {
        review.record = read_record(ledger, id);
        ledger->review(ledger->context, &review);
    }
    json_decref(review.record);
    point_list_release(&review.points);
    device_release(device);
    return steady;
}

void ledger_review_additions(struct ledger *ledger, const char *id)
{
    try_review(ledger, id, true);
}

static void review_waiting(struct ledger *ledger)
{
    broker_catch_up(ledger->broker); /* or a value still in the feed could follow the clearing of its topic */
    json_t *ids = ledger->waiting, *unused;
    const char *id;
    ledger->waiting = json_object();
    ledger->due = NEVER;
    ledger->rested_at = clock_now() + ROUND_GAP;
    json_object_foreach (ids, id, unused)
        if (!try_review(ledger, id, false))
            ledger_ask_review(ledger, id);
    json_decref(ids);
    malloc_trim(0); /* a large device's review takes several times the memory of its record */
}

static void make_amendments(struct ledger *ledger)
{
    const char *id;
    json_t *record;
    json_object_foreach (ledger->amendments, id, record) {
        ledger_write(ledger, id, json_is_null(record) ? NULL : json_incref(record));
        ledger_ask_review(ledger, id);
    }
    json_object_clear(ledger->amendments);
}

usec ledger_tick(struct ledger *ledger, usec now)
{
    if (!ledger->begun && !broker_settings(ledger->broker)->state) /* no snapshot will come */
        ask_review_of_all(ledger);
    ledger->begun = true;
    if (now >= ledger->due && !json_object_size(ledger->amendments))
        review_waiting(ledger);
    if (!json_object_size(ledger->amendments))
        return ledger->due;
    if (!broker_has_reached(ledger->broker, ledger->mark))
        return NEVER; /* the acknowledgement wakes the thread */
    make_amendments(ledger);
    return ledger->due;
}
