/* The one result code of the project, and the sentence that explains a failure to a person. */
#pragma once

#include <stdarg.h>

enum status {
    STATUS_OK,
    STATUS_SENT,         /* a command went out, and the protocol cannot confirm it */
    STATUS_PENDING,      /* not finished: call again */
    STATUS_MALFORMED,    /* a request that cannot be parsed */
    STATUS_FORBIDDEN,    /* the configuration, or the device, does not permit it */
    STATUS_NOT_FOUND,    /* no such device, point, action or resource */
    STATUS_NOT_WRITABLE, /* it exists, and only for reading */
    STATUS_TOO_LARGE,    /* past a stated limit */
    STATUS_INVALID,      /* wrong type, or out of range */
    STATUS_REFUSED,      /* the device answered, and said no */
    STATUS_CORRUPT,      /* bytes came, and failed their check */
    STATUS_TIMEOUT,      /* nothing came in time */
    STATUS_OFFLINE,      /* the device is known to be away */
    STATUS_BUSY,         /* a queue or a rate limit is full */
    STATUS_IO,           /* the port, socket or disk failed */
    STATUS_STOPPED,      /* the thread was asked to stop */
    STATUS_COUNT
};

/* Names the thing, the cause and, where there is one, the cure. */
struct problem {
    char text[320];
};

/* A word for scripts and metrics, such as "timeout". */
const char *status_name(enum status status);

/* A phrase for people, used where a failure has no more exact description. */
const char *status_phrase(enum status status);

/* Describes a failure and returns `status`, so that both fit in one return statement. */
enum status fail(struct problem *problem, enum status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
enum status fail_with_list(struct problem *problem, enum status status, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* strerror for any thread, starting in lower case. The text lasts until this thread's next call. */
const char *system_error(int number);
