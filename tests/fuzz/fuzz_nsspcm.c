/* Cutting always moves on, and whatever it calls a frame decodes, and encodes back to the same bytes. */
#include <stdlib.h>
#include <string.h>

#include "adapters/nsspcm/codec.h"
#include "tests/fuzz/fuzz.h"

static void check_frame(const struct nsspcm_dialect *dialect, const uint8_t *frame, size_t size)
{
    struct nsspcm_message message;
    uint8_t bytes[NSSPCM_LONGEST_FRAME];
    if (!nsspcm_decode(dialect, frame, size, &message) || nsspcm_encode(dialect, &message, bytes) != size ||
        memcmp(bytes, frame, size) != 0)
        abort();
}

/* The first byte chooses the dialect, and whether more may come. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t flags = size ? data[0] : 0;
    struct nsspcm_ear ear = {
        {{8, 0x07, 0, flags & 1}, flags & 2, flags & 4}, {[0x00] = true, [0xA1] = true}, flags & 8};
    for (size_t at = 1; at < size;) {
        struct cut cut = nsspcm_cut(data + at, size - at, &ear);
        if (cut.kind == CUT_MORE && !ear.final)
            break;
        if (!cut.size || cut.size > size - at)
            abort();
        if (cut.kind == CUT_FRAME)
            check_frame(&ear.dialect, data + at, cut.size);
        at += cut.size;
    }
    return 0;
}
