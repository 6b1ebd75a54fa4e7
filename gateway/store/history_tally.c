#include "store/history_tally.h"

#include <math.h>
#include <stdlib.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"

#define INSTANT 0.001 /* the weight of a value that lasted under a millisecond */

/* Boyer and Moore's majority vote, with time for votes. */
static void vote(struct tally *tally, const char *text, double weight)
{
    tally->lead += text_equal(text, tally->text) ? weight : -weight;
    if (tally->lead < 0) {
        free(tally->text);
        tally->text = alloc_text(text);
        tally->lead = -tally->lead;
    }
}

void tally_add(struct tally *tally, const struct span *span, int64_t length)
{
    double weight = length > 0 ? (double)length : INSTANT;
    if (tally->weight == 0 || span->min < tally->min)
        tally->min = span->min;
    if (tally->weight == 0 || span->max > tally->max)
        tally->max = span->max;
    tally->weight += weight;
    double share = weight / tally->weight;
    tally->mean = fmin(fmax(tally->mean * (1 - share) + span->mean * share, tally->min), tally->max);
    if (span->text)
        vote(tally, span->text, weight);
}

void tally_free(struct tally *tally)
{
    free(tally->text);
    *tally = (struct tally){0};
}

static void pack_finished(struct condenser *condenser)
{
    struct piece *piece = &condenser->finished;
    struct tally *tally = &piece->tally;
    if (tally->weight > 0)
        block_add(&condenser->block, condenser->origin,
                  &(struct span){piece->start, piece->end, tally->mean, tally->min, tally->max, tally->text});
    tally_free(tally);
}

static bool stands_still(const struct tally *before, const struct tally *after)
{
    return before->weight > 0 && before->min == before->max && after->min == before->min && after->max == before->max &&
           text_equal(before->text, after->text);
}

static void finish_growing(struct condenser *condenser)
{
    struct piece *finished = &condenser->finished, *growing = &condenser->growing;
    if (growing->tally.weight == 0)
        return;
    if (finished->end == growing->start && stands_still(&finished->tally, &growing->tally)) {
        finished->end = growing->end;
        tally_free(&growing->tally);
    } else {
        pack_finished(condenser);
        *finished = *growing;
        growing->tally = (struct tally){0};
    }
}

bool condenser_add(void *context, const struct span *span)
{
    struct condenser *condenser = context;
    struct piece *growing = &condenser->growing;
    int64_t start = span->start, width = condenser->width;
    do {
        int64_t end = sooner(span->end, (start / width + 1) * width);
        if (start != growing->end || start / width != growing->start / width)
            finish_growing(condenser);
        if (growing->tally.weight == 0)
            growing->start = start;
        tally_add(&growing->tally, span, end - start);
        growing->end = start = end;
    } while (start < span->end);
    return true;
}

void condenser_finish(struct condenser *condenser)
{
    finish_growing(condenser);
    pack_finished(condenser);
}
