/* The master's end of the wire: it sends frames, waits for replies, and passes on what comes unasked. It knows the
 * slaves' deaf times, and nothing of who is on the bus. For the bus's thread. */
#pragma once

#include "adapters/opl/codec.h"
#include "bus/driver.h"
#include "bus/outcome.h"

struct opl_uid {
    size_t size;
    uint8_t bytes[OPL_UID_LIMIT];
};

/* Hears a frame that nothing was waiting for, and may leave a payload in `answer`. It must not use the link. */
typedef void opl_listener(void *context, const struct opl_frame *frame, struct opl_frame *answer);

typedef bool opl_matcher(const struct opl_frame *request, const struct opl_frame *reply);

/* The owner sets the first three; the rest starts as zero. */
struct opl_link {
    struct bus *bus;
    opl_listener *listener;
    void *context;

    struct opl_receiver receiver;
    usec deaf_until; /* after a frame that some slave did not answer */
    uint8_t awake;   /* the one slave that hears meanwhile, having answered it */
    uint8_t told;    /* who was last sent data */
    usec told_until; /* until when a data frame from there may be a reply to that */
};

enum status opl_link_start(struct opl_link *link); /* each time the port opens */

bool opl_link_may_be_reply(const struct opl_link *link, uint8_t source); /* of a data frame that comes now */

/* Takes what comes until the deadline; with 0, only what has come. */
enum status opl_link_listen(struct opl_link *link, usec deadline);

/* Waits for the first frame that `matches`. STATUS_TIMEOUT, or STATUS_CORRUPT if only garbled frames came. */
enum status opl_link_ask(struct opl_link *link, const struct opl_frame *request, opl_matcher *matches,
                         struct opl_frame *reply);
enum status opl_link_broadcast(struct opl_link *link, const uint8_t *payload, size_t size);

enum status opl_link_find(struct opl_link *link, const uint8_t nonce[OPL_NONCE_SIZE], uint8_t address);
enum status opl_link_ping(struct opl_link *link, uint8_t address);
enum status opl_link_get_uid(struct opl_link *link, uint8_t address, struct opl_uid *uid);

/* The same with half the patience, for going through addresses that are mostly empty. */
enum status opl_link_glance(struct opl_link *link, uint8_t address, struct opl_uid *uid);
