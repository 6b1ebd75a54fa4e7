/* busbar collect: the telemetry of a whole fleet, once each, as lines. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/lines.h"
#include "app/listener.h"
#include "app/run.h"
#include "app/streams.h"
#include "app/table.h"
#include "base/backoff.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"

#define SAVE_INTERVAL SECONDS(1)

struct collector {
    const struct invocation *call;
    struct listener listener;
    struct worker main;
    line_writer *write_lines;
    char *record_path; /* NULL without --output */

    pthread_mutex_t lock;
    int fd;
    json_t *record;
    struct buffer unwritten;
    struct fault output;
    bool unsaved, closed; /* closed: the output's reader has gone */
};

static void report(const char *gateway, const json_t *message, enum arrival arrival, long long first_missing)
{
    const char *stream = member_text(message, "stream");
    long long seq = json_integer_value(json_object_get(message, "seq"));
    const json_t *dropped = json_object_get(json_object_get(message, "dropped"), "readings");
    if (arrival == ARRIVAL_AFTER_GAP)
        log_warning(gateway, "gap in stream %s: messages %lld to %lld are missing", stream, first_missing, seq - 1);
    if (arrival == ARRIVAL_LATE)
        log_info(gateway, "message %lld of stream %s has come late", seq, stream);
    if (arrival == ARRIVAL_REWOUND)
        log_warning(gateway, "stream %s starts again at message %lld with new readings, as after a restored backup",
                    stream, seq);
    if (dropped)
        log_warning(gateway, "its outbox has dropped %lld readings in all", (long long)json_integer_value(dropped));
}

/* Needs the lock. A message is acknowledged as it arrives, so what cannot be written is kept, and the connection is
 * cut until it has been. */
static void write_out(struct collector *collector)
{
    struct buffer *lines = &collector->unwritten;
    ssize_t count = 0;
    while (lines->size && (count = write(collector->fd, lines->bytes, lines->size)) > 0)
        buffer_drop(lines, (size_t)count);
    if (!lines->size) {
        fault_clear(&collector->output, "collect", "the output takes lines again");
        return;
    }
    struct problem problem;
    collector->closed = errno == EPIPE;
    fail(&problem, STATUS_IO, "cannot write: %s; the broker keeps what follows", system_error(errno));
    fault_raise(&collector->output, "collect", problem.text);
    session_cut(collector->listener.session);
}

static int64_t newest_time(const json_t *message)
{
    int64_t newest = 0;
    size_t i;
    const json_t *sample;
    json_array_foreach (json_object_get(message, "samples"), i, sample)
        newest = later(newest, json_integer_value(json_object_get(sample, "time")));
    return newest;
}

static bool can_write(struct collector *collector)
{
    pthread_mutex_lock(&collector->lock);
    bool can = !collector->unwritten.size;
    pthread_mutex_unlock(&collector->lock);
    return can;
}

static void receive(void *context, const struct message *received)
{
    struct collector *collector = context;
    char gateway[ID_SIZE];
    if (!text_equal(listener_split(&collector->listener, received->topic, gateway), "telemetry"))
        return;
    json_t *message = json_loadb(received->payload, received->size, 0, NULL);
    int64_t seq = json_integer_value(json_object_get(message, "seq")), first_missing = 0;
    pthread_mutex_lock(&collector->lock);
    if (seq < 1 || seq == INT64_MAX || !text_is_id(member_text(message, "stream"))) {
        log_warning(gateway, "a message on its topic is not telemetry, and is passed over");
    } else {
        enum arrival arrival = streams_note(collector->record, gateway, member_text(message, "stream"), seq,
                                            newest_time(message), &first_missing);
        if (arrival != ARRIVAL_DUPLICATE) {
            report(gateway, message, arrival, first_missing);
            collector->write_lines(&collector->unwritten, gateway, message);
            write_out(collector);
            collector->unsaved = true;
        }
    }
    pthread_mutex_unlock(&collector->lock);
    json_decref(message);
}

