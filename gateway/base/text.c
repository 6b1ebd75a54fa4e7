#include "base/text.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define ID_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

static bool is_made_of(const char *text, const char *characters)
{
    size_t length = strspn(text, characters);
    return length > 0 && length < ID_SIZE && !text[length];
}

bool text_is_id(const char *text)
{
    return is_made_of(text, ID_CHARACTERS);
}

bool text_is_point_id(const char *text)
{
    return text[0] != '.' && is_made_of(text, ID_CHARACTERS ".");
}

size_t text_character_size(const char *bytes, size_t count)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t first = (uint8_t)bytes[0];
    if (first < 0x80)
        return 1;
    size_t size = first >= 0xF0 ? 4 : first >= 0xE0 ? 3 : 2;
    if (first < 0xC0 || first > 0xF4 || size > count)
        return 0;
    uint32_t code = first & (0x7FU >> size);
    for (size_t i = 1; i < size; i++) {
        if (((uint8_t)bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | ((uint8_t)bytes[i] & 0x3F);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= smallest[size] && code <= 0x10FFFF && !surrogate ? size : 0;
}

bool text_is_utf8(const char *bytes, size_t count)
{
    for (size_t at = 0, size; at < count; at += size) {
        size = text_character_size(bytes + at, count - at);
        if (!size)
            return false;
    }
    return true;
}

static bool is_control(const uint8_t *character)
{
    return character[0] < 0x20 || character[0] == 0x7F || (character[0] == 0xC2 && character[1] < 0xA0);
}

void text_clean(char *clean, size_t size, const void *bytes, size_t count)
{
    size_t written = 0;
    for (size_t at = 0; at < count;) {
        const char *piece = (const char *)bytes + at;
        size_t length = text_character_size(piece, count - at);
        at += length ? length : 1;
        if (!length || is_control((const uint8_t *)piece)) {
            piece = length ? " " : "\xEF\xBF\xBD";
            length = strlen(piece);
        }
        if (written + length >= size)
            break;
        memcpy(clean + written, piece, length);
        written += length;
    }
    clean[written] = '\0';
}

void text_to_hex(char *hex, const uint8_t *bytes, size_t count)
{
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < count; i++) {
        *hex++ = digits[bytes[i] >> 4];
        *hex++ = digits[bytes[i] & 15];
    }
    *hex = '\0';
}

static int digit_value(char digit)
{
    return digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10;
}

bool text_from_hex(const char *hex, uint8_t *bytes, size_t size, size_t *count)
{
    for (*count = 0; *(hex += strspn(hex, " ")); hex += 2) {
        if (*count == size || !isxdigit((unsigned char)hex[0]) || !isxdigit((unsigned char)hex[1]))
            return false;
        bytes[(*count)++] = (uint8_t)(digit_value(hex[0]) << 4 | digit_value(hex[1]));
    }
    return true;
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/* FNV-1a */
uint32_t text_hash(const char *text)
{
    uint32_t hash = 2166136261U;
    for (; *text; text++)
        hash = (hash ^ (uint8_t)*text) * 16777619U;
    return hash;
}

int text_find(const char *const *words, const char *word)
{
    int near = -1;
    for (int i = 0; words[i]; i++) {
        if (strcmp(words[i], word) == 0)
            return i;
        if (near < 0 && strcasecmp(words[i], word) == 0)
            near = i;
    }
    return near;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Edits from one word to the other, a swap of neighbours counting as one. Both are shorter than an ID. */
static size_t edit_distance(const char *a, size_t rows, const char *b, size_t columns)
{
    uint8_t cost[ID_SIZE][ID_SIZE] = {{0}};
    for (size_t i = 0; i <= rows; i++)
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i + j;
            if (i && j) {
                bool same = tolower((unsigned char)a[i - 1]) == tolower((unsigned char)b[j - 1]);
                best = smaller(cost[i - 1][j - 1] + (size_t)!same, smaller(cost[i - 1][j], cost[i][j - 1]) + 1);
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = smaller(best, cost[i - 2][j - 2] + 1U);
            cost[i][j] = (uint8_t)best;
        }
    return cost[rows][columns];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t typed = strlen(suggestion->typed), length = strlen(candidate);
    if (typed >= ID_SIZE || length >= ID_SIZE)
        return;
    size_t distance = edit_distance(suggestion->typed, typed, candidate, length);
    bool same_stem = smaller(typed, length) >= 4 && !strncasecmp(suggestion->typed, candidate, smaller(typed, length));
    bool close = distance <= 1 + typed / 5 || same_stem;
    if (close && (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}
