/* What a protocol gives the gateway. The other direction, what the gateway gives a driver, is bus/driver.h. */
#pragma once

#include "base/option.h"
#include "bus/line.h"
#include "core/command.h"

struct bus;
struct scan;
struct simulator;

/* One entry under `buses:`, with the protocol's defaults filled in. */
struct bus_settings {
    const char *id, *port;
    size_t protocol; /* its place in the table of adapters */
    const struct adapter *adapter;
    void *own; /* the struct of adapter->options */
    struct line line;
    usec poll, timeout;
    bool writes, maintenance, echo;
    bool scanning; /* they are for `busbar scan`, so what a scan finds may be missing */
};

/* `create` and `destroy` run on the main thread, before and after the bus's own; the rest run on the bus's. The
 * first argument is what `create` returned. Only `create`, `command` and `destroy` are required. */
struct adapter {
    const char *name;  /* the value of `protocol` */
    const char *title; /* for people */
    struct line line;
    int tcp_port; /* if tcp:// may leave it out */
    usec poll, timeout;
    const struct option_table *options; /* its own keys on a bus */

    /* Checks the bus as a whole, and claims the IDs of the devices that it lists or names after the bus. Without
     * it the bus's ID is claimed as a device's. */
    void (*check)(struct bus_settings *settings, struct option_check *check);

    /* Adds the configured devices and their jobs. No I/O: the port is not open yet. */
    void *(*create)(struct bus *bus);

    /* The port has just opened. A failure closes it again, to be retried. */
    enum status (*connect)(void *driver);

    /* Bytes have come while no job was running: take them, with a deadline of 0. Without this they are noise. */
    enum status (*receive)(void *driver);

    /* STATUS_OK if read back, STATUS_SENT if the protocol cannot confirm, or a failure. STATUS_PENDING gets it
     * called again after a turn for polls and other commands, until its deadline. */
    enum status (*command)(void *driver, struct command *command);

    /* The bus is stopping with its port open: leave the devices safe. Waits work for BUS_LEAVE_TIME more. */
    void (*leave)(void *driver);

    /* Frees the driver. Its devices and jobs are removed for it. */
    void (*destroy)(void *driver);

    /* Finds speed and addresses by harmless reads on a bus that has an open port and no driver. */
    enum status (*scan)(struct bus *bus, struct scan *scan);

    const struct simulator *simulator;
};

#define BUS_LEAVE_TIME MS(1300)
