/* The input is a byte of choices, a function, a count, and then bytes from the line. They are taken as a reply, as a
 * request, and as the registers of a value. */
#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/codec.h"
#include "adapters/modbus/values.h"

static void require(bool property)
{
    if (!property)
        abort();
}

static void check_cut(struct cut cut, size_t size)
{
    require(cut.kind == CUT_MORE || (cut.size >= 1 && cut.size <= size));
}

/* A reply that is accepted is, byte for byte, the one that a slave would make of its content. */
static void take_as_reply(const struct modbus_request *request, const uint8_t *bytes, size_t size)
{
    struct cut cut = modbus_cut_reply(bytes, size, request);
    struct modbus_reply reply;
    check_cut(cut, size);
    if (cut.kind != CUT_FRAME || modbus_decode_reply(request, (struct frame){bytes, cut.size}, &reply) != STATUS_OK)
        return;
    struct modbus_request answered = *request;
    if (request->framing == MODBUS_TCP)
        answered.address = bytes[6];
    uint8_t again[MODBUS_FRAME_SIZE];
    require(modbus_encode_reply(&answered, &reply, again) == cut.size && memcmp(again, bytes, cut.size) == 0);
}

static void take_as_request(enum modbus_framing framing, const uint8_t *bytes, size_t size)
{
    struct cut cut = modbus_cut_request(bytes, size, framing);
    struct modbus_request request;
    check_cut(cut, size);
    if (cut.kind != CUT_FRAME || modbus_decode_request((struct frame){bytes, cut.size}, framing, &request) != 0)
        return;
    uint8_t again[MODBUS_FRAME_SIZE];
    require(modbus_encode_request(&request, again) == cut.size && memcmp(again, bytes, cut.size) == 0);
}

static void take_as_value(enum modbus_type type, enum modbus_order order, const uint8_t *bytes, size_t size)
{
    struct modbus_format format = {type, .length = (int64_t)(size / 2 % MODBUS_MOST_WRITTEN) + 1, .scale = 1};
    size_t used = 2 * modbus_registers(&format);
    char text[POINT_TEXT_SIZE];
    uint8_t again[8] = {0};
    double number;
    if (size < used)
        return;
    if (type == MODBUS_STRING)
        require(modbus_decode_text(&format, order, bytes, text) && strlen(text) <= used);
    else if (modbus_decode_number(&format, order, bytes, &number) &&
             modbus_encode_number(&format, order, number, again) && modbus_is_integer(type))
        require(memcmp(again, bytes, used) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t functions[] = {1, 2, 3, 4, 5, 6, 15, 16}, written[MODBUS_DATA_SIZE] = {1};
    if (size < 4)
        return 0;
    enum modbus_framing framing = data[0] & 1 ? MODBUS_TCP : MODBUS_RTU;
    uint16_t count = (uint16_t)(data[2] % MODBUS_MOST_WRITTEN + 1);
    struct modbus_request request = {framing, 1, 1, functions[data[1] % COUNT_OF(functions)], 0, count, written};
    take_as_reply(&request, data + 3, size - 3);
    take_as_request(framing, data + 3, size - 3);
    take_as_value((enum modbus_type)((data[0] >> 4) % (MODBUS_STRING + 1)),
                  (enum modbus_order)(MODBUS_ABCD + (data[0] >> 1 & 3)), data + 3, size - 3);
    return 0;
}
