/* CoAP, and CBOR to JSON. Whatever is accepted must print, and must come back the same from its own encoding. */
#include <stdlib.h>
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/coap.h"
#include "adapters/opl/codec.h"
#include "base/text.h"
#include "tests/fuzz/fuzz.h"

static json_t *round_trip(json_t *value, bool indefinite)
{
    uint8_t bytes[32 * OPL_PAYLOAD_SIZE];
    struct writer writer = writer_of(bytes, sizeof bytes);
    return body_encode(value, indefinite, &writer) ? body_decode(bytes, writer.at) : NULL;
}

/* The first trip may change a map that only looks like a byte string. */
static void check_body(const uint8_t *data, size_t size)
{
    json_t *value = body_decode(data, size);
    if (!value)
        return;
    char *text = json_dumps(value, JSON_ENCODE_ANY);
    json_t *once = round_trip(value, false), *twice = once ? round_trip(once, true) : NULL;
    if (!text || !json_equal(once, twice) || (!strstr(text, "$hex") && !json_equal(value, once)))
        abort();
    free(text);
    json_decref(value);
    json_decref(once);
    json_decref(twice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct coap_message message;
    if (size > OPL_PAYLOAD_SIZE)
        return 0;
    check_body(data, size);
    if (!coap_decode(data, size, &message))
        return 0;
    if (!text_is_utf8(message.path, strlen(message.path)))
        abort();
    if (message.payload_size)
        check_body(message.payload, message.payload_size);
    return 0;
}
