/* A block from a damaged file, and a time from a query. What can be read must survive being packed again. */
#include <stdlib.h>
#include <string.h>

#include "fuzz.h"
#include "store/history_block.h"
#include "web/history_text.h"

static bool is_same(void *context, const struct span *span)
{
    const struct span *wanted = context;
    if (span->start != wanted->start || span->end != wanted->end || span->min != wanted->min ||
        span->max != wanted->max || !text_equal(span->text, wanted->text))
        abort();
    return false;
}

static bool pack_again(void *context, const struct span *span)
{
    struct block block = {0};
    struct span wanted = *span;
    (void)context;
    block_add(&block, 0, span);
    if (span->mean < span->min || span->mean > span->max || block_read(block.bytes, block.size, 0, is_same, &wanted))
        abort();
    block_free(&block);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char text[64] = {0};
    struct problem problem;
    int64_t number;
    block_read(data, size, 0, pack_again, NULL);
    memcpy(text, data, size < sizeof text ? size : sizeof text - 1);
    if ((history_parse_time(text, 1, &number, &problem) == STATUS_OK && number < 0) ||
        (history_parse_step(text, &number, &problem) == STATUS_OK && number < 0))
        abort();
    return 0;
}
