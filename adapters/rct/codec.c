#include "adapters/rct/codec.h"

#include "base/crc.h"

enum { START = 0x2B, ESCAPE = 0x2D, EXTENSION = 0x3C, PLANT = 0x40, CRC_SIZE = 2, MOST_HEADER = 11 };

#define BEACON 0x50F705ABU

static bool is_command(unsigned code)
{
    code &= ~(unsigned)PLANT;
    return code >= RCT_READ && code <= RCT_READ_PERIODICALLY && code != 0x04 && code != 0x07;
}

static size_t length_size(unsigned code)
{
    code &= ~(unsigned)PLANT;
    return code == RCT_LONG_WRITE || code == RCT_LONG_RESPONSE ? 2 : 1;
}

static uint16_t padded_crc(const uint8_t *header, size_t header_size, const uint8_t *payload, size_t size)
{
    const struct crc_model *model = &crc16_ccitt_false;
    uint16_t crc = crc_add(model, crc_begin(model), header, header_size);
    crc = crc_add(model, crc, payload, size);
    return crc_end(model, crc_add(model, crc, (const uint8_t[]){0}, (header_size + size) % 2));
}

bool rct_is_response(const struct rct_frame *frame)
{
    return frame->command == RCT_RESPONSE || frame->command == RCT_LONG_RESPONSE;
}

static void write_escaped(struct writer *wire, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] == START || bytes[i] == ESCAPE)
            write_byte(wire, ESCAPE);
        write_byte(wire, bytes[i]);
    }
}

/* Leaves the unescaped header in `header`, for the CRC. */
static void start_frame(struct writer *wire, const struct rct_frame *frame, struct writer *header)
{
    size_t length = (frame->address ? 8 : 4) + frame->size + (size_t)frame->length_error;
    write_byte(header, (uint8_t)(frame->command | (frame->address ? PLANT : 0)));
    write_big(header, length, length_size(frame->command));
    if (frame->address)
        write_big(header, frame->address, 4);
    write_big(header, frame->object, 4);

    wire->overrun |= length >> (8 * length_size(frame->command)) || header->at + frame->size + CRC_SIZE > RCT_MOST_BODY;
    write_byte(wire, START);
    write_escaped(wire, header->bytes, header->at);
}

void rct_encode_header(struct writer *wire, const struct rct_frame *frame)
{
    uint8_t bytes[MOST_HEADER];
    struct writer header = writer_of(bytes, sizeof bytes);
    start_frame(wire, frame, &header);
}

void rct_encode(struct writer *wire, const struct rct_frame *frame)
{
    uint8_t bytes[MOST_HEADER];
    struct writer header = writer_of(bytes, sizeof bytes);
    start_frame(wire, frame, &header);
    write_escaped(wire, frame->payload, frame->size);
    uint16_t crc = padded_crc(bytes, header.at, frame->payload, frame->size);
    write_escaped(wire, (const uint8_t[]){(uint8_t)(crc >> 8), (uint8_t)crc}, CRC_SIZE);
}

/* Reads the first `size` bytes of a body as a whole frame, whatever its length field says. */
static bool parse(const uint8_t *body, size_t size, struct rct_frame *frame)
{
    struct reader reader = reader_of(body, size);
    unsigned code = read_byte(&reader);
    size_t declared = (size_t)read_big(&reader, length_size(code)), after_length = reader.at;
    uint32_t address = code & PLANT ? (uint32_t)read_big(&reader, 4) : 0;
    uint32_t object = (uint32_t)read_big(&reader, 4);
    if (reader.overrun || reader_left(&reader) < CRC_SIZE || ((code & PLANT) && !address))
        return false;

    size_t header_size = reader.at, payload_size = reader_left(&reader) - CRC_SIZE;
    const uint8_t *payload = read_bytes(&reader, payload_size);
    int length_error = (int)declared - (int)(reader.at - after_length);
    *frame = (struct rct_frame){code & ~(unsigned)PLANT, address, object, payload, payload_size, length_error};
    return read_big(&reader, CRC_SIZE) == padded_crc(body, header_size, payload, payload_size);
}

bool rct_decoder_awaits_pause(const struct rct_decoder *decoder)
{
    return decoder->inside && decoder->size > 0 && (decoder->body[0] & ~PLANT) == RCT_LONG_RESPONSE;
}

/* Long responses are tables of 32-bit words. That tells their last byte from the zero ahead of the next frame,
 * which this CRC cannot. */
static bool parse_misdeclared(const struct rct_decoder *decoder, struct rct_frame *frame)
{
    if (!rct_decoder_awaits_pause(decoder) || decoder->escaped)
        return false;
    size_t spare = (decoder->size + 3) % 4; /* command, length and CRC are five bytes */
    if (spare > 1 || (spare && decoder->body[decoder->size - 1] != 0))
        return false;
    return parse(decoder->body, decoder->size - spare, frame) && frame->size > 0;
}

enum rct_event rct_decode_pause(struct rct_decoder *decoder, struct rct_frame *frame)
{
    if (!parse_misdeclared(decoder, frame))
        return RCT_NOTHING;
    decoder->inside = false;
    return RCT_FRAME;
}

static enum rct_event restart(struct rct_decoder *decoder, struct rct_frame *frame)
{
    enum rct_event event = RCT_NOTHING;
    if (decoder->inside)
        event = parse_misdeclared(decoder, frame) ? RCT_FRAME : decoder->size ? RCT_CORRUPT : RCT_NOISE;
    decoder->inside = true;
    decoder->size = 0;
    return event;
}

static enum rct_event end_with(struct rct_decoder *decoder, enum rct_event event)
{
    decoder->inside = false;
    return event;
}

static enum rct_event extend(struct rct_decoder *decoder, uint8_t byte, struct rct_frame *frame)
{
    if (decoder->size == RCT_MOST_BODY)
        return end_with(decoder, RCT_CORRUPT);
    decoder->body[decoder->size++] = byte;

    struct reader reader = reader_of(decoder->body, decoder->size);
    unsigned code = read_byte(&reader);
    if (code == EXTENSION)
        return decoder->size == 2 ? end_with(decoder, RCT_EXTENSION) : RCT_NOTHING;
    if (!is_command(code))
        return end_with(decoder, RCT_NOISE);
    size_t declared = (size_t)read_big(&reader, length_size(code));
    if (reader.overrun || reader_left(&reader) != declared + CRC_SIZE)
        return RCT_NOTHING;
    if (parse(decoder->body, decoder->size, frame))
        return end_with(decoder, RCT_FRAME);
    return rct_decoder_awaits_pause(decoder) ? RCT_NOTHING : end_with(decoder, RCT_CORRUPT);
}

/* One beacon inside a frame may be data. Two in a row mean that the restart cut the frame off. */
static bool is_beacon(const struct rct_decoder *decoder)
{
    return (uint32_t)decoder->latest == BEACON && (!decoder->inside || decoder->latest >> 32 == BEACON);
}

enum rct_event rct_decode(struct rct_decoder *decoder, uint8_t byte, struct rct_frame *frame)
{
    bool literal = decoder->escaped;
    decoder->latest = decoder->latest << 8 | byte;
    decoder->escaped = !literal && byte == ESCAPE;
    if (is_beacon(decoder))
        return end_with(decoder, RCT_BOOTLOADER);
    if (!literal && byte == START)
        return restart(decoder, frame);
    if (!decoder->inside)
        return byte ? RCT_NOISE : RCT_NOTHING;
    return decoder->escaped ? RCT_NOTHING : extend(decoder, byte, frame);
}
