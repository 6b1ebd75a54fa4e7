#include "adapters/opl/coap.h"

#include <string.h>

#include "base/cursor.h"
#include "base/text.h"

enum { VERSION = 1, HEADER_SIZE = 4, PAYLOAD_MARKER = 0xFF, URI_PATH = 11, CONTENT_FORMAT = 12, URI_QUERY = 15 };
enum { ONE_MORE = 13, TWO_MORE = 14, RESERVED = 15, TWO_MORE_BASE = 269 };

/* No rise between our options needs an extension, and no value that fits in a frame needs more than one. */
static void write_option(struct writer *writer, unsigned *last, unsigned number, size_t length)
{
    write_byte(writer, (uint8_t)((number - *last) << 4 | (length < ONE_MORE ? length : ONE_MORE)));
    if (length >= ONE_MORE)
        write_byte(writer, (uint8_t)(length - ONE_MORE));
    *last = number;
}

size_t coap_encode(const struct coap_message *message, uint8_t *bytes, size_t size)
{
    struct writer writer = writer_of(bytes, size);
    write_byte(&writer, (uint8_t)(VERSION << 6 | message->type << 4 | message->token_size));
    write_byte(&writer, message->code);
    write_big(&writer, message->id, 2);
    write_bytes(&writer, message->token, message->token_size);

    unsigned last = 0;
    for (const char *slash = message->path; *slash;) {
        size_t length = strcspn(slash + 1, "/");
        write_option(&writer, &last, URI_PATH, length);
        write_bytes(&writer, slash + 1, length);
        slash += 1 + length;
    }
    if (message->has_format) {
        size_t length = message->format > UINT8_MAX ? 2 : 1;
        write_option(&writer, &last, CONTENT_FORMAT, length);
        write_big(&writer, message->format, length);
    }
    if (message->payload_size) {
        write_byte(&writer, PAYLOAD_MARKER);
        write_bytes(&writer, message->payload, message->payload_size);
    }
    return writer.overrun ? 0 : writer.at;
}

static size_t read_extended(struct reader *reader, unsigned nibble)
{
    reader->overrun |= nibble == RESERVED;
    if (nibble == ONE_MORE)
        return ONE_MORE + (size_t)read_byte(reader);
    return nibble == TWO_MORE ? TWO_MORE_BASE + (size_t)read_big(reader, 2) : nibble;
}

static bool take_option(struct coap_message *message, size_t number, const uint8_t *value, size_t length)
{
    if (number == URI_PATH) {
        size_t end = strlen(message->path);
        if (end + 1 + length >= sizeof message->path)
            return false;
        message->path[end++] = '/';
        text_clean(message->path + end, sizeof message->path - end, value, length);
    } else if (number == CONTENT_FORMAT) {
        if (length > 2)
            return false;
        struct reader reader = reader_of(value, length);
        message->has_format = true;
        message->format = length ? (uint16_t)read_big(&reader, length) : 0;
    } else if (number % 2 == 1 && number != URI_QUERY) {
        message->has_unknown_option = true;
    }
    return true;
}

static bool read_options_and_payload(struct reader *reader, struct coap_message *message)
{
    for (size_t number = 0; reader_left(reader);) {
        uint8_t head = read_byte(reader);
        if (head == PAYLOAD_MARKER) {
            message->payload_size = reader_left(reader);
            message->payload = read_bytes(reader, message->payload_size);
            return message->payload_size > 0;
        }
        number += read_extended(reader, head >> 4);
        size_t length = read_extended(reader, head & 0x0F);
        const uint8_t *value = read_bytes(reader, length);
        if (reader->overrun || !take_option(message, number, value, length))
            return false;
    }
    return true;
}

bool coap_decode(const uint8_t *bytes, size_t size, struct coap_message *message)
{
    struct reader reader = reader_of(bytes, size);
    uint8_t first = read_byte(&reader);
    *message = (struct coap_message){.type = (enum coap_type)(first >> 4 & 3), .token_size = first & 0x0FU};
    message->code = read_byte(&reader);
    message->id = (uint16_t)read_big(&reader, 2);
    const uint8_t *token = read_bytes(&reader, message->token_size);
    if (reader.overrun || first >> 6 != VERSION || message->token_size > COAP_TOKEN_SIZE)
        return false;
    memcpy(message->token, token, message->token_size);
    return read_options_and_payload(&reader, message);
}

bool coap_is_request(const struct coap_message *message)
{
    return message->type <= COAP_NON_CONFIRMABLE && message->code >= COAP_GET && message->code <= COAP_DELETE;
}

bool coap_may_change(const uint8_t *bytes, size_t size)
{
    return size >= HEADER_SIZE && bytes[0] >> 6 == VERSION && bytes[1] > COAP_GET && bytes[1] <= COAP_LAST_METHOD;
}

bool coap_is_success(uint8_t code)
{
    return code >> 5 == 2;
}

bool coap_is_response(const struct coap_message *message)
{
    return coap_is_success(message->code) || message->code >> 5 == 4 || message->code >> 5 == 5;
}

bool coap_has_cbor(const struct coap_message *message)
{
    return message->payload_size &&
           (!message->has_format || message->format == COAP_FORMAT_OCF || message->format == COAP_FORMAT_CBOR);
}

struct coap_message coap_response(const struct coap_message *request, uint8_t code)
{
    enum coap_type type = request->type == COAP_CONFIRMABLE ? COAP_ACKNOWLEDGEMENT : COAP_NON_CONFIRMABLE;
    struct coap_message response = {type, code, request->id, request->token_size};
    memcpy(response.token, request->token, sizeof response.token);
    return response;
}

bool coap_is_path(const char *path)
{
    char clean[COAP_PATH_SIZE];
    text_clean(clean, sizeof clean, path, strlen(path));
    if (path[0] != '/' || strcmp(clean, path) != 0)
        return false;
    for (const char *slash = path; *slash;) {
        size_t length = strcspn(slash + 1, "/");
        if (length <= 2 && strspn(slash + 1, ".") == length)
            return false;
        slash += 1 + length;
    }
    return true;
}
