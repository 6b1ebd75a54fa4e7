/* One request and its reply, with the line's silences kept and late replies told from timely ones. For the bus's
 * thread.
 *
 * TCP numbers its transactions. An RTU reply shows only its function and its size, its "shape", so a late one could
 * pass for the answer to any request of the same shape. But a slave answers in order. So unanswered requests are
 * remembered as debts, and before a request whose shape is owed, a read of another shape goes ahead as a marker:
 * once that is answered, whatever was owed has come or never will. */
#pragma once

#include "adapters/modbus/codec.h"
#include "bus/outcome.h"

enum { MODBUS_MOST_DEBTS = 16 };

struct modbus_link {
    struct bus *bus;
    enum modbus_framing framing;
    usec timeout;
    uint16_t transaction;
    bool unsettled; /* the last exchange may have left bytes behind */
};

/* A slave, as the link knows it. Set the first three fields; the rest start as zero. */
struct modbus_peer {
    struct modbus_link *link;
    uint8_t address;
    usec pause;
    unsigned replies;  /* how many it has given, markers included */
    uint8_t exception; /* of the last exchange; 0 unless refused */
    size_t debt_count;
    struct modbus_debt {
        usec time;
        uint8_t function, size;
    } debts[MODBUS_MOST_DEBTS]; /* oldest first */
};

/* `*data` is good until the next exchange. An exception is STATUS_REFUSED, unless it is a Modbus gateway's way of
 * saying STATUS_TIMEOUT. Every failure is described by bus_fail. */
enum status modbus_read(struct modbus_peer *peer, enum modbus_table table, size_t first, size_t count,
                        const uint8_t **data);

struct modbus_write {
    enum modbus_table table;
    size_t first, count;
    const uint8_t *data;
    bool multiple; /* use function 15 or 16 even for one value */
    usec deadline; /* it is not sent after this */
    bool sent;     /* out: if false, the device cannot have acted on it */
};

/* Sends it at most once. */
enum status modbus_write(struct modbus_peer *peer, struct modbus_write *write);
