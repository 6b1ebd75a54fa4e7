/* The running parts of the gateway (buses, brokers, stores), as far as others may know them: each describes its
 * own health, so that the API, the metrics and the watchdog need not know what it is. */
#pragma once

#include <jansson.h>

#include "base/status.h"
#include "base/worker.h"

#define PART_STUCK_AFTER SECONDS(30)

/* Belongs to the part, and stays in place while it is listed. The functions are called on other threads. */
struct part {
    const char *section; /* the list in /status that it appears in, such as "buses" */
    const char *id;
    const struct worker *worker;                  /* watched for getting stuck; may be NULL */
    json_t *(*report)(void *self);                /* may be NULL */
    json_t *(*trace)(void *self, uint64_t after); /* recent frames; may be NULL */
    void *self;
    struct part *next;
};

struct parts;

struct parts *parts_create(void);
void parts_free(struct parts *parts);
void parts_add(struct parts *parts, struct part *part);
void parts_remove(struct parts *parts, struct part *part); /* waits for a report that is under way */

bool parts_has(struct parts *parts, const char *section, const char *id);
json_t *parts_report(struct parts *parts, const char *section);           /* an array */
json_t *parts_trace(struct parts *parts, const char *id, uint64_t after); /* NULL if there is no such bus */

/* Fails if a thread is stuck. A device or broker that is away is no failure. */
enum status parts_check(struct parts *parts, struct problem *problem);

/* The gateway and all its parts, as /status gives them. */
struct core;
json_t *parts_status(struct core *core);
