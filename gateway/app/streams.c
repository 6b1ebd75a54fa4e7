#include "app/streams.h"

#include <stdbool.h>

/* {"shed": {"3fa0…": {"last": 17, "time": 1766300000000, "gaps": [[4, 9]]}}} */

static json_t *object_at(json_t *parent, const char *key)
{
    if (!json_is_object(json_object_get(parent, key)))
        json_object_set_new(parent, key, json_object());
    return json_object_get(parent, key);
}

static void add_gap(json_t *gaps, int64_t first, int64_t last)
{
    if (first <= last)
        json_array_append_new(gaps, json_pack("[I, I]", (json_int_t)first, (json_int_t)last));
    if (json_array_size(gaps) > GAPS_PER_STREAM)
        json_array_remove(gaps, 0);
}

static bool fill_gap(json_t *gaps, int64_t seq)
{
    for (size_t i = 0; i < json_array_size(gaps); i++) {
        json_int_t first, last;
        if (json_unpack(json_array_get(gaps, i), "[I, I]", &first, &last) == 0 && seq >= first && seq <= last) {
            json_array_remove(gaps, i);
            add_gap(gaps, first, seq - 1);
            add_gap(gaps, seq + 1, last);
            return true;
        }
    }
    return false;
}

/* What came before the first message that is seen of a stream is not reported missing, but is taken if it comes. */
enum arrival streams_note(json_t *record, const char *gateway, const char *stream, int64_t seq, int64_t time,
                          int64_t *first_missing)
{
    json_t *streams = object_at(record, gateway);
    if (!json_object_get(streams, stream) && json_object_size(streams) >= STREAMS_PER_GATEWAY)
        json_object_del(streams, json_object_iter_key(json_object_iter(streams)));
    json_t *seen = object_at(streams, stream);
    if (!json_is_array(json_object_get(seen, "gaps")))
        json_object_set_new(seen, "gaps", json_array());
    json_t *gaps = json_object_get(seen, "gaps");

    int64_t last = json_integer_value(json_object_get(seen, "last"));
    bool is_newest = time > json_integer_value(json_object_get(seen, "time"));
    if (is_newest)
        json_object_set_new(seen, "time", json_integer(time));
    if (seq <= last && fill_gap(gaps, seq))
        return ARRIVAL_LATE;
    if (seq <= last && !is_newest)
        return ARRIVAL_DUPLICATE;
    json_object_set_new(seen, "last", json_integer(seq));
    if (seq <= last) {
        json_array_clear(gaps);
        return ARRIVAL_REWOUND;
    }
    add_gap(gaps, last + 1, seq - 1);
    *first_missing = last + 1;
    return last && seq > last + 1 ? ARRIVAL_AFTER_GAP : ARRIVAL_NEXT;
}
