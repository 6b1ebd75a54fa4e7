#include "base/crc.h"

const struct crc_model crc16_ccitt_false = {16, 0x1021, 0xFFFF, false, 0};
const struct crc_model crc16_modbus = {16, 0x8005, 0xFFFF, true, 0};

static unsigned reflect(unsigned value, unsigned width)
{
    unsigned reflected = 0;
    for (unsigned bit = 0; bit < width; bit++)
        reflected = reflected << 1 | (value >> bit & 1);
    return reflected;
}

/* A reflected CRC is kept reflected throughout, which spares turning each byte round. */
uint16_t crc_begin(const struct crc_model *model)
{
    return model->reflected ? (uint16_t)reflect(model->start, model->width) : model->start;
}

static uint16_t add_reflected(unsigned polynomial, unsigned crc, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? polynomial : 0);
    }
    return (uint16_t)crc;
}

uint16_t crc_add(const struct crc_model *model, uint16_t crc, const uint8_t *bytes, size_t count)
{
    if (model->reflected)
        return add_reflected(reflect(model->polynomial, model->width), crc, bytes, count);
    unsigned top = model->width == 8 ? 0x80 : 0x8000, value = crc;
    for (size_t i = 0; i < count; i++) {
        value ^= bytes[i] * (top >> 7);
        for (int bit = 0; bit < 8; bit++)
            value = value << 1 ^ (value & top ? model->polynomial : 0);
    }
    return (uint16_t)(value & (2 * top - 1));
}

uint16_t crc_end(const struct crc_model *model, uint16_t crc)
{
    return crc ^ model->final_xor;
}

uint16_t crc_of(const struct crc_model *model, const uint8_t *bytes, size_t count)
{
    return crc_end(model, crc_add(model, crc_begin(model), bytes, count));
}
