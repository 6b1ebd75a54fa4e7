/* RCT frames, against bytes from the protocol's description and from an independent encoder. */
#include <stdio.h>
#include <string.h>

#include "adapters/rct/codec.h"
#include "base/buffer.h"
#include "base/random.h"
#include "tests/unit/unit.h"

#define TEN_NULS "00000000000000000000"
#define ONE_SAMPLE "6553f1006553f0383f000000"
#define DECLARED_SHORT "2b0600085293b6686553f1006553f0383f000000e847"
#define DECLARED_LONG "2b0601e05293b6686553f1006553f0383f0000002e68"
#define SOC_HALF "2b0508959930bf3f000000a93f"

static const struct vector {
    const char *wire;
    enum rct_command command;
    uint32_t object;
    const char *payload;
    uint32_t address;
    int length_error;
} vectors[] = {
    {"2b0104959930bf0d65", RCT_READ, 0x959930BF, ""},
    {"2b0508959930bf3e97b1919c86", RCT_RESPONSE, 0x959930BF, "3e97b191"},
    {SOC_HALF, RCT_RESPONSE, 0x959930BF, "3f000000"},
    {"2b0504959930bf0bc4", RCT_RESPONSE, 0x959930BF, ""},
    {"2b0804959930bf4587", RCT_READ_PERIODICALLY, 0x959930BF, ""},
    {"2b0208ce266f0f3e4ccccd0e9a", RCT_WRITE, 0xCE266F0F, "3e4ccccd"},
    {"2b0208bd008e29c53b80002e13", RCT_WRITE, 0xBD008E29, "c53b8000"},
    /* An odd count of bytes under the CRC. */
    {"2b0205f168b748027a40", RCT_WRITE, 0xF168B748, "02"},
    {"2b05055f33284e0d95f1", RCT_RESPONSE, 0x5F33284E, "0d"},
    {"2b0514ddd1c2d0312e322e33000000000000000000000060a5", RCT_RESPONSE, 0xDDD1C2D0, "312e322e3300" TEN_NULS},
    /* Escapes in the object, the payload, each byte of the CRC, and the length. */
    {"2b01042d2bc1e72d2be60c", RCT_READ, 0x2BC1E72B, ""},
    {"2b01042545e22d2d3cff", RCT_READ, 0x2545E22D, ""},
    {"2b0508400f015b432d2b2d2d00392f", RCT_RESPONSE, 0x400F015B, "432b2d00"},
    {"2b0508400f015b43a680002d2b06", RCT_RESPONSE, 0x400F015B, "43a68000"},
    {"2b0508400f015b428c0000072d2d", RCT_RESPONSE, 0x400F015B, "428c0000"},
    {"2b052d2bebc6273741" TEN_NULS TEN_NULS TEN_NULS "0000000000000000f63e", RCT_RESPONSE, 0xEBC62737,
     "41" TEN_NULS TEN_NULS TEN_NULS "0000000000000000"},
    /* Long frames and logs. */
    {"2b030007ebc627375056001f80", RCT_LONG_WRITE, 0xEBC62737, "505600"},
    {"2b02085293b6686553f100b9cb", RCT_WRITE, 0x5293B668, "6553f100"},
    {"2b0600185293b6686553f1006553f0383f0000006553ef0c3e800000c67e", RCT_LONG_RESPONSE, 0x5293B668,
     ONE_SAMPLE "6553ef0c3e800000"},
    {"2b06001c6f3876bc6553f100000000736553c9f0f168b7480000000400000002eb27", RCT_LONG_RESPONSE, 0x6F3876BC,
     "6553f100000000736553c9f0f168b7480000000400000002"},
    /* Plant frames. */
    {"2b410801020304959930bf7a9c", RCT_READ, 0x959930BF, "", 0x01020304},
    {"2b450c01020304959930bf3f0000002789", RCT_RESPONSE, 0x959930BF, "3f000000", 0x01020304},
    {"2b42090102032d2bf168b7480476c3", RCT_WRITE, 0xF168B748, "04", 0x0102032B},
    {"2b460014010203045293b6686553f1006553f0383f00000038e7", RCT_LONG_RESPONSE, 0x5293B668, ONE_SAMPLE, 0x01020304},
    /* A wrong length under a good CRC. */
    {DECLARED_SHORT, RCT_LONG_RESPONSE, 0x5293B668, ONE_SAMPLE, 0, 8 - 16},
    {DECLARED_LONG, RCT_LONG_RESPONSE, 0x5293B668, ONE_SAMPLE, 0, 480 - 16},
};

