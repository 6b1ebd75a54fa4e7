/* Server-Sent Events. Each stream reads its own feed, so a slow client has no queue: it falls behind, and is given
 * a new snapshot. */
#include <stdlib.h>
#include <string.h>

#include "core/describe.h"
#include "core/feed.h"
#include "web/state.h"

enum { BLOCK_BYTES = 8192 };

/* A client that has left is noticed only by writing to it. */
#define COMMENT_INTERVAL SECONDS(3)

struct stream {
    struct server *server;
    struct MHD_Connection *connection;
    struct feed *feed;
    struct buffer text;
    size_t sent;
    usec comment_due;

    /* Under the server's lock. */
    struct stream *next;
    bool suspended, woken;
};

static void add_snapshot(struct stream *stream)
{
    feed_skip(stream->feed);
    struct device_list devices = device_list(stream->server->around.core);
    buffer_add_text(&stream->text, "event: snapshot\ndata: {\"devices\":[");
    for (size_t i = 0; i < devices.count; i++) {
        buffer_add_text(&stream->text, i ? "," : "");
        describe_whole_device(&stream->text, devices.items[i], true);
    }
    buffer_add_text(&stream->text, "]}\n\n");
    device_list_release(&devices);
}

static void add_value(struct buffer *text, const struct change *change)
{
    const struct point_spec *spec = point_spec(change->point);
    buffer_add_format(text,
                      "event: value\ndata: {\"device\":\"%s\",\"point\":\"%s\",\"value\":", device_id(change->device),
                      spec->id);
    reading_add_json(text, spec, &change->reading);
    buffer_add_format(text, ",\"quality\":\"%s\",\"time\":%lld}\n\n", quality_names[change->reading.quality],
                      (long long)change->reading.time);
}

static void add_change(struct stream *stream, const struct change *change)
{
    struct buffer *text = &stream->text;
    switch (change->kind) {
    case CHANGE_SNAPSHOT:
        add_snapshot(stream);
        break;
    case CHANGE_VALUE:
        add_value(text, change);
        break;
    case CHANGE_DEVICE:
        buffer_add_text(text, "event: device\ndata: ");
        describe_whole_device(text, change->device, true);
        buffer_add_text(text, "\n\n");
        break;
    case CHANGE_DEVICE_REMOVED:
        buffer_add_format(text, "event: removed\ndata: {\"device\":\"%s\"}\n\n", device_id(change->device));
        break;
    case CHANGE_ONLINE:
        buffer_add_format(text, "event: online\ndata: {\"device\":\"%s\",\"online\":%s,\"time\":%lld}\n\n",
                          device_id(change->device), change->reading.number != 0 ? "true" : "false",
                          (long long)change->reading.time);
        break;
    case CHANGE_EVENT:
        buffer_add_format(text, "event: event\ndata: {\"device\":\"%s\",\"event\":\"%s\",\"data\":%s}\n\n",
                          device_id(change->device), change_event_id(change), change_event_json(change));
        break;
    default:
        break;
    }
}

static void refill(struct stream *stream)
{
    if (stream->text.capacity > 8 * (size_t)BLOCK_BYTES)
        buffer_free(&stream->text);
    buffer_cut(&stream->text, 0);
    stream->sent = 0;
    for (const struct change *change; stream->text.size < BLOCK_BYTES && (change = feed_next(stream->feed));)
        add_change(stream, change);
    if (!stream->text.size && clock_now() >= stream->comment_due)
        buffer_add_text(&stream->text, ":\n\n");
    if (stream->text.size)
        stream->comment_due = clock_now() + COMMENT_INTERVAL;
}

static ssize_t read_stream(void *context, uint64_t position, char *block, size_t size)
{
    (void)position;
    struct stream *stream = context;
    struct server *server = stream->server;
    while (stream->sent == stream->text.size) {
        refill(stream);
        pthread_mutex_lock(&server->lock);
        bool stopping = server->stopping, idle = !stream->text.size && !stream->woken && !stopping;
        stream->woken = false;
        stream->suspended = idle;
        if (idle)
            MHD_suspend_connection(stream->connection);
        pthread_mutex_unlock(&server->lock);
        if (idle || stopping)
            return stopping ? MHD_CONTENT_READER_END_OF_STREAM : 0;
    }
    size_t left = stream->text.size - stream->sent, count = left < size ? left : size;
    memcpy(block, stream->text.bytes + stream->sent, count);
    stream->sent += count;
    return (ssize_t)count;
}

void streams_wake(struct server *server)
{
    for (struct stream *stream = server->streams; stream; stream = stream->next) {
        if (stream->suspended)
            MHD_resume_connection(stream->connection);
        stream->woken = !stream->suspended;
        stream->suspended = false;
    }
}

static void end_stream(void *context)
{
    struct stream *stream = context;
    pthread_mutex_lock(&stream->server->lock);
    struct stream **link = &stream->server->streams;
    while (*link != stream)
        link = &(*link)->next;
    *link = stream->next;
    pthread_mutex_unlock(&stream->server->lock);
    feed_close(stream->feed);
    buffer_free(&stream->text);
    free(stream);
}

void get_events(struct exchange *exchange)
{
    struct server *server = exchange->server;
    struct stream *stream = NULL;
    size_t count = 0;
    pthread_mutex_lock(&server->lock);
    for (const struct stream *other = server->streams; other; other = other->next)
        count++;
    if (count < MOST_STREAMS) {
        stream = alloc_zeroed(1, sizeof *stream);
        *stream = (struct stream){server, exchange->connection, .next = server->streams};
        server->streams = stream;
    }
    pthread_mutex_unlock(&server->lock);
    if (!stream) {
        reply_failure(exchange, STATUS_BUSY, "%d event streams are open, which is the limit; close one", MOST_STREAMS);
        return;
    }
    stream->feed = feed_open(server->around.core, &server->keeper, FEED_PROMPT);
    add_snapshot(stream);
    struct MHD_Response *response =
        MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, read_stream, stream, end_stream);
    MHD_add_response_header(response, "X-Accel-Buffering", "no"); /* or nginx holds events back */
    reply_with(exchange, MHD_HTTP_OK, "text/event-stream", response);
}
