/* The escaped 9-bit stream and the link's frames. A frame that is accepted must encode to the bytes that it came as. */
#include <stdlib.h>
#include <string.h>

#include "adapters/opl/codec.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct opl_receiver receiver = {0};
    for (size_t i = 0; i < size; i++) {
        struct opl_frame frame;
        uint8_t bytes[OPL_FRAME_SIZE];
        if (opl_receive(&receiver, data[i], &frame) != OPL_HEARD_FRAME)
            continue;
        if (opl_frame_bytes(&frame, bytes) != receiver.size || memcmp(bytes, receiver.bytes, receiver.size) != 0)
            abort();
        const uint8_t *nonce = opl_signal_nonce(&frame);
        if (nonce && nonce + OPL_NONCE_SIZE != frame.payload + frame.size)
            abort();
    }
    return 0;
}
