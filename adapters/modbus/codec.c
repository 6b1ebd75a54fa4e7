#include "adapters/modbus/codec.h"

#include "base/crc.h"
#include "base/cursor.h"

enum {
    TCP_PREFIX = 6, /* ahead of the address */
    CRC_SIZE = 2,
    REFUSAL = 0x80,
    RTU_REFUSAL_SIZE = 5,
    RTU_SHORT_REQUEST = 8,
    LONGEST_BODY = 254, /* the address and the PDU */
    COIL_ON = 0xFF00,
    RECENT_TRANSACTIONS = 1024,
};

const char *const modbus_framing_names[] = {"rtu", "tcp", NULL};
const char *const modbus_table_names[] = {"coil", "discrete", "holding", "input", NULL};

static const char *const exception_texts[] = {
    [MODBUS_ILLEGAL_FUNCTION] = "the device does not have this function",
    [MODBUS_ILLEGAL_ADDRESS] = "the device has no such register",
    [MODBUS_ILLEGAL_VALUE] = "the device does not accept this value or count",
    [MODBUS_DEVICE_FAILURE] = "the device failed while doing it",
    [5] = "the device needs more time",
    [6] = "the device is busy",
    [7] = "the device cannot do it at present",
    [8] = "the device's memory has a parity error",
    [MODBUS_NO_PATH] = "the Modbus gateway has no path to this address",
    [MODBUS_NO_TARGET] = "the device behind the Modbus gateway did not answer",
};

const char *modbus_exception_text(uint8_t exception)
{
    const char *text = exception < COUNT_OF(exception_texts) ? exception_texts[exception] : NULL;
    return text ? text : "a reason of the maker's own; see the device's manual";
}

usec modbus_frame_gap(const struct line *line)
{
    return later((line_time(line, 7) + 1) / 2, 1750);
}

static bool writes_one(uint8_t function)
{
    return function == MODBUS_WRITE_COIL || function == MODBUS_WRITE_REGISTER;
}

static bool writes_many(uint8_t function)
{
    return function == MODBUS_WRITE_COILS || function == MODBUS_WRITE_REGISTERS;
}

enum modbus_table modbus_table_of(uint8_t function)
{
    if (modbus_is_read(function))
        return (enum modbus_table)(function - 1);
    return function == MODBUS_WRITE_COIL || function == MODBUS_WRITE_COILS ? MODBUS_COIL : MODBUS_HOLDING;
}

size_t modbus_data_size(const struct modbus_request *request)
{
    size_t count = request->count;
    return modbus_holds_bits(modbus_table_of(request->function)) ? (count + 7) / 8 : 2 * count;
}

size_t modbus_reply_size(const struct modbus_request *request)
{
    size_t body = modbus_is_read(request->function) ? 3 + modbus_data_size(request) : 6;
    return body + (request->framing == MODBUS_TCP ? TCP_PREFIX : CRC_SIZE);
}

static struct writer begin_frame(const struct modbus_request *request, uint8_t function, uint8_t *frame)
{
    struct writer writer = writer_of(frame, MODBUS_FRAME_SIZE);
    if (request->framing == MODBUS_TCP) {
        write_big(&writer, request->transaction, 2);
        write_big(&writer, 0, 4);
    }
    write_byte(&writer, request->address);
    write_byte(&writer, function);
    return writer;
}

static size_t end_frame(const struct modbus_request *request, struct writer *writer)
{
    if (request->framing == MODBUS_TCP)
        writer->bytes[TCP_PREFIX - 1] = (uint8_t)(writer->at - TCP_PREFIX);
    else
        write_little(writer, crc_of(&crc16_modbus, writer->bytes, writer->at), CRC_SIZE);
    return writer->at;
}

/* From the address to the end of the PDU. */
static struct reader body_of(struct frame frame, enum modbus_framing framing)
{
    return framing == MODBUS_TCP ? reader_of(frame.bytes + TCP_PREFIX, frame.size - TCP_PREFIX)
                                 : reader_of(frame.bytes, frame.size - CRC_SIZE);
}

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

/* What follows `first` in a request, and in the reply to a write. */
static uint16_t second_word(const struct modbus_request *request)
{
    if (request->function == MODBUS_WRITE_COIL)
        return modbus_bit(request->data, 0) ? COIL_ON : 0;
    return request->function == MODBUS_WRITE_REGISTER ? word_at(request->data) : request->count;
}

static void write_data(struct writer *writer, const struct modbus_request *request, const uint8_t *data)
{
    write_byte(writer, (uint8_t)modbus_data_size(request));
    write_bytes(writer, data, modbus_data_size(request));
}

size_t modbus_encode_request(const struct modbus_request *request, uint8_t frame[MODBUS_FRAME_SIZE])
{
    struct writer writer = begin_frame(request, request->function, frame);
    write_big(&writer, request->first, 2);
    write_big(&writer, second_word(request), 2);
    if (writes_many(request->function))
        write_data(&writer, request, request->data);
    return end_frame(request, &writer);
}

size_t modbus_encode_reply(const struct modbus_request *request, const struct modbus_reply *reply,
                           uint8_t frame[MODBUS_FRAME_SIZE])
{
    struct writer writer = begin_frame(request, request->function | (reply->refused ? REFUSAL : 0), frame);
    if (reply->refused) {
        write_byte(&writer, reply->exception);
    } else if (modbus_is_read(request->function)) {
        write_data(&writer, request, reply->data);
    } else {
        write_big(&writer, request->first, 2);
        write_big(&writer, second_word(request), 2);
    }
    return end_frame(request, &writer);
}

