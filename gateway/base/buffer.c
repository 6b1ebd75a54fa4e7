#include "base/buffer.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"

static char *reserve(struct buffer *buffer, size_t count)
{
    size_t needed = buffer->size + count + 1;
    if (!buffer->bytes || needed > buffer->capacity) {
        buffer->capacity = needed < 128 ? 256 : needed + needed / 2;
        buffer->bytes = alloc_resize(buffer->bytes, buffer->capacity, 1);
    }
    return buffer->bytes + buffer->size;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t count)
{
    char *end = reserve(buffer, count);
    if (count)
        memcpy(end, bytes, count);
    end[count] = '\0';
    buffer->size += count;
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_add_format(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    va_start(arguments, format);
    vsnprintf(reserve(buffer, length), length + 1, format, arguments);
    va_end(arguments);
    buffer->size += length;
}

static int add_piece(const char *piece, size_t size, void *buffer)
{
    buffer_add(buffer, piece, size);
    return 0;
}

void buffer_add_json(struct buffer *buffer, json_t *json)
{
    if (json)
        json_dump_callback(json, add_piece, buffer, JSON_WIRE);
    else
        buffer_add_text(buffer, "null");
    json_decref(json);
}

void buffer_add_list(struct buffer *buffer, const char *const *words)
{
    for (size_t i = 0; words[i]; i++) {
        if (i)
            buffer_add_text(buffer, words[i + 1] ? ", " : " or ");
        buffer_add_text(buffer, words[i]);
    }
}

enum status buffer_add_file(struct buffer *buffer, const char *path, size_t limit, struct problem *problem)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return fail(problem, errno == ENOENT ? STATUS_NOT_FOUND : STATUS_IO, "cannot read %s: %s", path,
                    system_error(errno));
    char piece[4096];
    size_t total = 0, count;
    while (total <= limit && (count = fread(piece, 1, sizeof piece, file)) > 0) {
        buffer_add(buffer, piece, count);
        total += count;
    }
    int error = ferror(file) ? errno : 0;
    fclose(file);
    if (error)
        return fail(problem, STATUS_IO, "cannot read %s: %s", path, system_error(error));
    if (total > limit)
        return fail(problem, STATUS_TOO_LARGE, "%s is larger than the limit of %zu KiB", path, limit / 1024);
    return STATUS_OK;
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->bytes ? buffer->bytes : "";
}

void buffer_cut(struct buffer *buffer, size_t size)
{
    if (size < buffer->size) {
        buffer->size = size;
        buffer->bytes[size] = '\0';
    }
}

void buffer_drop(struct buffer *buffer, size_t count)
{
    if (count) {
        buffer->size -= count;
        memmove(buffer->bytes, buffer->bytes + count, buffer->size + 1);
    }
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}
