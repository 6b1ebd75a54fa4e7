#include <math.h>
#include <string.h>

#include "adapters/nsspcm/fit.h"
#include "adapters/nsspcm/settings.h"
#include "base/random.h"
#include "tests/unit/unit.h"

/* The check bytes of "123456789", as the CRC catalogues give them, and then of each of `frames`. */
static const struct {
    struct crc_model model;
    const char *checks;
} known_crcs[] = {
    {{8, 0x07, 0x00, false, 0x00}, "F4 2E 27 35 A4 87"}, /* SMBus */
    {{8, 0x31, 0x00, true, 0x00}, "A1 D7 35 E8 49 E8"},  /* Maxim */
    {{8, 0x07, 0xFF, false, 0x00}, "FB F9 F0 E2 75 AC"}, /* as the Open Pinball Project's */
    {{8, 0x31, 0xFF, false, 0x00}, "F7 C6 95 33 BC 47"}, /* NRSC-5 */
    {{8, 0x07, 0x00, false, 0x55}, "A1 7B 72 60 F1 D2"}, /* I.432.1 */
    {{8, 0x1D, 0xFF, false, 0xFF}, "4B CF E8 A6 35 16"}, /* SAE J1850 */
    {{8, 0xD5, 0x00, false, 0x00}, "BC 17 BD 3C 16 0C"}, /* DVB-S2 */
};

static const char *const frames[] = {"313233343536373839", "A1 0D", "A1 0E", "A1 08", "A1 04 01 FF", "A1 81 01"};

static const struct nsspcm_ear ear = {{{8, 0x07}}, {[0x00] = true, [0xA1] = true}};

static struct cut cut(const char *text, bool final)
{
    struct nsspcm_ear listening = ear;
    struct bytes bytes = hex(text);
    listening.final = final;
    return nsspcm_cut(bytes.at, bytes.size, &listening);
}

static void assert_cut(struct cut found, int kind, size_t size)
{
    assert_int_equal(found.kind, kind);
    assert_int_equal(found.size, size);
}

static struct nsspcm_message decode_with_crc(const struct nsspcm_dialect *dialect, const char *text)
{
    struct bytes bytes = hex(text);
    struct nsspcm_message message;
    bytes.at[bytes.size] = nsspcm_crc(dialect, bytes.at, bytes.size);
    assert_true(nsspcm_decode(dialect, bytes.at, bytes.size + 1, &message));
    return message;
}

static void each_known_crc_gives_its_check_bytes(void **state)
{
    for (size_t i = 0; i < COUNT_OF(known_crcs); i++) {
        struct nsspcm_dialect dialect = {known_crcs[i].model};
        struct bytes checks = hex(known_crcs[i].checks);
        for (size_t j = 0; j < COUNT_OF(frames); j++) {
            struct bytes frame = hex(frames[j]);
            assert_int_equal(nsspcm_crc(&dialect, frame.at, frame.size), checks.at[j]);
        }
        uint8_t request[NSSPCM_REQUEST_SIZE];
        nsspcm_encode_request(&dialect, 0xA1, NSSPCM_GET_STATUS, request);
        assert_memory_equal(request, ((uint8_t[]){0xA1, 0x08, checks.at[3]}), sizeof request);
    }
}

static void frames_have_the_sizes_of_appendix_a(void **state)
{
    const size_t bits[] = {0, 40, 72, 56, 40, 40, 40, 40, 200, 24, 48, 48, 56, 24, 24, 0};
    for (size_t function = 0; function < COUNT_OF(bits); function++) {
        assert_int_equal(8 * nsspcm_size((uint8_t)function), bits[function]);
        assert_int_equal(nsspcm_size((uint8_t)(0x80 + function)), bits[function] ? 4 : 0);
    }
}