static void stay_connected(void *context)
{
    struct collector *collector = context;
    struct listener *listener = &collector->listener;
    struct backoff backoff = {MS(250), SECONDS(5)};
    struct fault fault = {0};
    for (size_t turn = 0; !worker_stopping(&listener->worker); turn++) {
        const char *url = collector->call->words[turn % collector->call->count];
        struct problem problem = {"the output was failing"};
        if (can_write(collector) &&
            session_connect(listener->session, url, collector->call->count > 1, &problem) == STATUS_OK) {
            listener_subscribe(listener, "telemetry");
            log_info("collect", "connected to %s", url);
            fault.active = false;
            backoff_reset(&backoff);
            while (!worker_stopping(&listener->worker) && session_wait(listener->session, NEVER, &problem) == STATUS_OK)
                continue;
            session_disconnect(listener->session, 0);
        }
        if (!worker_stopping(&listener->worker) && can_write(collector))
            fault_raise(&fault, "collect", problem.text);
        worker_sleep_until(&listener->worker, clock_now() + backoff_next(&backoff));
    }
}

/* The lines reach the disk before the record that says they have been seen. False once the output has gone for good. */
static bool save_record(struct collector *collector)
{
    pthread_mutex_lock(&collector->lock);
    write_out(collector);
    bool working = !collector->closed, due = collector->unsaved && !collector->unwritten.size;
    char *text = due && collector->record_path ? json_dumps(collector->record, JSON_WIRE) : NULL;
    collector->unsaved &= !due;
    pthread_mutex_unlock(&collector->lock);
    if (text && (fdatasync(collector->fd) != 0 || !file_replace(collector->record_path, text)))
        log_warning("collect", "cannot write %s: %s", collector->record_path, system_error(errno));
    free(text);
    return working;
}

/* A kill can leave half a line, which must not run into the next. */
static bool open_output(struct collector *collector, const char *path)
{
    char last = '\n';
    collector->fd = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    off_t size = collector->fd < 0 ? 0 : lseek(collector->fd, 0, SEEK_END);
    if (collector->fd < 0 || (size > 0 && pread(collector->fd, &last, 1, size - 1) == 1 && last != '\n' &&
                              write(collector->fd, "\n", 1) != 1))
        return cli_fail(false, "cannot write %s: %s", path, system_error(errno));
    collector->record_path = alloc_format("%s.seen", path);
    collector->record = json_load_file(collector->record_path, 0, NULL);
    return true;
}

static int collect(struct collector *collector)
{
    if (!json_is_object(collector->record)) {
        json_decref(collector->record);
        collector->record = json_object();
    }
    worker_init(&collector->main);
    worker_start(&collector->listener.worker, "mqtt", stay_connected, collector);
    while (!wait_for_signal(&collector->main, clock_now() + SAVE_INTERVAL) && save_record(collector))
        continue;
    worker_join(&collector->listener.worker);
    bool working = save_record(collector);
    worker_free(&collector->main);
    if (!can_write(collector))
        return cli_fail(EXIT_FAILURE, "these lines were received and could not be written:\n%s",
                        buffer_text(&collector->unwritten));
    return working ? EXIT_SUCCESS : EXIT_FAILURE;
}

int collect_main(const struct invocation *call)
{
    const char *format = call->flags[FLAG_FORMAT] ? call->flags[FLAG_FORMAT] : "jsonl",
               *output = call->flags[FLAG_OUTPUT];
    int chosen = text_find((const char *const[]){"jsonl", "influx", NULL}, format);
    if (chosen < 0)
        return cli_fail(EXIT_USAGE, "--format takes jsonl or influx");
    hold_signals();
    struct collector collector = {call, .write_lines = chosen ? write_influx_lines : write_json_lines,
                                  .lock = PTHREAD_MUTEX_INITIALIZER, .fd = STDOUT_FILENO};
    const char *client_id = call->flags[FLAG_CLIENT_ID] ? call->flags[FLAG_CLIENT_ID] : "busbar-collect";
    if (!listener_open(&collector.listener, call,
                       (struct session_options){
                           .client_id = client_id, .persistent = true, .receive = receive, .context = &collector}))
        return EXIT_USAGE;
    int exit_status = !output || open_output(&collector, output) ? collect(&collector) : EXIT_FAILURE;
    listener_close(&collector.listener);
    json_decref(collector.record);
    buffer_free(&collector.unwritten);
    free(collector.record_path);
    return exit_status;
}
