/* PDUs are the examples of the Modbus application protocol, V1.1b3, section 6. Whole RTU frames are from recordings
 * of an EPEver Tracer 2215BN and an Eastron SDM meter. */
#include "unit.h"

#include <string.h>

#include "adapters/modbus/codec.h"

static struct modbus_request tcp(uint8_t function, uint16_t first, uint16_t count, const uint8_t *data)
{
    return (struct modbus_request){MODBUS_TCP, 0x1501, 0xFF, function, first, count, data};
}

static struct modbus_request rtu(uint8_t function, uint16_t first, uint16_t count, const uint8_t *data)
{
    return (struct modbus_request){MODBUS_RTU, 0, 1, function, first, count, data};
}

static void assert_request(struct modbus_request request, const char *expected)
{
    uint8_t frame[MODBUS_FRAME_SIZE];
    assert_hex(frame, modbus_encode_request(&request, frame), expected);
}

static void assert_cut(struct modbus_request request, const char *input, int kind, size_t size)
{
    struct bytes bytes = hex(input);
    struct cut cut = modbus_cut_reply(bytes.at, bytes.size, &request);
    assert_int_equal(cut.kind, kind);
    assert_int_equal(cut.size, size);
}

static enum status decode(struct modbus_request request, const struct bytes *bytes, struct modbus_reply *reply)
{
    struct cut cut = modbus_cut_reply(bytes->at, bytes->size, &request);
    assert_int_equal(cut.kind, CUT_FRAME);
    assert_int_equal(cut.size, bytes->size);
    return modbus_decode_reply(&request, (struct frame){bytes->at, bytes->size}, reply);
}

static enum status verdict_on(struct modbus_request request, const char *input)
{
    struct bytes bytes = hex(input);
    struct modbus_reply reply;
    return decode(request, &bytes, &reply);
}

static void requests_match_the_specification(void **state)
{
    assert_request(tcp(1, 19, 19, NULL), "1501 0000 0006 ff 01 0013 0013");
    assert_request(tcp(2, 196, 22, NULL), "1501 0000 0006 ff 02 00c4 0016");
    assert_request(tcp(3, 107, 3, NULL), "1501 0000 0006 ff 03 006b 0003");
    assert_request(tcp(4, 8, 1, NULL), "1501 0000 0006 ff 04 0008 0001");
    assert_request(tcp(5, 172, 1, (const uint8_t[]){1}), "1501 0000 0006 ff 05 00ac ff00");
    assert_request(tcp(5, 172, 1, (const uint8_t[]){0}), "1501 0000 0006 ff 05 00ac 0000");
    assert_request(tcp(6, 1, 1, (const uint8_t[]){0, 3}), "1501 0000 0006 ff 06 0001 0003");
    assert_request(tcp(15, 19, 10, (const uint8_t[]){0xCD, 1}), "1501 0000 0009 ff 0f 0013 000a 02 cd01");
    assert_request(tcp(16, 1, 2, (const uint8_t[]){0, 10, 1, 2}), "1501 0000 000b ff 10 0001 0002 04 000a 0102");
}

static void rtu_frames_match_recorded_traffic(void **state)
{
    assert_request(rtu(3, 0x9013, 3, NULL), "01 03 9013 0003 d90e");
    assert_request(rtu(5, 2, 1, (const uint8_t[]){1}), "01 05 0002 ff00 2dfa");
    struct bytes clock = hex("3035 1300 0f06"), voltage = hex("01 04 04 4367af55 e210");
    assert_request(rtu(16, 0x9013, 3, clock.at), "01 10 9013 0003 06 3035 1300 0f06 e29a");
    assert_int_equal(verdict_on(rtu(16, 0x9013, 3, clock.at), "01 10 9013 0003 5ccd"), STATUS_OK);

    struct modbus_reply reply;
    assert_int_equal(decode(rtu(4, 0, 2, NULL), &voltage, &reply), STATUS_OK);
    assert_false(reply.refused);
    assert_hex(reply.data, 4, "4367af55");
}

static void bits_are_packed_from_the_lowest(void **state)
{
    struct bytes bytes = hex("1501 0000 0006 ff 01 03 cd6b05");
    struct modbus_reply reply;
    assert_int_equal(decode(tcp(1, 19, 19, NULL), &bytes, &reply), STATUS_OK);
    for (size_t i = 0; i < 19; i++)
        assert_int_equal(modbus_bit(reply.data, i), "1011001111010110101"[i] - '0');
}

static void an_exception_is_a_refusal_with_a_reason(void **state)
{
    struct bytes bytes = hex("01 83 02 c0f1");
    struct modbus_reply reply;
    assert_int_equal(decode(rtu(3, 0x3000, 1, NULL), &bytes, &reply), STATUS_OK);
    assert_true(reply.refused);
    assert_string_equal(modbus_exception_text(reply.exception), "the device has no such register");
    for (unsigned code = 0; code < 256; code++)
        assert_true(strlen(modbus_exception_text((uint8_t)code)) > 10);
}

