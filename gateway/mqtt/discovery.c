/* The discovery service: keeps what Home Assistant has been told in step with the model.
 *
 * A device's record in the ledger is its last announcement, with the "topic" that it went to. So a device that sleeps
 * through a restart of both gateway and broker is announced as it was. */
#include "mqtt/discovery.h"

#include <stdlib.h>

#include "base/log.h"
#include "base/random.h"
#include "base/text.h"
#include "core/parts.h"
#include "mqtt/ledger.h"

#define LOOK_INTERVAL SECONDS(2)
#define COUNTS_INTERVAL MINUTES(1)

/* The answer to a birth message waits a random time, as every other client has had it too. */
#define BIRTH_LEAST_DELAY MS(500)
#define BIRTH_SPREAD SECONDS(2)
#define BIRTH_INTERVAL SECONDS(10)

struct discovery {
    struct broker *broker;
    const struct broker_settings *settings;
    struct ledger *ledger;
    char *birth_topic;
    json_t *sent;   /* an object whose keys are the IDs that have been announced as their records stand */
    json_t *health; /* as last published on this connection, or NULL */
    usec look_due, counts_due, resend_due, resend_allowed;
    struct random random;
};

static void publish_retained(struct discovery *discovery, const char *topic, const char *text)
{
    broker_publish(discovery->broker, topic, text, PUBLISH_RETAINED | PUBLISH_QOS_1);
}

static void withdraw(struct discovery *discovery, const char *id, const char *topic)
{
    char health[TOPIC_SIZE];
    publish_retained(discovery, topic, "");
    if (text_equal(id, LEDGER_GATEWAY) && !discovery->settings->home_assistant)
        publish_retained(discovery, broker_topic(discovery->broker, health, "health", NULL, NULL), "");
    json_object_del(discovery->sent, id);
    ledger_amend(discovery->ledger, id, NULL);
}

/* Which entities fit within the limit is not settled until all the points are there. */
static json_t *describe(struct discovery *discovery, const struct review *review)
{
    const char *root = broker_root(discovery->broker);
    if (!review->device)
        return discovery_of_gateway(root, broker_core(discovery->broker), discovery->health);
    if (!review->complete && json_integer_value(json_object_get(review->record, "omitted")))
        return json_deep_copy(review->record);
    return discovery_of_device(root, discovery->settings->commands, review->device, &review->points);
}

static void record_news(struct discovery *discovery, const struct review *review, json_t *announcement)
{
    json_int_t omitted = json_integer_value(json_object_get(announcement, "omitted"));
    if (omitted && omitted != json_integer_value(json_object_get(review->record, "omitted")))
        log_warning(review->id,
                    "Home Assistant is given %d entities of a device, so %lld are left out; split it into several "
                    "devices, or give the points that matter a more prominent role",
                    DISCOVERY_MOST_ENTITIES, (long long)omitted);
    ledger_write(discovery->ledger, review->id, json_incref(announcement));
    json_object_del(discovery->sent, review->id);
}

static void send_once(struct discovery *discovery, const char *id, const char *topic, const json_t *announcement)
{
    if (json_object_get(discovery->sent, id))
        return;
    struct buffer text = {0};
    discovery_write(&text, broker_root(discovery->broker), id, core_version(broker_core(discovery->broker)),
                    announcement);
    publish_retained(discovery, topic, buffer_text(&text));
    buffer_free(&text);
    json_object_set_new(discovery->sent, id, json_true());
}

/* An entity is removed in two steps: cut down to its platform, and in the next review left out. */
static void announce(struct discovery *discovery, const struct review *review, const char *topic)
{
    json_t *announcement = describe(discovery, review);
    json_object_set_new(announcement, "topic", json_string(topic));
    size_t leaving = discovery_carry_over(announcement, review->record, &review->points, review->complete);
    if (review->record || json_object_size(json_object_get(announcement, "entities"))) {
        if (!json_equal(announcement, review->record))
            record_news(discovery, review, announcement);
        send_once(discovery, review->id, topic, announcement);
    }
    if (leaving) {
        json_object_del(discovery->sent, review->id);
        ledger_amend(discovery->ledger, review->id, discovery_without_removals(announcement));
    }
    json_decref(announcement);
}

