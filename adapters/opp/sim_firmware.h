/* One simulated card, with the habits of the real firmware, the dangerous ones included. No I/O and no clock. */
#pragma once

#include "adapters/opp/codec.h"

struct firmware_coil {
    enum { DRIVE_IDLE, DRIVE_WAITING, DRIVE_KICKING, DRIVE_HOLDING, DRIVE_RESTING } phase;
    usec until;
    bool once; /* its kick bit was cleared as it fired, so no hold follows */
    uint32_t links;
    unsigned firings, last_kick;
};

/* What `save` keeps. */
struct firmware_setup {
    uint8_t wings[OPP_WINGS];
    uint8_t drives[OPP_COILS][3];
    uint8_t modes[OPP_DIRECT_INPUTS];
    uint8_t palette[OPP_LONGEST_PAYLOAD];
};

struct firmware {
    /* These outlast a restart. */
    uint32_t version, serial;
    struct firmware_setup saved;
    bool closed[OPP_INPUTS];
    unsigned reads, restarts, unknown_commands, stray_kicks;
    unsigned deafness; /* so many more writes are taken to have a bad CRC */
    struct firmware_coil coils[OPP_COILS];

    struct {
        enum { RUN_NORMAL, RUN_ERASED, RUN_PASSING, RUN_BOOTLOADER } mode;
        uint8_t address; /* 0 until an inventory */
        struct firmware_setup setup;
        struct opp_pins pins;
        uint8_t frame[OPP_LONGEST_FRAME];
        size_t filled;
        unsigned counted; /* addresses in an inventory, or end marks while passing through */
        uint16_t kicks;
        bool hit[OPP_INPUTS];
        uint8_t matrix_links[OPP_INPUTS]; /* 1 + the coil */
        struct opp_lamps lamps;
        uint8_t pixels[256];
    } run;
};

void opp_firmware_restart(struct firmware *card);

/* Takes one byte from the ring, and writes what the card passes on. */
void opp_firmware_hear(struct firmware *card, uint8_t byte, usec now, struct writer *out);

void opp_firmware_switch(struct firmware *card, unsigned input, bool closed, usec now);

/* Moves the coils on. Returns when it next has to be called. */
usec opp_firmware_tick(struct firmware *card, usec now);