static void describe(struct buffer *story, enum rct_event event, const struct rct_frame *frame)
{
    static const char *const words[] = {
        [RCT_CORRUPT] = "corrupt ", [RCT_EXTENSION] = "extension ", [RCT_BOOTLOADER] = "bootloader "};
    char payload[2 * RCT_MOST_BODY + 1];
    if (event == RCT_FRAME) {
        text_to_hex(payload, frame->payload, frame->size);
        buffer_add_format(story, "%x:%x:%08x=%s ", frame->command, frame->address, frame->object, payload);
    } else if (words[event]) {
        buffer_add_text(story, words[event]);
    }
}

static void feed(struct rct_decoder *decoder, const uint8_t *bytes, size_t count, struct buffer *story)
{
    struct rct_frame frame;
    for (size_t i = 0; i < count; i++)
        describe(story, rct_decode(decoder, bytes[i], &frame), &frame);
}

static void pause_line(struct rct_decoder *decoder, struct buffer *story)
{
    struct rct_frame frame;
    describe(story, rct_decode_pause(decoder, &frame), &frame);
}

static void assert_story(const char *wire, const char *expected)
{
    struct rct_decoder decoder = {0};
    struct buffer story = {0};
    struct bytes bytes = hex(wire);
    feed(&decoder, bytes.at, bytes.size, &story);
    pause_line(&decoder, &story);
    assert_string_equal(buffer_text(&story), expected);
    buffer_free(&story);
}

static void every_vector_is_encoded(void **state)
{
    for (const struct vector *vector = vectors; vector < vectors + COUNT_OF(vectors); vector++) {
        struct bytes payload = hex(vector->payload), bytes;
        struct writer wire = writer_of(bytes.at, sizeof bytes.at);
        rct_encode(&wire, &(struct rct_frame){vector->command, vector->address, vector->object, payload.at,
                                              payload.size, vector->length_error});
        assert_false(wire.overrun);
        assert_hex(bytes.at, wire.at, vector->wire);
    }
}

static void every_vector_is_decoded(void **state)
{
    for (const struct vector *vector = vectors; vector < vectors + COUNT_OF(vectors); vector++) {
        char expected[256];
        snprintf(expected, sizeof expected, "%x:%x:%08x=%s ", vector->command, vector->address, vector->object,
                 vector->payload);
        assert_story(vector->wire, expected);
    }
}

/* The check values are those of the ASCII digits 1 to 8 and 1 to 9, here dressed as frames. */
static void the_crc_pads_an_odd_count_with_a_zero(void **state)
{
    struct bytes bytes;
    struct writer wire = writer_of(bytes.at, sizeof bytes.at);
    struct rct_frame digits = {'1', 0, 0x33343536, (const uint8_t *)"789", 2, '2' - 6};
    rct_encode(&wire, &digits);
    assert_hex(bytes.at, wire.at, "2b 3132333435363738 a12d2b");
    wire.at = 0;
    digits.size++;
    digits.length_error--;
    rct_encode(&wire, &digits);
    assert_hex(bytes.at, wire.at, "2b 313233343536373839 044b");
}

static void a_payload_too_large_for_its_command_is_refused(void **state)
{
    struct bytes payload = {0}, bytes;
    static const struct {
        uint32_t address;
        size_t most;
    } limits[] = {{0, 251}, {1, 247}};
    for (size_t i = 0; i < 2 * COUNT_OF(limits); i++) {
        struct writer wire = writer_of(bytes.at, sizeof bytes.at);
        rct_encode(&wire,
                   &(struct rct_frame){RCT_WRITE, limits[i / 2].address, 1, payload.at, limits[i / 2].most + i % 2});
        assert_int_equal(wire.overrun, i % 2);
    }
}

static void a_misdeclared_frame_ends_at_the_next_one_with_or_without_its_zero(void **state)
{
    const char *both = "6:0:5293b668=" ONE_SAMPLE " 5:0:959930bf=3f000000 ";
    assert_story(DECLARED_SHORT SOC_HALF, both);
    assert_story(DECLARED_SHORT "00" SOC_HALF, both);
    assert_story(DECLARED_LONG SOC_HALF, both);
    assert_story(DECLARED_LONG "00" SOC_HALF, both);
    assert_story("2b0601e05293b6686553f1006553f0383f0000012e68 00" SOC_HALF, "corrupt 5:0:959930bf=3f000000 ");
}

static void the_decoder_finds_its_way_back(void **state)
{
    assert_story("2b3ce1 2b0104959930bf0d65", "extension 1:0:959930bf= ");
    assert_story("41542b0d 2b2b2b0d 00" SOC_HALF, "5:0:959930bf=3f000000 ");
    assert_story("2b0508959930 00" SOC_HALF, "corrupt 5:0:959930bf=3f000000 ");
    assert_story("2b05ff959930bf3f000000a93f" SOC_HALF, "corrupt 5:0:959930bf=3f000000 ");
    assert_story("2b0508959930bf3f000000a93e" SOC_HALF, "corrupt 5:0:959930bf=3f000000 ");
    assert_story("2d" SOC_HALF, ""); /* an escaped start, in the tail of a frame that was missed */
}

