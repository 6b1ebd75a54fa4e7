/* From the bytes of a file, however it was saved, to text. */
#include <stdlib.h>
#include <string.h>

#include "base/cursor.h"
#include "base/text.h"
#include "config/document.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define NO_BREAK_SPACE "\xC2\xA0"

/* Windows-1252 differs from Latin-1 only here. */
static const uint16_t windows_80_to_9f[32] = {0x20AC, 0xFFFD, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021,
                                              0x02C6, 0x2030, 0x0160, 0x2039, 0x0152, 0xFFFD, 0x017D, 0xFFFD,
                                              0xFFFD, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022, 0x2013, 0x2014,
                                              0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0xFFFD, 0x017E, 0x0178};

static void add_character(struct buffer *text, uint32_t code)
{
    size_t size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    uint8_t bytes[4];
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        bytes[i] = 0x80 | (code & 0x3F);
    bytes[0] = (uint8_t)(size == 1 ? code : (0xF00U >> size) | code);
    buffer_add(text, bytes, size);
}

static void from_utf16(struct reader reader, bool big_endian, struct buffer *text)
{
    uint64_t (*read_unit)(struct reader *, size_t) = big_endian ? read_big : read_little;
    while (reader_left(&reader) >= 2) {
        uint32_t code = (uint32_t)read_unit(&reader, 2);
        if (code >= 0xD800 && code < 0xDC00)
            code = 0x10000 + ((code & 0x3FF) << 10) + ((uint32_t)read_unit(&reader, 2) & 0x3FF);
        add_character(text, code >= 0xDC00 && code < 0xE000 ? 0xFFFD : code);
    }
}

static void to_utf8(const uint8_t *bytes, size_t size, struct buffer *text)
{
    bool big = size >= 2 && ((bytes[0] == 0xFE && bytes[1] == 0xFF) || (!bytes[0] && bytes[1]));
    bool little = size >= 2 && ((bytes[0] == 0xFF && bytes[1] == 0xFE) || (bytes[0] && !bytes[1]));
    if (big || little) {
        from_utf16(reader_of(bytes, size), big, text);
    } else if (text_is_utf8((const char *)bytes, size)) {
        buffer_add(text, bytes, size);
    } else {
        for (size_t i = 0; i < size; i++)
            add_character(text, bytes[i] >= 0x80 && bytes[i] < 0xA0 ? windows_80_to_9f[bytes[i] - 0x80] : bytes[i]);
    }
}

/* Text pasted from a web page has no-break spaces where its spaces were. Inside quotes they are left alone. */
static void tidy(const char *at, struct buffer *text)
{
    char quote = 0, previous = '\n';
    while (*at) {
        char next = *at++;
        if (next == '\r') {
            at += *at == '\n';
            next = '\n';
        } else if (!quote && text_starts_with(at - 1, NO_BREAK_SPACE)) {
            at++;
            next = ' ';
        } else if (previous == '\n' && text_starts_with(at - 1, BYTE_ORDER_MARK)) {
            at += 2;
            continue;
        }
        if (next == '\n' || (next == quote && previous != '\\'))
            quote = 0;
        else if (!quote && (next == '"' || next == '\'') && strchr("\n :,[{", previous))
            quote = next;
        if (next != '\x1A' || *at) /* DOS ended a file with it */
            buffer_add(text, &next, 1);
        previous = next;
    }
}

enum status text_decode(const char *bytes, size_t size, struct buffer *text, struct problem *problem)
{
    struct buffer utf8 = {0};
    to_utf8((const uint8_t *)bytes, size, &utf8);
    bool binary = strlen(buffer_text(&utf8)) != utf8.size;
    if (!binary)
        tidy(buffer_text(&utf8), text);
    buffer_free(&utf8);
    if (binary || text_starts_with(buffer_text(text), "{\\rtf"))
        return fail(problem, STATUS_MALFORMED, "this is not plain text; save it as text in UTF-8");
    return STATUS_OK;
}

/* `reference` is what stands between ${ and }. */
static enum status add_variable(char *reference, struct buffer *expanded, struct problem *problem)
{
    char *fallback = strstr(reference, ":-");
    if (fallback)
        *fallback = '\0';
    if (!text_is_id(reference) || strchr(reference, '-'))
        return fail(problem, STATUS_INVALID,
                    "write ${NAME} or ${NAME:-default} for a variable, and $${ for the characters themselves");
    const char *value = getenv(reference);
    if (fallback && (!value || !*value))
        value = fallback + 2;
    if (!value)
        return fail(problem, STATUS_INVALID, "the environment variable %s is not set; set it, or write ${%s:-default}",
                    reference, reference);
    if (!text_is_utf8(value, strlen(value)))
        return fail(problem, STATUS_INVALID, "the environment variable %s is not UTF-8", reference);
    buffer_add_text(expanded, value);
    return STATUS_OK;
}

enum status text_expand(const char *text, struct buffer *expanded, struct problem *problem)
{
    enum status status = STATUS_OK;
    for (const char *start; status == STATUS_OK && (start = strstr(text, "${"));) {
        const char *end = strchr(start, '}');
        buffer_add(expanded, text, (size_t)(start - text));
        if (start > text && start[-1] == '$') {
            text = start + 1;
        } else if (!end) {
            return fail(problem, STATUS_INVALID, "${ has no closing }; write $${ for the characters themselves");
        } else {
            char *reference = alloc_format("%.*s", (int)(end - start - 2), start + 2);
            status = add_variable(reference, expanded, problem);
            free(reference);
            text = end + 1;
        }
    }
    buffer_add_text(expanded, text);
    return status;
}
