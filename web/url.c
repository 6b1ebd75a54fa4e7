#include "web/url.h"

#include <string.h>

#include "base/text.h"

bool url_decode(const char *text, size_t length, char *decoded, size_t size)
{
    size_t written = 0, count;
    for (size_t at = 0; at < length; at++) {
        uint8_t byte = (uint8_t)text[at];
        if (byte == '%') {
            if (at + 2 >= length)
                return false;
            if (!text_from_hex((char[]){text[at + 1], text[at + 2], '\0'}, &byte, 1, &count) || count != 1)
                return false;
            at += 2;
        }
        if (byte < ' ' || byte == 0x7F || written + 1 >= size)
            return false;
        decoded[written++] = (char)byte;
    }
    decoded[written] = '\0';
    return text_is_utf8(decoded, written);
}

enum status path_parse(const char *url, struct path *path, struct problem *problem)
{
    if (strlen(url) > URL_MOST_BYTES)
        return fail(problem, STATUS_TOO_LARGE, "the path is longer than the limit of %d bytes", URL_MOST_BYTES);
    if (url[0] != '/')
        return fail(problem, STATUS_MALFORMED, "the path must start with a slash");
    char *decoded = path->text;
    for (path->count = 0; url[0] && url[1]; decoded += strlen(decoded) + 1) {
        size_t length = strcspn(++url, "/");
        if (path->count == URL_MOST_SEGMENTS)
            return fail(problem, STATUS_TOO_LARGE, "the path has more than the limit of %d segments",
                        URL_MOST_SEGMENTS);
        if (!url_decode(url, length, decoded, length + 1))
            return fail(problem, STATUS_MALFORMED, "the path is not percent-encoded UTF-8 text");
        if (!decoded[0] || strcmp(decoded, ".") == 0 || strcmp(decoded, "..") == 0)
            return fail(problem, STATUS_MALFORMED, "the path has an empty or relative segment");
        path->segments[path->count++] = decoded;
        url += length;
    }
    return STATUS_OK;
}

bool path_matches(const struct path *path, const char *pattern, size_t captured[URL_MOST_SEGMENTS])
{
    size_t i = 0;
    for (; pattern[0] && pattern[1]; i++) {
        size_t length = strcspn(++pattern, "/");
        if (i == path->count)
            return false;
        if (pattern[0] == '*')
            *captured++ = i;
        else if (strncmp(pattern, path->segments[i], length) != 0 || path->segments[i][length])
            return false;
        if (strcmp(pattern, "**") == 0)
            return true;
        pattern += length;
    }
    return i == path->count;
}
