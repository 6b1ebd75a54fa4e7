/* The input is cut into replies, and is also taken as a controller's RAM. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/pli/codec.h"
#include "adapters/pli/values.h"
#include "tests/fuzz/fuzz.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void cut_replies(const uint8_t *data, size_t size)
{
    while (size) {
        struct cut cut = pli_cut_reply(data, size, NULL);
        if (cut.kind == CUT_MORE) {
            require(size < PLI_REPLY_SIZE);
            return;
        }
        require(cut.size >= 1 && cut.size <= size);
        if (cut.kind == CUT_FRAME && cut.size == 1)
            require(data[0] == PLI_LOOPED || pli_error(data[0]));
        data += cut.size;
        size -= cut.size;
    }
}

/* A setting that reads as within its range is written back as the same bits. */
static void decode(const struct pli_point *point, const struct pli_image *image)
{
    struct point_spec spec = pli_spec(point, image);
    struct pli_value value = pli_value(point, image, 0);
    require(!value.needs && !isinf(value.number));
    double number = scalar_round(value.number, spec.precision);
    if (spec.min < spec.max && number >= spec.min && number <= spec.max) {
        uint8_t bits = 0;
        struct problem problem;
        require(pli_bits(point, image, number, &bits, &problem) == STATUS_OK);
        require(bits == (image->ram[point->ram] & pli_mask(point)));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cut_replies(data, size);

    struct pli_image image = {&(const struct pli_settings){.temperature_scale = 0.5, .temperature_signed = true}};
    memset(image.stamps, 1, sizeof image.stamps);
    for (size_t i = 0; size && i < sizeof image.ram; i++)
        image.ram[i] = data[i % size];
    double system_volts = pli_system_volts(image.ram[RAM_VOLT]);
    if (isnan(system_volts))
        return 0;
    for (size_t i = 0; i < pli_point_count; i++)
        if (pli_exists(&pli_points[i], &image))
            decode(&pli_points[i], &image);
    struct pli_day day = pli_day(image.ram, system_volts);
    require(day.charge < 4096 && day.load < 4096);
    return 0;
}
