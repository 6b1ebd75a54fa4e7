/* Frames of the reference firmware and of the Nexus stack, from the address to the CRC. */
#include "tests/unit/unit.h"

#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/coap.h"
#include "adapters/opl/codec.h"
#include "base/buffer.h"

enum { DATA = -1 };

static const struct {
    const char *wire;
    uint8_t source, destination;
    int command;
    const char *text, *bytes; /* what follows the command's code, one way or the other */
} link_frames[] = {
    {"0f 86 00 01 00 00 0b 71 fa 3d", 0, 15, OPL_SIGNAL, .bytes = "01 00000b71"},
    {"f0 86 01 00 00 0b 71 01 e8 77", 15, 0, OPL_FIND, .bytes = "00000b71 01"},
    {"0f 81 06 a8 c2", 0, 15, OPL_ACK, ""},
    {"f1 81 02 10 15", 15, 1, OPL_GET_UID, ""},
    {"1f 8c 06 53 4e 30 30 30 30 30 30 30 30 31 64 ff", 1, 15, OPL_ACK, "SN000000001"},
    {"f1 81 03 00 34", 15, 1, OPL_PING, ""},
    {"1f 81 06 eb a1", 1, 15, OPL_ACK, ""},
    {"1f 8d 06 53 4e 30 30 30 30 30 30 30 30 30 31 bd 00", 1, 15, OPL_ACK, "SN0000000001"},
    {"f2 81 02 49 45", 15, 2, OPL_GET_UID, ""},
    {"2f 84 06 53 4e 32 4d 18", 2, 15, OPL_ACK, "SN2"},
    {"f2 81 03 59 64", 15, 2, OPL_PING, ""},
    {"2f 81 06 2e 04", 2, 15, OPL_ACK, ""},
    {"f1 09 4f 70 65 6e 50 41 59 47 4f 99 c2", 15, 1, DATA, "OpenPAYGO"},
    {"1f 04 4c 69 6e 6b 89 2d", 1, 15, DATA, "Link"},
    {"1f 02 48 69 5c 03", 1, 15, DATA, "Hi"},
    {"f1 02 4f 4b e7 04", 15, 1, DATA, "OK"},
    {"f0 03 41 6c 6c 7c 76", 15, 0, DATA, "All"},
};

static const struct {
    const char *wire;
    uint8_t code;
    uint16_t id;
    uint8_t token;
    const char *path, *body;
    bool indefinite, confirmable;
} coap_frames[] = {
    {"f1 0a 51 01 00 01 a1 b4 62 61 74 74 90 f4", COAP_GET, 1, 0xA1, "/batt"},
    {"1f 2e 51 45 10 01 a1 c2 27 10 ff bf 62 74 68 14 62 63 61 19 0b b8 62 63 70 18 32 62 63 67 f4 62 66 74 f4 62 64 "
     "73 f4 62 6c 62 f4 62 73 73 00 ff 52 ff",
     COAP_CONTENT, 0x1001, 0xA1, "",
     "{\"th\":20,\"ca\":3000,\"cp\":50,\"cg\":false,\"ft\":false,\"ds\":false,\"lb\":false,\"ss\":0}", true},
    {"f1 14 51 02 00 02 a2 b4 62 61 74 74 12 27 10 ff a1 62 74 68 18 1e 30 b0", COAP_POST, 2, 0xA2, "/batt",
     "{\"th\":30}"},
    {"1f 2f 51 44 10 02 a2 c2 27 10 ff bf 62 74 68 18 1e 62 63 61 19 0b b8 62 63 68 18 32 62 63 67 f4 62 66 74 f4 62 "
     "64 73 f4 62 6c 62 f4 62 73 73 00 ff b2 54",
     COAP_CHANGED, 0x1002, 0xA2, "",
     "{\"th\":30,\"ca\":3000,\"ch\":50,\"cg\":false,\"ft\":false,\"ds\":false,\"lb\":false,\"ss\":0}", true},
    {"f1 14 51 03 00 03 a3 b4 62 61 74 74 12 27 10 ff a1 62 74 68 18 1e 56 69", COAP_PUT, 3, 0xA3, "/batt",
     "{\"th\":30}"},
    {"1f 05 51 85 10 03 a3 42 fa", COAP_METHOD_NOT_ALLOWED, 0x1003, 0xA3, ""},
    {"f1 0d 51 01 00 04 a4 b3 6f 69 63 03 72 65 73 3e 43", COAP_GET, 4, 0xA4, "/oic/res"},
    {"1f 05 41 84 10 04 a4 d9 64", COAP_NOT_FOUND, 0x1004, 0xA4, "", .confirmable = true},
    {"f1 0c 51 01 00 05 a5 b2 6e 78 03 72 65 73 b6 aa", COAP_GET, 5, 0xA5, "/nx/res"},
    {"1f 05 51 84 10 05 a5 fe 2e", COAP_NOT_FOUND, 0x1005, 0xA5, ""},
    {"f1 0b 51 01 00 07 a7 b2 6e 78 02 70 63 41 91", COAP_GET, 7, 0xA7, "/nx/pc"},
    {"1f 20 51 45 10 09 a7 c2 27 10 ff bf 62 6d 6f 00 62 72 65 1a 00 01 51 80 62 75 6e 01 62 64 69 9f ff ff be 88",
     COAP_CONTENT, 0x1009, 0xA7, "", "{\"mo\":0,\"re\":86400,\"un\":1,\"di\":[]}", true},
    /* These three are made by the rules, and were not seen from any firmware. */
    {"f1 14 51 03 00 20 c1 b2 73 77 12 27 10 ff a1 65 76 61 6c 75 65 f5 0a 65", COAP_PUT, 0x20, 0xC1, "/sw",
     "{\"value\":true}"},
    {"1f 05 51 44 00 20 c1 db d8", COAP_CHANGED, 0x20, 0xC1, ""},
    {"1f 1c 51 45 10 05 a5 c2 27 10 ff 81 a2 64 68 72 65 66 65 2f 62 61 74 74 63 72 74 72 18 65 76 b8", COAP_CONTENT,
     0x1005, 0xA5, "", "[{\"href\":\"/batt\",\"rtr\":101}]"},
};

