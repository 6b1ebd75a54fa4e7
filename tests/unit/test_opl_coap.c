/* CoAP by RFC 7252, and CBOR by the examples of RFC 8949. */
#include "tests/unit/unit.h"

#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/coap.h"
#include "base/buffer.h"

struct pair {
    const char *cbor, *json;
};

static const struct pair both_ways[] = {
    {"00", "0"},
    {"17", "23"},
    {"1818", "24"},
    {"1903e8", "1000"},
    {"1a000f4240", "1000000"},
    {"1b000000e8d4a51000", "1000000000000"},
    {"20", "-1"},
    {"3863", "-100"},
    {"3903e7", "-1000"},
    {"3b7fffffffffffffff", "-9223372036854775808"},
    {"fb3ff199999999999a", "1.1"},
    {"fbc010666666666666", "-4.1"},
    {"fa41ac0000", "21.5"},
    {"f4", "false"},
    {"f5", "true"},
    {"f6", "null"},
    {"60", "\"\""},
    {"62c3bc", "\"ü\""},
    {"62225c", "\"\\\"\\\\\""},
    {"40", "{\"$hex\":\"\"}"},
    {"4401020304", "{\"$hex\":\"01020304\"}"},
    {"80", "[]"},
    {"8301820203820405", "[1,[2,3],[4,5]]"},
    {"a26161016162820203", "{\"a\":1,\"b\":[2,3]}"},
    {"826161a161626163", "[\"a\",{\"b\":\"c\"}]"},
    {"818181818181818100", "[[[[[[[[0]]]]]]]]"},
};

static const struct pair inwards[] = {
    {"1bffffffffffffffff", "1.84467440737096e19"},
    {"3bffffffffffffffff", "-1.84467440737096e19"},
    {"f93e00", "1.5"},
    {"f9c400", "-4.0"},
    {"f97bff", "65504.0"},
    {"fa47c35000", "100000.0"},
    {"fa414ccccd", "12.8"},
    {"f97c00", "null"},
    {"fa7fc00000", "null"},
    {"fbfff0000000000000", "null"},
    {"f7", "null"},
    {"c11a514b67b0", "1363896240"},
    {"a201020304", "{\"1\":2,\"3\":4}"},
    {"5f42010243030405ff", "{\"$hex\":\"0102030405\"}"},
    {"7f657374726561646d696e67ff", "\"streaming\""},
    {"9f018202039f0405ffff", "[1,[2,3],[4,5]]"},
    {"bf6346756ef563416d7421ff", "{\"Fun\":true,\"Amt\":-2}"},
    {"6361ff62", "\"a\xEF\xBF\xBD"
                 "b\""},
    {"63610062", "\"a b\""},
};

static void assert_decodes(struct pair pair)
{
    struct bytes bytes = hex(pair.cbor);
    struct buffer text = {0};
    json_t *json = body_decode(bytes.at, bytes.size);
    assert_non_null(json);
    buffer_add_json(&text, json);
    assert_string_equal(buffer_text(&text), pair.json);
    buffer_free(&text);
}

static bool encode(const char *text, struct writer *writer)
{
    json_t *json = json_loads(text, JSON_DECODE_ANY, NULL);
    assert_non_null(json);
    bool done = body_encode(json, false, writer);
    json_decref(json);
    return done;
}

static void cbor_maps_to_json_and_back(void **state)
{
    for (size_t i = 0; i < COUNT_OF(both_ways); i++) {
        uint8_t bytes[64];
        struct writer writer = writer_of(bytes, sizeof bytes);
        assert_decodes(both_ways[i]);
        assert_true(encode(both_ways[i].json, &writer));
        assert_hex(bytes, writer.at, both_ways[i].cbor);
    }
}

static void what_json_lacks_gets_its_nearest_form(void **state)
{
    for (size_t i = 0; i < COUNT_OF(inwards); i++)
        assert_decodes(inwards[i]);
}

static void malformed_cbor_is_refused_whatever_length_it_claims(void **state)
{
    static const char *const bad[] = {
        "",
        "18",
        "0000",
        "ff",
        "1c",
        "6261",
        "81",
        "81ff",
        "9f01",
        "a16161",
        "bf6161ff",
        "a1f401",
        "a2616101616102",
        "7f01ff",
        "7f4161ff",
        "7f7fffff",
        "c1",
        "9a04000000",
        "ba04000000",
        "7bffffffffffffffff",
        "5b7fffffffffffffff00",
        "9bffffffffffffffff00",
        "81818181818181818100",
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct bytes bytes = hex(bad[i]);
        if (body_decode(bytes.at, bytes.size))
            fail_msg("%s was accepted", bad[i]);
    }
}

