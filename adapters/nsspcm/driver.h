/* The inside of the NSSPCM driver, for the bus's thread. Only files in this folder include it. */
#pragma once

#include "adapters/nsspcm/module.h"
#include "base/log.h"
#include "bus/outcome.h"

struct peer {
    struct driver *driver;
    struct nsspcm_module module;
    struct job *poll;
    unsigned polls_without_status; /* in a row */
    struct fault refusal;
    usec output_back;
};

struct driver {
    struct bus *bus;
    const struct nsspcm_settings *settings;
    struct nsspcm_ear ear;
    bool unfinished; /* the input ends with part of a frame */
    bool pinged[256];
    unsigned pings_owed;
    struct job *tidy;
    size_t count;
    struct peer peers[NSSPCM_MOST_MODULES];
};

/* link.c */
enum status nsspcm_receive(void *context);
enum status nsspcm_tidy(void *context); /* the job that answers pings and clears what was cut off */

/* STATUS_REFUSED leaves the exception in `reply`. */
enum status nsspcm_ask(struct peer *peer, uint8_t function, struct nsspcm_message *reply);

/* Sends, once, a function that needs no reply. STATUS_OK if it went out and was not refused. */
enum status nsspcm_tell(struct peer *peer, uint8_t function, bool *acknowledged);

/* poll.c */
enum status nsspcm_poll(void *context);
enum status nsspcm_read(struct peer *peer, uint8_t function, struct nsspcm_message *reply); /* and sets the points */

/* commands.c */
void nsspcm_add_actions(struct device *device);
enum status nsspcm_command(void *context, struct command *command);

/* scan.c */
enum status nsspcm_scan(struct bus *bus, struct scan *scan);

/* simulator.c */
extern const struct simulator nsspcm_simulator;
