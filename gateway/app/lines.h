/* A telemetry message as lines of text. The message came over the network, so whatever in it is not as the contract
 * says is left out, and none of its text can start a line or a field. No I/O. */
#pragma once

#include "base/buffer.h"

typedef void line_writer(struct buffer *out, const char *gateway, json_t *message);

line_writer write_json_lines, write_influx_lines;