static void json_that_is_too_long_or_too_deep_is_not_encoded(void **state)
{
    uint8_t bytes[64];
    assert_true(encode("\"abc\"", &(struct writer){bytes, 4}));
    assert_false(encode("\"abcd\"", &(struct writer){bytes, 4}));
    assert_false(encode("[[[[[[[[[0]]]]]]]]]", &(struct writer){bytes, sizeof bytes}));
}

static void a_long_segment_has_an_extended_length(void **state)
{
    static const char wire[] = "50 01 1234 bd00 6162636465666768696a6b6c6d 01 78";
    struct coap_message message = {COAP_NON_CONFIRMABLE, COAP_GET, 0x1234, .path = "/abcdefghijklm/x"}, decoded;
    uint8_t bytes[32];
    size_t size = coap_encode(&message, bytes, sizeof bytes);
    assert_hex(bytes, size, wire);
    assert_true(coap_decode(bytes, size, &decoded));
    assert_string_equal(decoded.path, message.path);
    assert_int_equal(coap_encode(&message, bytes, size - 1), 0);
}

static bool decode(const char *text, struct coap_message *message)
{
    static struct bytes bytes;
    bytes = hex(text);
    return coap_decode(bytes.at, bytes.size, message);
}

static void only_elective_options_and_cbor_formats_are_let_by(void **state)
{
    struct coap_message message;
    assert_true(decode("51 45 0001 a1 41 07 81 3c e0 06e8 ff 01", &message)); /* ETag, format 60, option 2049 */
    assert_true(message.has_unknown_option && coap_has_cbor(&message));
    assert_true(decode("51 45 0001 a1 41 07 81 3c 21 3c ff 01", &message)); /* ETag, format 60, Max-Age */
    assert_true(!message.has_unknown_option && coap_has_cbor(&message));
    assert_true(decode("51 45 0001 a1 c0 ff 01", &message)); /* plain text */
    assert_false(coap_has_cbor(&message));
}

static void malformed_coap_is_refused(void **state)
{
    static const char *const bad[] = {"",
                                      "4c696e6b",
                                      "91 45 0001 a1",
                                      "51 45 0001",
                                      "51 45 00",
                                      "50 45 0001 ff",
                                      "50 45 0001 b4 61",
                                      "50 45 0001 f0",
                                      "50 45 0001 0f",
                                      "50 45 0001 d0",
                                      "50 45 0001 c3 010203"};
    struct coap_message message;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        if (decode(bad[i], &message))
            fail_msg("%s was accepted", bad[i]);
}

static void a_confirmable_request_is_acknowledged_in_its_response(void **state)
{
    struct coap_message request;
    uint8_t bytes[16];
    assert_true(decode("42 02 7d34 beef b1 61", &request));
    struct coap_message response = coap_response(&request, COAP_CHANGED);
    assert_hex(bytes, coap_encode(&response, bytes, sizeof bytes), "62 44 7d34 beef");
}

static void a_path_is_printable_segments(void **state)
{
    static const char *const good[] = {"/batt", "/nx/pc", "/a+b/#\"", "/é", "/..."};
    static const char *const bad[] = {"", "/", "batt", "/batt/", "/a//b", "/.", "/a/../b", "/a\nb", "/a\xFF"};
    for (size_t i = 0; i < COUNT_OF(good); i++)
        assert_true(coap_is_path(good[i]));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(coap_is_path(bad[i]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cbor_maps_to_json_and_back),
        cmocka_unit_test(what_json_lacks_gets_its_nearest_form),
        cmocka_unit_test(malformed_cbor_is_refused_whatever_length_it_claims),
        cmocka_unit_test(json_that_is_too_long_or_too_deep_is_not_encoded),
        cmocka_unit_test(a_long_segment_has_an_extended_length),
        cmocka_unit_test(only_elective_options_and_cbor_formats_are_let_by),
        cmocka_unit_test(malformed_coap_is_refused),
        cmocka_unit_test(a_confirmable_request_is_acknowledged_in_its_response),
        cmocka_unit_test(a_path_is_printable_segments),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