struct heard {
    unsigned frames, corrupt, noise;
    struct opl_frame last;
};

static struct heard hear(struct bytes escaped)
{
    struct opl_receiver receiver = {0};
    struct heard heard = {0};
    for (size_t i = 0; i < escaped.size; i++) {
        enum opl_heard what = opl_receive(&receiver, escaped.at[i], &heard.last);
        heard.frames += what == OPL_HEARD_FRAME;
        heard.corrupt += what == OPL_HEARD_CORRUPT;
        heard.noise += what == OPL_HEARD_NOISE;
    }
    return heard;
}

static struct bytes on_the_wire(struct bytes frame)
{
    struct bytes escaped = hex("ff0000 55 ff00");
    for (size_t i = 0; i < frame.size; i++) {
        if (i && frame.at[i] == 0xFF)
            escaped.at[escaped.size++] = 0xFF;
        escaped.at[escaped.size++] = frame.at[i];
    }
    return escaped;
}

static void assert_travels_as(const struct opl_frame *frame, const char *wire)
{
    struct bytes expected = on_the_wire(hex(wire));
    ninebit characters[OPL_FRAME_CHARACTERS];
    uint8_t sent[NINEBIT_MOST_ESCAPED * OPL_FRAME_CHARACTERS];
    assert_int_equal(ninebit_escape(characters, opl_frame_characters(frame, characters), sent), expected.size);
    assert_memory_equal(sent, expected.at, expected.size);

    struct heard heard = hear(expected);
    assert_true(heard.frames == 1 && !heard.corrupt && !heard.noise);
    assert_true(heard.last.source == frame->source && heard.last.destination == frame->destination);
    assert_true(heard.last.is_command == frame->is_command && heard.last.size == frame->size);
    assert_memory_equal(heard.last.payload, frame->payload, frame->size);
}

static void link_frames_are_those_of_the_reference(void **state)
{
    for (size_t i = 0; i < COUNT_OF(link_frames); i++) {
        const char *text = link_frames[i].text;
        struct bytes bytes = hex(text ? "" : link_frames[i].bytes);
        const void *more = text ? (const void *)text : bytes.at;
        size_t size = text ? strlen(text) : bytes.size;
        uint8_t source = link_frames[i].source, destination = link_frames[i].destination;
        struct opl_frame frame = link_frames[i].command == DATA
                                     ? opl_data(source, destination, more, size)
                                     : opl_command(source, destination, link_frames[i].command, more, size);
        assert_travels_as(&frame, link_frames[i].wire);
    }
}

static void coap_frames_are_written_as_the_nexus_stack_has_them(void **state)
{
    for (size_t i = 0; i < COUNT_OF(coap_frames); i++) {
        uint8_t payload[OPL_PAYLOAD_LIMIT];
        struct writer writer = writer_of(payload, sizeof payload);
        json_t *body = coap_frames[i].body ? json_loads(coap_frames[i].body, 0, NULL) : NULL;
        assert_true(!body || body_encode(body, coap_frames[i].indefinite, &writer));
        struct coap_message message = {.type = coap_frames[i].confirmable ? COAP_CONFIRMABLE : COAP_NON_CONFIRMABLE,
                                       .code = coap_frames[i].code,
                                       .id = coap_frames[i].id,
                                       .token_size = 1,
                                       .token = {coap_frames[i].token},
                                       .has_format = body != NULL,
                                       .format = COAP_FORMAT_OCF,
                                       .payload = payload,
                                       .payload_size = writer.at};
        snprintf(message.path, sizeof message.path, "%s", coap_frames[i].path);
        struct opl_frame frame = message.path[0] ? opl_data(15, 1, NULL, 0) : opl_data(1, 15, NULL, 0);
        frame.size = coap_encode(&message, frame.payload, OPL_PAYLOAD_LIMIT);
        assert_travels_as(&frame, coap_frames[i].wire);
        json_decref(body);
    }
}

