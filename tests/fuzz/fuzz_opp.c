/* Whatever the decoder accepts encodes back to the same bytes, and no stream upsets a simulated card. */
#include <stdlib.h>
#include <string.h>

#include "adapters/opp/sim_firmware.h"
#include "tests/fuzz/fuzz.h"

static void check_frames(const uint8_t *data, size_t size)
{
    struct reader reader = reader_of(data, size);
    struct opp_frame frame;
    for (size_t start = 0; opp_decode(&reader, &frame) == OPP_FOUND_FRAME; start = reader.at) {
        if (frame.code == OPP_INVENTORY)
            continue;
        struct opp_message message = {frame.code};
        uint8_t bytes[OPP_LONGEST_FRAME];
        struct writer writer = writer_of(bytes, sizeof bytes);
        memcpy(message.payload, frame.payload, frame.size);
        opp_encode(&writer, frame.card, &message);
        if (writer.at != reader.at - start || memcmp(bytes, data + start, writer.at) != 0)
            abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cut cut = opp_cut(data, size, NULL);
    if (cut.size > size || (cut.kind == CUT_MORE) != (cut.size == 0))
        abort();
    check_frames(data, size);

    struct firmware card = {OPP_VERSION(1, 0, 0, 4), .saved.wings = {1, 2, 6, 3}};
    opp_firmware_restart(&card);
    card.run.address = OPP_FIRST_ADDRESS;
    uint8_t passed[64];
    struct writer out = writer_of(passed, sizeof passed);
    for (size_t i = 0; i < size; i++)
        opp_firmware_hear(&card, data[i], MS(i), &out);
    return 0;
}