static struct cut cut_checked(const uint8_t *bytes, size_t count, size_t size)
{
    if (count < size)
        return (struct cut){CUT_MORE, 0};
    return (struct cut){crc_of(&crc16_modbus, bytes, size) == 0 ? CUT_FRAME : CUT_CORRUPT, size};
}

static struct cut cut_tcp(const uint8_t *bytes, size_t count)
{
    if (count < TCP_PREFIX)
        return (struct cut){CUT_MORE, 0};
    size_t length = word_at(bytes + 4);
    if (word_at(bytes + 2) != 0 || length < 2 || length > LONGEST_BODY)
        return (struct cut){CUT_NOISE, 1};
    return count < TCP_PREFIX + length ? (struct cut){CUT_MORE, 0} : (struct cut){CUT_FRAME, TCP_PREFIX + length};
}

/* Frames are found by their first bytes and not by silence, which USB adapters and serial servers do not keep. */
struct cut modbus_cut_reply(const uint8_t *bytes, size_t count, const void *context)
{
    const struct modbus_request *request = context;
    const struct cut noise = {CUT_NOISE, 1};
    if (request->framing == MODBUS_TCP) {
        bool foreign = count >= 2 && (uint16_t)(request->transaction - word_at(bytes)) >= RECENT_TRANSACTIONS;
        return foreign ? noise : cut_tcp(bytes, count);
    }
    if (bytes[0] != request->address || (count >= 2 && (bytes[1] & ~REFUSAL) != request->function))
        return noise;
    if (count < 3)
        return (struct cut){CUT_MORE, 0};
    if (bytes[1] & REFUSAL)
        return cut_checked(bytes, count, RTU_REFUSAL_SIZE);
    if (modbus_is_read(request->function) && bytes[2] != modbus_data_size(request))
        return noise;
    return cut_checked(bytes, count, modbus_reply_size(request));
}

enum status modbus_decode_reply(const struct modbus_request *request, struct frame frame, struct modbus_reply *reply)
{
    if (request->framing == MODBUS_TCP && word_at(frame.bytes) != request->transaction)
        return STATUS_PENDING;
    struct reader body = body_of(frame, request->framing);
    read_byte(&body); /* the address: the cut has checked it on RTU, and TCP servers put what they like there */
    uint8_t function = read_byte(&body);
    bool fits = (function & ~REFUSAL) == request->function;
    *reply = (struct modbus_reply){.refused = function & REFUSAL};
    if (reply->refused) {
        reply->exception = read_byte(&body);
    } else if (modbus_is_read(function)) {
        fits &= read_byte(&body) == modbus_data_size(request);
        reply->data = read_bytes(&body, modbus_data_size(request));
    } else {
        fits &= read_big(&body, 2) == request->first;
        fits &= read_big(&body, 2) == second_word(request);
    }
    return fits && !body.overrun && !reader_left(&body) ? STATUS_OK : STATUS_CORRUPT;
}

struct cut modbus_cut_request(const uint8_t *bytes, size_t count, enum modbus_framing framing)
{
    if (framing == MODBUS_TCP)
        return cut_tcp(bytes, count);
    if (count < 4 || (writes_many(bytes[1]) && count < RTU_SHORT_REQUEST))
        return (struct cut){CUT_MORE, 0};
    size_t size = count; /* an unknown function has an unknown length */
    if (modbus_is_read(bytes[1]) || writes_one(bytes[1]))
        size = RTU_SHORT_REQUEST;
    else if (writes_many(bytes[1]))
        size = RTU_SHORT_REQUEST + 1U + bytes[6];
    struct cut cut = cut_checked(bytes, count, size);
    return cut.kind == CUT_CORRUPT ? (struct cut){CUT_NOISE, 1} : cut;
}

/* Returns whether the value is well formed. */
static bool read_single_write(struct reader *body, struct modbus_request *request)
{
    request->count = 1;
    request->data = read_bytes(body, 2); /* FF00 has its first bit set, so it serves as packed bits */
    return request->data && (request->function != MODBUS_WRITE_COIL || second_word(request) == word_at(request->data));
}

/* Returns whether the counts are within the limits and agree. */
static bool read_count_and_data(struct reader *body, struct modbus_request *request)
{
    request->count = (uint16_t)read_big(body, 2);
    size_t size = modbus_data_size(request);
    if (modbus_is_read(request->function))
        return size && size <= 2 * MODBUS_MOST_READ;
    bool agrees = read_byte(body) == size;
    request->data = read_bytes(body, size);
    return agrees && size && size <= 2 * MODBUS_MOST_WRITTEN;
}

uint8_t modbus_decode_request(struct frame frame, enum modbus_framing framing, struct modbus_request *request)
{
    struct reader body = body_of(frame, framing);
    *request = (struct modbus_request){framing, framing == MODBUS_TCP ? word_at(frame.bytes) : 0};
    request->address = read_byte(&body);
    request->function = read_byte(&body);
    if (!modbus_is_read(request->function) && !writes_one(request->function) && !writes_many(request->function))
        return MODBUS_ILLEGAL_FUNCTION;
    request->first = (uint16_t)read_big(&body, 2);
    bool sound =
        writes_one(request->function) ? read_single_write(&body, request) : read_count_and_data(&body, request);
    if (!sound || body.overrun || reader_left(&body))
        return MODBUS_ILLEGAL_VALUE;
    return request->first + request->count > MODBUS_TABLE_SIZE ? MODBUS_ILLEGAL_ADDRESS : 0;
}
