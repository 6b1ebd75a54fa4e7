/* CoAP messages (RFC 7252), each the whole payload of one data frame. No I/O, clock or allocation.
 *
 *   version:2 type:2 token-length:4   code   ID ID   token…   options…   [FF payload…]
 *
 * An option is a byte of two nibbles, the rise in its number and the length of its value. A nibble of 13 or 14 is
 * extended by one or two more bytes. Only Uri-Path and Content-Format are used. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum coap_type { COAP_CONFIRMABLE, COAP_NON_CONFIRMABLE, COAP_ACKNOWLEDGEMENT, COAP_RESET };

/* The class is in the top three bits: 0x45 is 2.05. */
enum coap_code {
    COAP_GET = 0x01,
    COAP_POST = 0x02,
    COAP_PUT = 0x03,
    COAP_DELETE = 0x04,
    COAP_LAST_METHOD = 0x07, /* iPATCH, of RFC 8132 */
    COAP_CHANGED = 0x44,
    COAP_CONTENT = 0x45,
    COAP_BAD_REQUEST = 0x80,
    COAP_UNAUTHORISED = 0x81,
    COAP_BAD_OPTION = 0x82,
    COAP_FORBIDDEN = 0x83,
    COAP_NOT_FOUND = 0x84,
    COAP_METHOD_NOT_ALLOWED = 0x85,
    COAP_TOO_LARGE = 0x8D,
    COAP_UNSUPPORTED_FORMAT = 0x8F,
    COAP_UNPROCESSABLE = 0x96,
    COAP_UNAVAILABLE = 0xA3,
};

enum { COAP_FORMAT_CBOR = 60, COAP_FORMAT_OCF = 10000, COAP_TOKEN_SIZE = 8, COAP_PATH_SIZE = 128 };

struct coap_message {
    enum coap_type type;
    uint8_t code;
    uint16_t id;
    size_t token_size;
    uint8_t token[COAP_TOKEN_SIZE];
    char path[COAP_PATH_SIZE]; /* "/a/b", or empty; as decoded, it is clean UTF-8 */
    bool has_format;
    uint16_t format;
    bool has_unknown_option; /* one that must not be ignored */
    const uint8_t *payload;  /* borrowed */
    size_t payload_size;
};

/* Returns the length, or 0 if it does not fit. */
size_t coap_encode(const struct coap_message *message, uint8_t *bytes, size_t size);
bool coap_decode(const uint8_t *bytes, size_t size, struct coap_message *message);

bool coap_is_request(const struct coap_message *message);
bool coap_may_change(const uint8_t *bytes, size_t size); /* by its header alone: a slave may take what we would not */
bool coap_is_response(const struct coap_message *message);
bool coap_is_success(uint8_t code);
bool coap_has_cbor(const struct coap_message *message); /* a payload that claims no other format */

/* A response with the request's token, and no payload yet. */
struct coap_message coap_response(const struct coap_message *request, uint8_t code);

/* Printable UTF-8 segments, each after a slash; none is empty, "." or "..". */
bool coap_is_path(const char *path);
