/* The worked example of docs/adding-a-protocol.md: a made-up water tank controller. Releases do not include it.
 *
 * Both directions use one frame, and a reply repeats its request's operation and register:
 *
 *     7E  operation  register  value (2, big-endian)  CRC-8/SMBus of the four before
 *
 * The reply to a write holds what the register now has. Bit 7 of the operation marks a refusal. */
#pragma once

#include "bus/driver.h"

enum { TANK_FRAME_SIZE = 6 };
enum tank_operation { TANK_READ = 1, TANK_WRITE = 2, TANK_REFUSED = 0x80 };
enum tank_register { TANK_LEVEL, TANK_PUMP, TANK_REGISTERS };

struct tank_message {
    uint8_t operation, address;
    uint16_t value;
};

/* The codec: no I/O, clock or allocation. Decode only what tank_cut calls a frame. */
void tank_encode(const struct tank_message *message, uint8_t frame[TANK_FRAME_SIZE]);
struct tank_message tank_decode(const uint8_t frame[TANK_FRAME_SIZE]);
cut_function tank_cut;

extern const struct simulator tank_simulator;
