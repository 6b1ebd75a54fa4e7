/* The thread that writes the change feed to one broker's outbox, and reads it back for sending. It alone touches
 * the disk, so neither a slow disk nor a stalled link holds the other up. */
#pragma once

#include "base/text.h"
#include "mqtt/broker.h"
#include "store/outbox.h"

struct recorder;

/* Where a recorder that stops leaves its feed, so that the one which a reload starts in its place misses nothing.
 * Zeroed, it is empty. For the gateway's owner. */
struct handover {
    struct legacy {
        struct feed *feed; /* NULL in an empty place */
        char id[ID_SIZE];
        struct outbox_mark mark;
    } legacies[MOST_BROKERS];
};

void handover_clear(struct handover *handover);

/* Every change from now on is recorded. `sender` is woken when there is something to take. All are borrowed. */
struct recorder *recorder_start(const struct broker_surroundings *around, const char *id,
                                const struct outbox_settings *settings, struct worker *sender);
void recorder_flush(struct recorder *recorder); /* waits briefly until all that has happened is on disk */
void recorder_stop(struct recorder *recorder);

/* For the sender. Parcels are given back once acknowledged, in order. After a disconnection the sender frees those
 * that it holds, and is given them again. */
void recorder_set_connected(struct recorder *recorder, bool connected);
struct parcel *recorder_take(struct recorder *recorder);
void recorder_give_back(struct recorder *recorder, struct parcel *parcel);

/* A list of parcels, first in and first out. Zeroed, it is empty. */
struct parcels {
    struct parcel *first, *last;
    size_t count, bytes;
};

void parcels_push(struct parcels *parcels, struct parcel *parcel);
struct parcel *parcels_pop(struct parcels *parcels); /* NULL if empty */
void parcels_free(struct parcels *parcels);