static void an_rtu_reply_is_awaited_whole_and_others_are_noise(void **state)
{
    struct bytes bytes = hex("01 04 04 4367af55 e210");
    struct modbus_request request = rtu(4, 0, 2, NULL);
    for (size_t size = 1; size < bytes.size; size++)
        assert_int_equal(modbus_cut_reply(bytes.at, size, &request).kind, CUT_MORE);
    assert_cut(request, "02 04 04 408b6a89 4268", CUT_NOISE, 1); /* another slave */
    assert_cut(request, "01 03 04 00000000 fa33", CUT_NOISE, 1); /* another function */
    assert_cut(request, "01 04 02 04b0 ba44", CUT_NOISE, 1);     /* another size */
    assert_cut(request, "01 04 0000 0002 71cb", CUT_NOISE, 1);   /* its own echo */
}

static void no_flipped_bit_gets_through_rtu(void **state)
{
    struct modbus_request request = rtu(4, 0, 2, NULL);
    for (size_t bit = 0; bit < 72; bit++) {
        struct bytes bytes = hex("01 04 04 4367af55 e210");
        bytes.at[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_int_not_equal(modbus_cut_reply(bytes.at, bytes.size, &request).kind, CUT_FRAME);
    }
}

static void a_tcp_reply_must_fit_its_transaction(void **state)
{
    struct modbus_request request = tcp(4, 8, 1, NULL);
    assert_int_equal(verdict_on(request, "1501 0000 0005 ff 04 02 000a"), STATUS_OK);
    assert_int_equal(verdict_on(request, "1500 0000 0005 ff 04 02 000a"), STATUS_PENDING);
    assert_int_equal(verdict_on(request, "1501 0000 0005 ff 03 02 000a"), STATUS_CORRUPT);
    assert_int_equal(verdict_on(request, "1501 0000 0007 ff 04 04 000a 000b"), STATUS_CORRUPT);
    assert_int_equal(verdict_on(request, "1501 0000 0004 ff 04 02 00"), STATUS_CORRUPT);
    assert_int_equal(verdict_on(tcp(6, 1, 1, (const uint8_t[]){0, 3}), "1501 0000 0006 ff 06 0001 0004"),
                     STATUS_CORRUPT);
    assert_cut(request, "1502 0000 0005 ff 04 02 000a", CUT_NOISE, 1);
    assert_cut(request, "1501 0001 0005 ff 04 02 000a", CUT_NOISE, 1);
    assert_cut(request, "1501 0000 00ff ff 04", CUT_NOISE, 1);

    request.transaction = 0;
    assert_int_equal(verdict_on(request, "ffff 0000 0005 ff 04 02 000a"), STATUS_PENDING);
}

static uint8_t exception_for(const char *input)
{
    struct bytes bytes = hex(input);
    struct modbus_request request;
    assert_int_equal(modbus_cut_request(bytes.at, bytes.size, MODBUS_TCP).size, bytes.size);
    return modbus_decode_request((struct frame){bytes.at, bytes.size}, MODBUS_TCP, &request);
}

static void a_slave_refuses_malformed_requests(void **state)
{
    assert_int_equal(exception_for("0001 0000 0006 01 03 0000 007d"), 0);
    assert_int_equal(exception_for("0001 0000 0006 01 01 0000 07d0"), 0);
    assert_int_equal(exception_for("0001 0000 0006 01 03 0000 007e"), 3);
    assert_int_equal(exception_for("0001 0000 0006 01 01 0000 07d1"), 3);
    assert_int_equal(exception_for("0001 0000 0006 01 03 0000 0000"), 3);
    assert_int_equal(exception_for("0001 0000 0006 01 05 0000 0100"), 3);
    assert_int_equal(exception_for("0001 0000 0009 01 10 0000 0002 02 0001"), 3);
    assert_int_equal(exception_for("0001 0000 0006 01 03 ffff 0002"), 2);
    assert_int_equal(exception_for("0001 0000 0002 01 11"), 1);
}

static void the_gap_is_three_and_a_half_characters_down_to_a_floor(void **state)
{
    assert_in_range(modbus_frame_gap(&(struct line){9600, 1, PARITY_EVEN}), 4011, 4012);
    assert_in_range(modbus_frame_gap(&(struct line){19200, 1}), 1823, 1824);
    assert_int_equal(modbus_frame_gap(&(struct line){115200, 1}), 1750);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(requests_match_the_specification),
        cmocka_unit_test(rtu_frames_match_recorded_traffic),
        cmocka_unit_test(bits_are_packed_from_the_lowest),
        cmocka_unit_test(an_exception_is_a_refusal_with_a_reason),
        cmocka_unit_test(an_rtu_reply_is_awaited_whole_and_others_are_noise),
        cmocka_unit_test(no_flipped_bit_gets_through_rtu),
        cmocka_unit_test(a_tcp_reply_must_fit_its_transaction),
        cmocka_unit_test(a_slave_refuses_malformed_requests),
        cmocka_unit_test(the_gap_is_three_and_a_half_characters_down_to_a_floor),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
