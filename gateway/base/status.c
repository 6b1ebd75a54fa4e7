#include "base/status.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

static const struct {
    const char *name, *phrase;
} statuses[STATUS_COUNT] = {
    [STATUS_OK] = {"ok", "done"},
    [STATUS_SENT] = {"sent", "sent, but not confirmed"},
    [STATUS_PENDING] = {"pending", "not finished"},
    [STATUS_MALFORMED] = {"malformed", "the request cannot be parsed"},
    [STATUS_FORBIDDEN] = {"forbidden", "not permitted"},
    [STATUS_NOT_FOUND] = {"not_found", "not found"},
    [STATUS_NOT_WRITABLE] = {"not_writable", "not writable"},
    [STATUS_TOO_LARGE] = {"too_large", "too large"},
    [STATUS_INVALID] = {"invalid", "wrong type or out of range"},
    [STATUS_REFUSED] = {"refused", "the device refused"},
    [STATUS_CORRUPT] = {"corrupt", "the reply was garbled; check the wiring and the speed"},
    [STATUS_TIMEOUT] = {"timeout", "no answer; check the power, the wiring and the speed"},
    [STATUS_OFFLINE] = {"offline", "the device is offline"},
    [STATUS_BUSY] = {"busy", "busy; try again"},
    [STATUS_IO] = {"io", "the port failed"},
    [STATUS_STOPPED] = {"stopped", "the bus is stopping"},
};

const char *status_name(enum status status)
{
    return statuses[status].name;
}

const char *status_phrase(enum status status)
{
    return statuses[status].phrase;
}

enum status fail_with_list(struct problem *problem, enum status status, const char *format, va_list arguments)
{
    struct problem written; /* an argument may be the old text */
    vsnprintf(written.text, sizeof written.text, format, arguments);
    text_clean(problem->text, sizeof problem->text, written.text, strlen(written.text));
    return status;
}

enum status fail(struct problem *problem, enum status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(problem, status, format, arguments);
    va_end(arguments);
    return status;
}

const char *system_error(int number)
{
    static _Thread_local char text[96];
    char scratch[sizeof text];
    snprintf(text, sizeof text, "%s", strerror_r(number, scratch, sizeof scratch));
    text[0] = (char)tolower((unsigned char)text[0]);
    return text;
}