static void review_device(void *self, struct review *review)
{
    struct discovery *discovery = self;
    const char *recorded = json_string_value(json_object_get(review->record, "topic"));
    char *topic = discovery_topic(discovery->settings->discovery_prefix, broker_root(discovery->broker), review->id);
    bool wanted = review->exists && discovery->settings->home_assistant;
    if (recorded && (!wanted || !text_equal(recorded, topic)))
        withdraw(discovery, review->id, recorded);
    else if (wanted && (review->device || discovery->health))
        announce(discovery, review, topic);
    free(topic);
}

/* A change of state goes out at once; counts alone, which may rise all the time, seldom. */
static void look_at_health(struct discovery *discovery, usec now)
{
    struct core *core = broker_core(discovery->broker);
    unsigned arrangement = core_arrangement(core);
    json_t *buses = parts_report(core_parts(core), "buses"), *health = discovery_health(buses);
    bool steady = arrangement % 2 == 0 && arrangement == core_arrangement(core);
    bool news = discovery_health_is_news(discovery->health, health);
    if (steady && (news || (now >= discovery->counts_due && !json_equal(health, discovery->health)))) {
        char topic[TOPIC_SIZE];
        broker_publish_json(discovery->broker, broker_topic(discovery->broker, topic, "health", NULL, NULL),
                            json_incref(health), PUBLISH_RETAINED | PUBLISH_QOS_1);
        json_decref(discovery->health);
        discovery->health = json_incref(health);
        discovery->counts_due = now + COUNTS_INTERVAL;
        if (news)
            ledger_ask_review(discovery->ledger, LEDGER_GATEWAY);
    }
    json_decref(buses);
    json_decref(health);
    discovery->look_due = now + LOOK_INTERVAL;
}

static void forget_what_was_sent(struct discovery *discovery)
{
    json_object_clear(discovery->sent);
    json_decref(discovery->health);
    discovery->health = NULL;
    discovery->look_due = discovery->settings->home_assistant ? 0 : NEVER;
    discovery->resend_due = NEVER;
}

/* It runs with `home_assistant: false` too, to withdraw what was announced before. */
static void *create(struct broker *broker)
{
    const struct broker_settings *settings = broker_settings(broker);
    struct discovery *discovery = alloc_zeroed(1, sizeof *discovery);
    *discovery = (struct discovery){.broker = broker,
                                    .settings = settings,
                                    .ledger = ledger_create(broker, "discovery", review_device, discovery),
                                    .birth_topic = alloc_format("%s/status", settings->discovery_prefix),
                                    .sent = json_object(),
                                    .random = {(uint64_t)clock_now() ^ text_hash(broker_root(broker))}};
    return discovery;
}

static void connected(void *self)
{
    struct discovery *discovery = self;
    forget_what_was_sent(discovery);
    if (discovery->settings->home_assistant)
        broker_subscribe(discovery->broker, discovery->birth_topic);
}

static void disconnected(void *self)
{
    ledger_disconnected(((struct discovery *)self)->ledger);
}

static void take_change(void *self, const struct change *change)
{
    ledger_change(((struct discovery *)self)->ledger, change);
}

/* A retained birth message comes with our subscription, when everything is being sent anyway. */
static void take_message(void *self, const struct message *message)
{
    struct discovery *discovery = self;
    if (message->retained || discovery->resend_due != NEVER || !text_equal(message->topic, discovery->birth_topic) ||
        !text_equal(message->payload, "online"))
        return;
    discovery->resend_due = later(clock_now(), discovery->resend_allowed) + BIRTH_LEAST_DELAY +
                            random_below(&discovery->random, (uint32_t)BIRTH_SPREAD);
}

static usec tick(void *self, usec now)
{
    struct discovery *discovery = self;
    if (now >= discovery->resend_due) {
        forget_what_was_sent(discovery);
        discovery->resend_allowed = now + BIRTH_INTERVAL;
        broker_republish(discovery->broker);
    }
    if (now >= discovery->look_due)
        look_at_health(discovery, now);
    return sooner(ledger_tick(discovery->ledger, now), sooner(discovery->look_due, discovery->resend_due));
}

static void destroy(void *self)
{
    struct discovery *discovery = self;
    ledger_free(discovery->ledger);
    json_decref(discovery->sent);
    json_decref(discovery->health);
    free(discovery->birth_topic);
    free(discovery);
}

const struct service discovery_service = {create,       connected,    disconnected,      take_change,
                                          take_message, .tick = tick, .destroy = destroy};
