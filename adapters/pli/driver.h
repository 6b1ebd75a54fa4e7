/* The inside of the PLI driver, for the bus's thread. Only files in this folder include it. */
#pragma once

#include "adapters/pli/link.h"
#include "adapters/pli/values.h"

/* How long slow work keeps the line before the live points and commands get a turn. */
#define PLI_TURN MS(400)

/* One pass after another over the points of a pace. */
struct pli_sweep {
    struct pli *pli;
    enum pli_pace pace;
    struct job *job;
    size_t next;    /* in pli_points */
    bool retrying;  /* that point has just failed */
    uint64_t since; /* what has been read since this stamp is not read again */
};

struct pli {
    struct bus *bus;
    struct device *device;
    struct pli_link link;
    struct pli_image image;
    uint64_t stamp; /* the latest in the image */
    struct pli_sweep sweeps[PACE_COUNT];
    bool solar_cut;         /* we may have left the display on the screen that stops charging */
    struct point *points[]; /* beside pli_points; NULL for one that this controller lacks */
};

typedef enum status pli_action(struct pli *pli, struct command *command);

/* poll.c */
void pli_add_jobs(struct pli *pli);
enum status pli_fetch(struct pli *pli, uint8_t address);                 /* into the image; points may come and go */
enum status pli_refresh(struct pli *pli, const struct pli_point *point); /* reads and publishes it now */
void pli_hurry(struct pli *pli);                                         /* starts every sweep again */

/* commands.c */
void pli_add_actions(struct pli *pli);
enum status pli_command(void *driver, struct command *command);

/* panel.c */
pli_action pli_show_screen, pli_short_push, pli_long_push, pli_measure_solar;
enum status pli_switch_load(struct pli *pli, bool on);
void pli_recall_solar(struct pli *pli);
enum status pli_reconnect_solar(struct pli *pli); /* does nothing unless it is cut */

/* history.c */
pli_action pli_history;

/* settings.c */
extern const int pli_speeds[]; /* ends with 0 */
extern const struct option_table pli_options;
void pli_check_bus(struct bus_settings *settings, struct option_check *check);

/* scan.c */
enum status pli_scan(struct bus *bus, struct scan *scan);

/* simulator.c */
extern const struct simulator pli_simulator;