static void an_endless_frame_is_dropped(void **state)
{
    struct rct_decoder decoder = {0};
    struct buffer story = {0};
    struct bytes start = hex("2b06ffff"), zeros = {0}, next = hex(SOC_HALF);
    feed(&decoder, start.at, start.size, &story);
    feed(&decoder, zeros.at, sizeof zeros.at, &story);
    assert_string_equal(buffer_text(&story), "corrupt ");
    feed(&decoder, next.at, next.size, &story);
    assert_string_equal(buffer_text(&story), "corrupt 5:0:959930bf=3f000000 ");
    buffer_free(&story);
}

static void the_bootloader_is_heard_between_frames_but_not_in_one(void **state)
{
    assert_story("50f705ab", "bootloader ");
    assert_story("2b050850f705ab", "");
    assert_story("2b0601e05293b668 50f705ab 50f705ab", "bootloader ");
}

static void no_flipped_bit_gives_a_frame(void **state)
{
    for (const struct vector *vector = vectors; vector < vectors + COUNT_OF(vectors); vector++) {
        struct bytes bytes = hex(vector->wire);
        for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
            struct rct_decoder decoder = {0};
            struct buffer story = {0};
            bytes.at[bit / 8] ^= (uint8_t)(1U << bit % 8);
            feed(&decoder, bytes.at, bytes.size, &story);
            pause_line(&decoder, &story);
            bytes.at[bit / 8] ^= (uint8_t)(1U << bit % 8);
            assert_null(strchr(buffer_text(&story), '='));
            buffer_free(&story);
        }
    }
}

/* Rich in the bytes that need escaping. */
static void add_random_frame(struct random *random, struct writer *wire, struct buffer *story)
{
    static const enum rct_command commands[] = {RCT_READ, RCT_WRITE, RCT_LONG_WRITE, RCT_RESPONSE, RCT_LONG_RESPONSE};
    uint8_t payload[240];
    for (size_t i = 0; i < sizeof payload; i++)
        payload[i] = (uint8_t)(random_below(random, 2) ? 0x2B + random_below(random, 3) : random_next(random));
    struct rct_frame frame = {commands[random_below(random, COUNT_OF(commands))], random_below(random, 2) * 0x2B2D002BU,
                              (uint32_t)random_next(random), payload, random_below(random, sizeof payload)};
    if (frame.command == RCT_LONG_RESPONSE && random_below(random, 2)) {
        frame.size = frame.size / 4 * 4 + 4;
        frame.length_error = 4 * (int)random_below(random, 100) - (int)frame.size;
    }
    if (random_below(random, 2))
        write_byte(wire, 0);
    rct_encode(wire, &frame);
    describe(story, RCT_FRAME, &frame);
}

/* A cut is a pause on the line, which is the one thing that could make it matter. */
static void any_stream_cut_at_any_points_decodes_the_same(void **state)
{
    struct random random = {20240521};
    for (int stream = 0; stream < 300; stream++) {
        struct bytes bytes;
        struct writer wire = writer_of(bytes.at, sizeof bytes.at);
        struct buffer sent = {0}, heard = {0};
        for (int i = 0; i < 6; i++)
            add_random_frame(&random, &wire, &sent);
        assert_false(wire.overrun);

        struct rct_decoder decoder = {0};
        for (size_t at = 0, piece; at < wire.at; at += piece) {
            piece = 1 + random_below(&random, (uint32_t)(wire.at - at < 40 ? wire.at - at : 40));
            feed(&decoder, bytes.at + at, piece, &heard);
            pause_line(&decoder, &heard);
        }
        assert_string_equal(buffer_text(&heard), buffer_text(&sent));
        buffer_free(&sent);
        buffer_free(&heard);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_vector_is_encoded),
        cmocka_unit_test(every_vector_is_decoded),
        cmocka_unit_test(the_crc_pads_an_odd_count_with_a_zero),
        cmocka_unit_test(a_payload_too_large_for_its_command_is_refused),
        cmocka_unit_test(a_misdeclared_frame_ends_at_the_next_one_with_or_without_its_zero),
        cmocka_unit_test(the_decoder_finds_its_way_back),
        cmocka_unit_test(an_endless_frame_is_dropped),
        cmocka_unit_test(the_bootloader_is_heard_between_frames_but_not_in_one),
        cmocka_unit_test(no_flipped_bit_gives_a_frame),
        cmocka_unit_test(any_stream_cut_at_any_points_decodes_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
