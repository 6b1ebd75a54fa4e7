#include "base/log.h"

#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"

__attribute__((format(printf, 3, 0))) static void write_line(const char *level, const char *subject, const char *format,
                                                             va_list arguments)
{
    char message[768], clean[sizeof message], stamp[32];
    vsnprintf(message, sizeof message, format, arguments);
    text_clean(clean, sizeof clean, message, strlen(message)); /* a device's text forges no line */

    /* A line is dropped rather than have a bus wait for a log that nobody is reading. */
    static atomic_uint dropped;
    if (poll(&(struct pollfd){STDERR_FILENO, POLLOUT}, 1, 0) != 1) {
        dropped++;
        return;
    }
    unsigned missing = atomic_exchange(&dropped, 0);
    char note[64] = "";
    if (missing)
        snprintf(note, sizeof note, " (after %u lines that could not be written)", missing);

    struct tm parts;
    time_t now = time(NULL);
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &parts));
    fprintf(stderr, "%s %s %s: %s%s\n", stamp, level, subject, clean, note);
}

void log_info(const char *subject, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("info", subject, format, arguments);
    va_end(arguments);
}

void log_warning(const char *subject, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("warning", subject, format, arguments);
    va_end(arguments);
}

void fault_raise(struct fault *fault, const char *subject, const char *cause)
{
    if (!fault->active)
        log_warning(subject, "%s", cause);
    fault->active = true;
    fail(&fault->problem, STATUS_IO, "%s", cause);
}

void fault_clear(struct fault *fault, const char *subject, const char *recovery)
{
    if (fault->active)
        log_info(subject, "%s", recovery);
    *fault = (struct fault){0};
}

const char *fault_text(const struct fault *fault)
{
    return fault->active ? fault->problem.text : NULL;
}
