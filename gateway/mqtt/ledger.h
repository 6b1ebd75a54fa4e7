/* What a service has left retained on a broker: a record for each device, kept over restarts, so that what no longer
 * exists can be cleared even if it went while the gateway was stopped. For the broker's thread.
 *
 * The service passes on its changes and ticks, and is asked to review a device's record when the two may differ. It
 * writes a record before publishing what that adds, and amends it after publishing what that clears; so whenever the
 * process ends, the record covers what the broker holds. */
#pragma once

#include "mqtt/service.h"

#define LEDGER_GATEWAY "" /* the gateway has a record too, under an ID that no device can have */

/* All of it is borrowed. */
struct review {
    const char *id;
    json_t *record;        /* NULL if there is none */
    bool exists;           /* false if it has been removed for good, or the broker no longer has `state` */
    struct device *device; /* NULL for the gateway, and for what does not exist */
    struct point_list points;
    bool complete; /* otherwise the device has not answered yet, and a missing point may well come */
};

typedef void review_function(void *context, struct review *review);

struct ledger;

struct ledger *ledger_create(struct broker *broker, const char *service, review_function *review, void *context);
void ledger_free(struct ledger *ledger);

void ledger_change(struct ledger *ledger, const struct change *change); /* a snapshot has everything reviewed */
void ledger_ask_review(struct ledger *ledger, const char *id);
void ledger_review_additions(struct ledger *ledger, const char *id); /* now, and as if the device were incomplete */
void ledger_disconnected(struct ledger *ledger);
usec ledger_tick(struct ledger *ledger, usec now);

/* Both take the reference. An amendment, which may be NULL, is made once the broker has acknowledged what has been
 * published at QoS 1; the device is then reviewed again. */
void ledger_write(struct ledger *ledger, const char *id, json_t *record);
void ledger_amend(struct ledger *ledger, const char *id, json_t *record);