static void each_reply_fills_its_own_words(void **state)
{
    const struct nsspcm_dialect *dialect = &ear.dialect;
    assert_int_equal(decode_with_crc(dialect, "A1 01 01 02").words[NSSPCM_SOLAR_CURRENT], 0x0102);
    assert_int_equal(decode_with_crc(dialect, "A1 02 0001 0002 0003").words[NSSPCM_DISCHARGE_CURRENT], 3);
    assert_int_equal(decode_with_crc(dialect, "A1 03 0001 0002").words[NSSPCM_OUTPUT_VOLTAGE], 1);
    assert_int_equal(decode_with_crc(dialect, "A1 04 01 FF").words[NSSPCM_INTERNAL_TEMPERATURE], 511);
    assert_int_equal(decode_with_crc(dialect, "A1 05 00 05").words[NSSPCM_EXTERNAL_TEMPERATURE], 5);
    assert_int_equal(decode_with_crc(dialect, "A1 06 00 06").words[NSSPCM_MCU_TEMPERATURE], 6);
    assert_int_equal(decode_with_crc(dialect, "A1 07 00 07").words[NSSPCM_MCU_VOLTAGE], 7);
    assert_int_equal(decode_with_crc(dialect, "A1 0C 0009 0002").words[NSSPCM_BATTERY_VOLTAGE], 9);
    assert_int_equal(decode_with_crc(dialect, "A1 81 06").code, 6);
    struct nsspcm_message alert = decode_with_crc(dialect, "00 0B 48 03 20");
    assert_true(alert.address == 0 && alert.code == 'H' && alert.words[NSSPCM_INTERNAL_TEMPERATURE] == 800);
    struct nsspcm_dialect swapped = {dialect->crc, .low_byte_first = true};
    assert_int_equal(decode_with_crc(&swapped, "A1 04 FF 01").words[NSSPCM_INTERNAL_TEMPERATURE], 511);
}

static void noise_strangers_and_runs_of_zeros_are_skipped(void **state)
{
    assert_cut(cut("FF 17 A1 0D 2E", false), CUT_NOISE, 2);
    assert_cut(cut("00 00 00 A1 0D 2E", false), CUT_NOISE, 3);
    assert_cut(cut("A1 0F 00", false), CUT_NOISE, 3);
    assert_cut(cut("A1 0D 2E FF", false), CUT_FRAME, 3);
}

static void what_hides_behind_a_cut_frame_is_found_once_no_more_is_coming(void **state)
{
    assert_cut(cut("A1 08 00 01 A1 0D 2E", false), CUT_MORE, 0);
    assert_cut(cut("A1 08 00 01 A1 0D 2E", true), CUT_CORRUPT, 4);
    assert_cut(cut("A1 04 01 A1 0D 2E", false), CUT_CORRUPT, 3);
}

static void data_that_looks_like_a_broadcast_is_no_alert(void **state)
{
    assert_cut(cut("00 0D 23", false), CUT_FRAME, 3);
    assert_cut(cut("A3 08 05 00 0D 23 01 02", false), CUT_NOISE, 8);
}

static struct nsspcm_dialect random_dialect(struct random *random)
{
    return (struct nsspcm_dialect){{8, (uint16_t)(random_below(random, 256) | 1), (uint16_t)random_below(random, 256),
                                    random_below(random, 2), (uint16_t)random_below(random, 256)},
                                   random_below(random, 2),
                                   random_below(random, 2)};
}

static struct nsspcm_message random_message(struct random *random, unsigned function)
{
    struct nsspcm_message message = {0xA1, (uint8_t)function};
    struct nsspcm_layout layout = nsspcm_layout(message.function);
    message.code = layout.has_code ? (uint8_t)random_next(random) : 0;
    for (unsigned i = 0; i < layout.count; i++)
        message.words[layout.first + i] = (uint16_t)random_next(random);
    return message;
}

static void any_frame_in_any_dialect_is_cut_whole_and_decodes_back(void **state)
{
    struct random random = {1};
    for (int round = 0; round < 3000; round++) {
        struct nsspcm_ear listening = {random_dialect(&random), {[0xA1] = true}};
        unsigned function = 1 + random_below(&random, 14) + (random_below(&random, 5) ? 0 : NSSPCM_EXCEPTION);
        struct nsspcm_message sent = random_message(&random, function), heard;
        uint8_t bytes[NSSPCM_LONGEST_FRAME];
        size_t size = nsspcm_encode(&listening.dialect, &sent, bytes);
        for (size_t part = 0; part < size; part++)
            assert_cut(nsspcm_cut(bytes, part, &listening), CUT_MORE, 0);
        assert_cut(nsspcm_cut(bytes, size, &listening), CUT_FRAME, size);
        assert_true(nsspcm_decode(&listening.dialect, bytes, size, &heard));
        assert_true(heard.function == sent.function && heard.code == sent.code);
        assert_memory_equal(heard.words, sent.words, sizeof sent.words);
    }
}

