/* The demo's private broker: a mosquitto on loopback that ends when we do. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "base/status.h"

/* Call before any thread starts. A `*port` of 0 takes a free one. Its files go in `folder`. */
enum status mosquitto_start(const char *folder, uint16_t *port, pid_t *process, struct problem *problem);
void mosquitto_stop(pid_t process);
