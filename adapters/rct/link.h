/* Requests and replies on a line that is shared with the vendor's app and portal. For the bus's thread.
 *
 * The inverter's network port is a serial bridge that copies every reply to every client. So a reply is known by
 * its address and object, never by its place; one request is out at a time; and the decoder keeps its state over a
 * timeout, since the rest of a reply may come only after the next request. */
#pragma once

#include "adapters/rct/codec.h"
#include "bus/driver.h"
#include "bus/outcome.h"

struct rct_link {
    /* The owner sets these. */
    struct bus *bus;
    usec spacing, timeout, bootloader_wait;
    /* Is given each response that was not waited for; true if the object is one of the owner's. May be NULL. */
    bool (*overhear)(void *owner, const struct rct_frame *response);
    void *owner;

    usec sent_at, silent_until;
    const struct rct_frame *request; /* whose reply is waited for */
    bool answered, damaged;
    bool behind; /* the reply to an earlier request may still come; whoever proves otherwise clears this */
    struct rct_decoder decoder;
    size_t reply_size;
    uint8_t reply[RCT_MOST_BODY];
};

/* The port has opened. Listens for the bootloader before anything is sent. */
enum status rct_link_open(struct rct_link *link, bool send_extension);

/* Takes what comes until then; with 0, what has come. */
enum status rct_listen(struct rct_link *link, usec until);

/* Sends without waiting for a reply. */
enum status rct_tell(struct rct_link *link, const struct rct_frame *request);

/* Sends up to `tries` times. `reply` is the payload, of any size, and is good until the next request. A request
 * with a payload asks for a log, and its reply is the one that starts with the same bytes. */
enum status rct_ask(struct rct_link *link, const struct rct_frame *request, unsigned tries, struct reader *reply);