static void coap_frames_are_read_as_the_nexus_stack_means_them(void **state)
{
    for (size_t i = 0; i < COUNT_OF(coap_frames); i++) {
        struct opl_frame frame = hear(on_the_wire(hex(coap_frames[i].wire))).last;
        struct coap_message message;
        assert_true(coap_decode(frame.payload, frame.size, &message));
        assert_true(message.code == coap_frames[i].code && message.id == coap_frames[i].id);
        assert_true(message.token_size == 1 && message.token[0] == coap_frames[i].token);
        assert_true(frame.source == OPL_MASTER ? coap_is_request(&message) : coap_is_response(&message));
        assert_string_equal(message.path, coap_frames[i].path);
        struct buffer body = {0};
        if (coap_has_cbor(&message))
            buffer_add_json(&body, body_decode(message.payload, message.payload_size));
        assert_string_equal(buffer_text(&body), coap_frames[i].body ? coap_frames[i].body : "");
        buffer_free(&body);
    }
}

static void no_flipped_bit_gets_through(void **state)
{
    struct bytes good = on_the_wire(hex(coap_frames[1].wire));
    for (size_t bit = 6 * 8; bit < good.size * 8; bit++) {
        struct bytes bad = good;
        bad.at[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_int_equal(hear(bad).frames, 0);
    }
}

static void a_frame_needs_neither_break_nor_sync(void **state)
{
    assert_int_equal(hear(hex("ff001f 81 06 eb a1")).frames, 1);
}

static void a_frame_needs_its_mark(void **state)
{
    struct heard heard = hear(hex("ff0000 55 1f 81 06 eb a1"));
    assert_true(heard.frames == 0 && heard.noise == 5);
}

static void the_masters_echo_is_known_without_its_mark(void **state)
{
    struct heard heard = hear(hex("ff0000 55 f1 81 03 00 34"));
    assert_true(heard.frames == 1 && heard.last.source == OPL_MASTER && !heard.noise);
}

static void an_address_or_a_break_restarts_reception(void **state)
{
    struct heard heard = hear(hex("ff001f 8c 06 53 ff002f 81 ff0000 55 ff002f 81 06 2e 04"));
    assert_true(heard.corrupt == 2 && heard.frames == 1 && heard.last.source == 2);
}

static void the_longest_payload_is_received(void **state)
{
    uint8_t payload[OPL_PAYLOAD_SIZE];
    memset(payload, 0xFF, sizeof payload);
    struct opl_frame frame = opl_data(14, 15, payload, sizeof payload);
    struct bytes bytes = {0};
    bytes.size = opl_frame_bytes(&frame, bytes.at);
    assert_int_equal(bytes.at[1], 0x7F);
    assert_int_equal(hear(on_the_wire(bytes)).last.size, 127);
}

static const uint8_t *nonce_of(uint8_t source, const char *text, struct opl_frame *frame)
{
    struct bytes more = hex(text);
    *frame = opl_command(source, OPL_MASTER, OPL_SIGNAL, more.at, more.size);
    return opl_signal_nonce(frame);
}

static void signals_of_both_versions_give_their_last_four_bytes(void **state)
{
    struct opl_frame frame;
    assert_hex(nonce_of(0, "01 00000b71", &frame), 4, "00000b71");
    assert_hex(nonce_of(0, "01 0a0b0c", &frame), 4, "010a0b0c");
    assert_null(nonce_of(0, "02 00000b71", &frame));
    assert_null(nonce_of(0, "01 0b71", &frame));
    assert_null(nonce_of(3, "01 00000b71", &frame));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(link_frames_are_those_of_the_reference),
        cmocka_unit_test(coap_frames_are_written_as_the_nexus_stack_has_them),
        cmocka_unit_test(coap_frames_are_read_as_the_nexus_stack_means_them),
        cmocka_unit_test(no_flipped_bit_gets_through),
        cmocka_unit_test(a_frame_needs_neither_break_nor_sync),
        cmocka_unit_test(a_frame_needs_its_mark),
        cmocka_unit_test(the_masters_echo_is_known_without_its_mark),
        cmocka_unit_test(an_address_or_a_break_restarts_reception),
        cmocka_unit_test(the_longest_payload_is_received),
        cmocka_unit_test(signals_of_both_versions_give_their_last_four_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
