#include "mqtt/batch.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"

static void close_sample(struct batch *batch)
{
    if (batch->open)
        buffer_add_text(&batch->text, "}}");
    device_release(batch->device);
    batch->device = NULL;
    batch->open = false;
}

static void begin_sample(struct batch *batch, const struct device *device, int64_t time, bool snapshot)
{
    char number[NUMBER_TEXT_SIZE];
    close_sample(batch);
    scalar_print(number, (double)time, 0);
    buffer_add_text(&batch->text, batch->text.size ? ",{\"device\":\"" : "{\"samples\":[{\"device\":\"");
    buffer_add_text(&batch->text, device_id(device));
    buffer_add_text(&batch->text, "\",\"time\":");
    buffer_add_text(&batch->text, number);
    buffer_add_text(&batch->text, snapshot ? ",\"snapshot\":true," : ",");
    batch->undated |= !clock_is_set(time);
}

/* Two points with one hash only start a sample that was not needed. */
void batch_add_value(struct batch *batch, struct point *point, const struct reading *reading, bool snapshot)
{
    const struct point_spec *spec = point_spec(point);
    uint32_t hash = text_hash(spec->id) % (64 * COUNT_OF(batch->seen));
    uint64_t *word = &batch->seen[hash / 64], bit = UINT64_C(1) << hash % 64;
    if (batch->open && batch->device == point_device(point) && batch->time == reading->time &&
        batch->snapshot == snapshot && batch->count < SAMPLE_MOST_VALUES && !(*word & bit)) {
        buffer_add_text(&batch->text, ",\"");
    } else {
        begin_sample(batch, point_device(point), reading->time, snapshot);
        buffer_add_text(&batch->text, "\"values\":{\"");
        memset(batch->seen, 0, sizeof batch->seen);
        batch->open = true;
        batch->snapshot = snapshot;
        batch->device = device_hold(point_device(point));
        batch->time = reading->time;
        batch->count = 0;
    }
    *word |= bit;
    batch->count++;
    batch->readings++;
    buffer_add_text(&batch->text, spec->id);
    buffer_add_text(&batch->text, "\":");
    reading_add_json(&batch->text, spec, reading);
}

void batch_add_online(struct batch *batch, const struct device *device, bool online, int64_t time, bool snapshot)
{
    begin_sample(batch, device, time, snapshot);
    buffer_add_format(&batch->text, "\"online\":%s,\"values\":{}}", online ? "true" : "false");
    batch->readings++;
}

void batch_add_event(struct batch *batch, const struct change *change)
{
    begin_sample(batch, change->device, change->reading.time, false);
    buffer_add_format(&batch->text, "\"events\":{\"%s\":%s},\"values\":{}}", change_event_id(change),
                      change_event_json(change));
    batch->readings++;
}

const struct buffer *batch_close(struct batch *batch, json_t *more)
{
    const char *key;
    json_t *value;
    close_sample(batch);
    buffer_add_text(&batch->text, batch->text.size ? "]" : "{\"samples\":[]");
    json_object_foreach (more, key, value) {
        buffer_add_format(&batch->text, ",\"%s\":", key);
        buffer_add_json(&batch->text, json_incref(value));
    }
    buffer_add_text(&batch->text, "}");
    batch->undated |= json_object_size(more) && !clock_is_set(clock_wall());
    json_decref(more);
    return &batch->text;
}

void batch_empty(struct batch *batch)
{
    close_sample(batch);
    buffer_cut(&batch->text, 0);
    batch->readings = 0;
    batch->undated = false;
}

void batch_free(struct batch *batch)
{
    close_sample(batch);
    buffer_free(&batch->text);
}

static void shift_time(json_t *object, int64_t shift)
{
    json_t *time = json_object_get(object, "time");
    if (json_is_integer(time) && !clock_is_set(json_integer_value(time)))
        json_integer_set(time, json_integer_value(time) + shift);
}

static json_t *with_right_times(const struct parcel *parcel)
{
    json_t *body = json_loadb(parcel->body, parcel->size, 0, NULL), *sample, *event;
    const char *name;
    size_t i;
    shift_time(json_object_get(body, "health"), parcel->shift);
    json_array_foreach (json_object_get(body, "samples"), i, sample) {
        shift_time(sample, parcel->shift);
        json_object_foreach (json_object_get(sample, "events"), name, event)
            shift_time(event, parcel->shift);
    }
    return body;
}

void batch_wrap(struct buffer *message, const char *gateway, const struct parcel *parcel)
{
    buffer_cut(message, 0);
    buffer_add_format(message, "{\"gateway\":\"%s\",\"stream\":\"%s\",\"seq\":%" PRId64 "%s", gateway, parcel->stream,
                      parcel->seq, parcel->undated && !parcel->shift ? ",\"clock_set\":false" : "");
    size_t joint = message->size;
    if (parcel->shift)
        buffer_add_json(message, with_right_times(parcel));
    else
        buffer_add(message, parcel->body, parcel->size);
    if (message->size > joint)
        message->bytes[joint] = ','; /* in place of the body's own brace */
}
