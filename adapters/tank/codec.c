#include "adapters/tank/tank.h"

#include "base/crc.h"
#include "base/cursor.h"

enum { START = 0x7E };

static uint8_t check_of(const uint8_t *frame)
{
    static const struct crc_model smbus = {8, 0x07};
    return (uint8_t)crc_of(&smbus, frame + 1, TANK_FRAME_SIZE - 2);
}

void tank_encode(const struct tank_message *message, uint8_t frame[TANK_FRAME_SIZE])
{
    struct writer writer = writer_of(frame, TANK_FRAME_SIZE);
    write_bytes(&writer, (uint8_t[]){START, message->operation, message->address}, 3);
    write_big(&writer, message->value, 2);
    write_byte(&writer, check_of(frame));
}

struct tank_message tank_decode(const uint8_t frame[TANK_FRAME_SIZE])
{
    struct reader value = reader_of(frame + 3, 2);
    return (struct tank_message){frame[1], frame[2], (uint16_t)read_big(&value, 2)};
}

struct cut tank_cut(const uint8_t *bytes, size_t count, const void *context)
{
    (void)context;
    if (bytes[0] != START)
        return (struct cut){CUT_NOISE, 1};
    if (count < TANK_FRAME_SIZE)
        return (struct cut){CUT_MORE};
    return bytes[TANK_FRAME_SIZE - 1] == check_of(bytes) ? (struct cut){CUT_FRAME, TANK_FRAME_SIZE}
                                                         : (struct cut){CUT_CORRUPT, 1};
}
