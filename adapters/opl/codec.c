#include "adapters/opl/codec.h"

#include "base/crc.h"
#include "base/cursor.h"

enum { SYNC = 0x55, COMMAND_BIT = 0x80, HEADER_SIZE = 2, CRC_SIZE = 2 };

static void append(struct opl_frame *frame, const void *bytes, size_t size)
{
    struct writer writer = writer_of(frame->payload + frame->size, sizeof frame->payload - frame->size);
    if (size)
        write_bytes(&writer, bytes, size);
    frame->size += writer.at;
}

struct opl_frame opl_data(uint8_t source, uint8_t destination, const void *payload, size_t size)
{
    struct opl_frame frame = {source, destination};
    append(&frame, payload, size);
    return frame;
}

struct opl_frame opl_command(uint8_t source, uint8_t destination, enum opl_command code, const void *more, size_t size)
{
    struct opl_frame frame = {source, destination, true, 1, {(uint8_t)code}};
    append(&frame, more, size);
    return frame;
}

bool opl_is_command(const struct opl_frame *frame, enum opl_command code)
{
    return frame->is_command && frame->size > 0 && frame->payload[0] == code;
}

/* In the beta the version is the nonce's own first byte. */
const uint8_t *opl_signal_nonce(const struct opl_frame *frame)
{
    bool fits = frame->size == 2 + OPL_NONCE_SIZE || frame->size == 1 + OPL_NONCE_SIZE;
    if (!opl_is_command(frame, OPL_SIGNAL) || frame->source != OPL_EVERYONE || !fits)
        return NULL;
    return frame->payload[1] == OPL_VERSION ? frame->payload + frame->size - OPL_NONCE_SIZE : NULL;
}

size_t opl_frame_bytes(const struct opl_frame *frame, uint8_t bytes[OPL_FRAME_SIZE])
{
    struct writer writer = writer_of(bytes, OPL_FRAME_SIZE);
    write_byte(&writer, (uint8_t)(frame->source << 4 | frame->destination));
    write_byte(&writer, (uint8_t)((frame->is_command ? COMMAND_BIT : 0U) | frame->size));
    write_bytes(&writer, frame->payload, frame->size);
    write_big(&writer, crc_of(&crc16_ccitt_false, bytes, writer.at), CRC_SIZE);
    return writer.at;
}

size_t opl_frame_characters(const struct opl_frame *frame, ninebit characters[OPL_FRAME_CHARACTERS])
{
    uint8_t bytes[OPL_FRAME_SIZE];
    size_t size = opl_frame_bytes(frame, bytes), count = 0;
    characters[count++] = NINEBIT_BREAK;
    characters[count++] = SYNC;
    for (size_t i = 0; i < size; i++)
        characters[count++] = (ninebit)(bytes[i] | (i == 0 ? NINEBIT_MARK : 0));
    return count;
}

static enum opl_heard fill(struct opl_receiver *receiver, uint8_t byte, struct opl_frame *frame)
{
    uint8_t *bytes = receiver->bytes;
    if (receiver->state == OPL_ADDRESSED) {
        receiver->state = OPL_FILLING;
        receiver->size = 1;
        bytes[0] = receiver->address;
    }
    bytes[receiver->size++] = byte;
    size_t length = bytes[1] & OPL_PAYLOAD_SIZE;
    if (receiver->size < HEADER_SIZE + length + CRC_SIZE)
        return OPL_HEARD_NOTHING;

    receiver->state = OPL_IDLE;
    if (crc_of(&crc16_ccitt_false, bytes, receiver->size) != 0)
        return OPL_HEARD_CORRUPT;
    *frame = opl_data(bytes[0] >> 4, bytes[0] & 0x0F, bytes + HEADER_SIZE, length);
    frame->is_command = bytes[1] & COMMAND_BIT;
    return OPL_HEARD_FRAME;
}

/* A UART hears the echo of its own address while it is still set to mark parity, and so reports no mark. */
static bool is_address(const struct opl_receiver *receiver, ninebit character)
{
    return (character & NINEBIT_MARK) || (receiver->state == OPL_WOKEN && character >> 4 == OPL_MASTER);
}

enum opl_heard opl_receive(struct opl_receiver *receiver, uint8_t byte, struct opl_frame *frame)
{
    ninebit character;
    if (!ninebit_decode(&receiver->decoder, byte, &character))
        return OPL_HEARD_NOTHING;
    if (character == NINEBIT_BREAK || is_address(receiver, character)) {
        bool cut_short = receiver->state == OPL_FILLING;
        receiver->state = character == NINEBIT_BREAK ? OPL_WOKEN : OPL_ADDRESSED;
        receiver->address = (uint8_t)character;
        return cut_short ? OPL_HEARD_CORRUPT : OPL_HEARD_NOTHING;
    }
    if (receiver->state == OPL_ADDRESSED || receiver->state == OPL_FILLING)
        return fill(receiver, (uint8_t)character, frame);
    receiver->state = character == SYNC ? OPL_WOKEN : OPL_IDLE;
    return character == SYNC ? OPL_HEARD_NOTHING : OPL_HEARD_NOISE;
}
