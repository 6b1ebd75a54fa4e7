/* The CBOR body of a resource, as JSON and back. No I/O or clock; the only allocation is the JSON's own, which the
 * length of the input bounds whatever lengths it claims.
 *
 *   CBOR                         JSON
 *   byte string                  {"$hex": "01ff"}
 *   half or single float         the shortest decimal that gives it: 12.8
 *   NaN, infinity, undefined     null
 *   integer past 64 signed bits  the nearest real
 *   integer as a map's key       its digits
 *   text with a NUL or bad UTF-8 the same, cleaned
 *   tag                          dropped */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "base/cursor.h"

enum { BODY_MOST_DEPTH = 8 };

/* NULL unless the bytes are exactly one well-formed item, within the depth and with no key given twice. */
json_t *body_decode(const uint8_t *bytes, size_t size);

/* False if it is too deep or does not fit. With `indefinite`, maps and arrays end with a break and have no length. */
bool body_encode(json_t *value, bool indefinite, struct writer *writer);

/* The digits of a byte string, or NULL for any other value. */
const char *body_hex(const json_t *value);
