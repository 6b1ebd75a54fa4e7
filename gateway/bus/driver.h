/* What the bus layer gives a driver: devices, a schedule, the wire and a memory. All of it is for the bus's own
 * thread, and for the adapter's `create`.
 *
 * Any function that waits may return STATUS_IO (the port is gone) or STATUS_STOPPED. Pass those up unchanged. */
#pragma once

#include "bus/adapter.h"
#include "bus/port.h"
#include "bus/trace.h"
#include "core/memory.h"

const struct bus_settings *bus_settings(const struct bus *bus);

/* Says why the present job or command fails, and returns `status`. */
enum status bus_fail(struct bus *bus, enum status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
struct problem *bus_problem(struct bus *bus); /* where that is kept */

/* Counts a fault that the driver got past, under a string constant such as "collision". A failed job or command
 * is counted for it, under the name of its status. */
void bus_count(struct bus *bus, const char *reason);

/* ---- Devices ---- */

enum { BUS_MOST_DEVICES = 256, BUS_MISSES = 3 };

/* A device that the configuration names, with the driver's own `context`. It starts offline. Asking again for an
 * ID on this bus gives the same device. NULL if the ID is malformed or another bus's, or the bus is full. */
struct device *bus_add_device(struct bus *bus, const char *id, void *context);

/* The same for a device found on the wire. It is remembered: after a restart it is listed as offline, with a NULL
 * context, until it is found again or someone runs its `forget` action, which the bus layer provides.
 * An ID of the form <another bus>-<number> is refused. */
struct device *bus_discover_device(struct bus *bus, const char *id, void *context);

/* The device is no longer the driver's: its jobs end, its context is cleared and it is offline. Only such a
 * device, or a remembered one that was never found again, can be forgotten; drop every pointer into it. */
void bus_release_device(struct bus *bus, struct device *device);

void *bus_device_context(const struct bus *bus, const struct device *device);

/* What a job's status tells the bus layer, for drivers whose one exchange concerns several devices. */
void bus_device_answered(struct bus *bus, struct device *device);
void bus_device_missed(struct bus *bus, struct device *device); /* the reason is what bus_fail last said */

/* ---- The schedule ----
 *
 * A job makes an exchange or a few; commands go ahead between jobs. The job that has been due longest runs next.
 * For a job with a device, the status means:
 *   STATUS_OK, STATUS_REFUSED        it answered
 *   STATUS_TIMEOUT, STATUS_CORRUPT   a miss. The job is tried once more, and BUS_MISSES in a row take the device
 *                                    offline; from then on one job is tried at a time, with back-off
 *   STATUS_SENT                      no news of the device either way
 *   STATUS_PENDING                   no news, and there is more to do: run again after the other due jobs */

struct job;
typedef enum status job_function(void *context);

#define JOB_ONCE 0 /* as a period: until it is answered, and again whenever the device comes back */

/* Due at once. `device` may be NULL. With a period of NEVER it runs only when told to. */
struct job *bus_add_job(struct bus *bus, struct device *device, usec period, job_function *run, void *context);

/* The job that identifies a device and adds its points. The device's other jobs wait until it returns STATUS_OK.
 * It runs again after the port reopens, as the probe of an offline device, and to test a doubtful one; so it must
 * be harmless to repeat. A device without one counts as fully described when it first answers. */
struct job *bus_add_setup(struct bus *bus, struct device *device, job_function *run, void *context);
void bus_repeat_setup(struct bus *bus, struct device *device);

/* For a device that may come online before all its points are found. Those of an earlier run stay on the brokers
 * until the driver calls device_set_described. */
void bus_describe_later(struct bus *bus, struct device *device);

void job_run_at(struct job *job, usec when); /* also from within the job, overruling its period once */
void job_remove(struct job *job);            /* also from within the job */

/* ---- The wire ---- */

/* Writes and traces a frame. With `echo: true` its echo is removed from what is received. */
enum status bus_send(struct bus *bus, const uint8_t *bytes, size_t count);

/* What a codec makes of the bytes at the front of the input. */
struct cut {
    enum { CUT_MORE, CUT_FRAME, CUT_NOISE, CUT_CORRUPT } kind;
    size_t size; /* at least 1, unless more is needed */
};

typedef struct cut cut_function(const uint8_t *bytes, size_t count, const void *context);

struct frame {
    const uint8_t *bytes; /* good until the next call that receives */
    size_t size;
};

/* Waits for one frame and traces it. Noise is skipped and counted; a corrupt frame gives STATUS_CORRUPT. After a
 * timeout, part of a frame stays in the input. */
enum status bus_receive(struct bus *bus, cut_function *cut, const void *context, usec deadline, struct frame *frame);

/* Throws the input away, until the line has been quiet for `quiet`. STATUS_CORRUPT if it never is. */
enum status bus_drain(struct bus *bus, usec quiet);

/* Sleeps. What arrives meanwhile stays in the input. */
enum status bus_sleep(struct bus *bus, usec duration);

/* When a reply of this size, to what was last sent, is overdue. */
usec bus_reply_deadline(const struct bus *bus, size_t reply_size);

/* When the last character sent or received was, or will be, off the wire. */
usec bus_quiet_since(const struct bus *bus);

/* For drivers that decode byte by byte, or must keep something out of the trace: these two trace nothing, and
 * bus_read gives whatever has come, at least a byte. */
enum status bus_write(struct bus *bus, const uint8_t *bytes, size_t count);
enum status bus_read(struct bus *bus, usec deadline, struct frame *piece);
void bus_trace(struct bus *bus, enum direction direction, const uint8_t *bytes, size_t count, const char *note);

struct port *bus_port(struct bus *bus);

/* Closes the port when the present job or command returns, and opens it again at once: for a TCP stream that can
 * no longer be trusted. */
void bus_reconnect(struct bus *bus);

/* Likewise closes it, but leaves it to another program until bus_reclaim_port. The devices go offline. */
void bus_lend_port(struct bus *bus, const char *why);
void bus_reclaim_port(struct bus *bus);

/* ---- Memory over a restart. Keys are the bus's own; see core/memory.h for ownership. ---- */

json_t *bus_recall(struct bus *bus, const char *key);
void bus_remember(struct bus *bus, const char *key, json_t *value, enum urgency urgency);

/* Waits until it is on the disk: for what must be undone even after a power cut. It is the only wait for the
 * disk that a bus makes, so it belongs in a command, and it fails with STATUS_BUSY after two seconds. */
enum status bus_remember_safely(struct bus *bus, const char *key, json_t *value);

/* ---- Scanning ---- */

void scan_progress(struct scan *scan, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Adds a line, such as "baud: 9600", to the block that the user pastes under `buses:`. */
void scan_found(struct scan *scan, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Moves the port to the next speed of a list that ends with 0; false after the last. Only one speed is tried on
 * TCP, or if the user has named one. The speed in use when the scan succeeds is added to the block. */
bool scan_next_speed(struct scan *scan, const int *speeds);
