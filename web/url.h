/* URLs are split before they are decoded, so that %2F stays within its segment. No I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/status.h"

enum { URL_MOST_BYTES = 1024, URL_MOST_SEGMENTS = 16 };

struct path {
    char text[URL_MOST_BYTES + 1];
    const char *segments[URL_MOST_SEGMENTS];
    size_t count;
};

/* Decodes %xx into UTF-8 with no control characters. False if it is anything else, or does not fit. */
bool url_decode(const char *text, size_t length, char *decoded, size_t size);

/* A closing slash is ignored. Empty, "." and ".." segments are refused. */
enum status path_parse(const char *url, struct path *path, struct problem *problem);

/* A pattern's segments are literal, "*" for any one, or a last "**" for one or more. `captured` receives the
 * places of the wildcards. */
bool path_matches(const struct path *path, const char *pattern, size_t captured[URL_MOST_SEGMENTS]);