static void no_flipped_dropped_or_doubled_byte_changes_a_status(void **state)
{
    struct random random = {2};
    for (int round = 0; round < 20000; round++) {
        struct nsspcm_message sent = random_message(&random, NSSPCM_GET_STATUS);
        uint8_t good[NSSPCM_LONGEST_FRAME], bad[NSSPCM_LONGEST_FRAME + 1];
        nsspcm_encode(&ear.dialect, &sent, good);
        size_t at = 2 + random_below(&random, sizeof good - 2), copies = random_below(&random, 3);
        memcpy(bad, good, at);
        memset(bad + at, good[at] ^ (copies == 1 ? 1 << random_below(&random, 8) : 0), copies);
        memcpy(bad + at + copies, good + at + 1, sizeof good - at - 1);
        if (nsspcm_cut(bad, sizeof good - 1 + copies, &ear).kind == CUT_FRAME)
            assert_memory_equal(bad, good, sizeof good);
    }
}

static struct nsspcm_dialect fit_to(const struct nsspcm_dialect *dialect, struct random *random)
{
    struct nsspcm_fit fit = {0};
    const unsigned functions[] = {0x0E, 0x0D, 0x04, 0x03, 0x02, 0x01, 0x07, 0x08};
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        struct nsspcm_message message = random_message(random, functions[i]);
        uint8_t bytes[NSSPCM_LONGEST_FRAME];
        assert_true(nsspcm_fit_frame(&fit, bytes, nsspcm_encode(dialect, &message, bytes)));
    }
    struct nsspcm_dialect best = nsspcm_fit_best(&fit);
    nsspcm_fit_free(&fit);
    return best;
}

static void fitting_names_each_known_crc(void **state)
{
    struct random random = {3};
    for (size_t i = 0; i < COUNT_OF(known_crcs); i++) {
        const struct crc_model *model = &known_crcs[i].model;
        struct nsspcm_dialect best = fit_to(&(struct nsspcm_dialect){*model}, &random);
        assert_true(best.crc.polynomial == model->polynomial && best.crc.start == model->start &&
                    best.crc.reflected == model->reflected && best.crc.final_xor == model->final_xor &&
                    !best.skips_address);
    }
}

static void a_fitted_crc_agrees_with_frames_that_it_has_not_seen(void **state)
{
    struct random random = {4};
    for (int round = 0; round < 8; round++) {
        struct nsspcm_dialect dialect = random_dialect(&random), best = fit_to(&dialect, &random);
        for (unsigned function = 1; function <= NSSPCM_PING_RESPONSE; function++) {
            struct nsspcm_message message = random_message(&random, function);
            uint8_t bytes[NSSPCM_LONGEST_FRAME];
            assert_true(nsspcm_decode(&best, bytes, nsspcm_encode(&dialect, &message, bytes), &message));
        }
    }
}

static void counts_become_units_by_a_line_or_a_curve(void **state)
{
    assert_true(nsspcm_convert(&(struct nsspcm_calibration){0}, 0xFFFE) == 65534);
    assert_true(nsspcm_convert(&(struct nsspcm_calibration){.is_signed = true}, 0xFFFE) == -2);
    assert_true(nsspcm_convert(&(struct nsspcm_calibration){0.25, -50}, 300) == 25);
    struct nsspcm_calibration curve = {.curve = {(double[]){80, 20, -10}, 3}, .knots = {100, 500, 800}};
    assert_true(nsspcm_convert(&curve, 100) == 80 && nsspcm_convert(&curve, 300) == 50);
    assert_true(nsspcm_convert(&curve, 700) == 0 && nsspcm_convert(&curve, 800) == -10);
    assert_true(isnan(nsspcm_convert(&curve, 99)) && isnan(nsspcm_convert(&curve, 801)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_known_crc_gives_its_check_bytes),
        cmocka_unit_test(frames_have_the_sizes_of_appendix_a),
        cmocka_unit_test(each_reply_fills_its_own_words),
        cmocka_unit_test(noise_strangers_and_runs_of_zeros_are_skipped),
        cmocka_unit_test(what_hides_behind_a_cut_frame_is_found_once_no_more_is_coming),
        cmocka_unit_test(data_that_looks_like_a_broadcast_is_no_alert),
        cmocka_unit_test(any_frame_in_any_dialect_is_cut_whole_and_decodes_back),
        cmocka_unit_test(no_flipped_dropped_or_doubled_byte_changes_a_status),
        cmocka_unit_test(fitting_names_each_known_crc),
        cmocka_unit_test(a_fitted_crc_agrees_with_frames_that_it_has_not_seen),
        cmocka_unit_test(counts_become_units_by_a_line_or_a_curve),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
