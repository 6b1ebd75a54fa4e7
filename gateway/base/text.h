/* Checking, cleaning and comparing text that came from a user or a device. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { ID_SIZE = 65 }; /* the longest ID and its NUL */

/* 1 to 64 of A-Z a-z 0-9 _ -. A point's ID may also hold dots, though not as its first character. */
bool text_is_id(const char *text);
bool text_is_point_id(const char *text);

/* The length of the well-formed UTF-8 character at `bytes`, or 0. */
size_t text_character_size(const char *bytes, size_t count);
bool text_is_utf8(const char *bytes, size_t count);

/* Copies bytes as valid UTF-8 on one line, cut between characters if `size` is too small. A control character
 * becomes a space and a malformed byte U+FFFD. */
void text_clean(char *clean, size_t size, const void *bytes, size_t count);

/* Lower-case hexadecimal; `hex` holds 2 * count + 1. */
void text_to_hex(char *hex, const uint8_t *bytes, size_t count);

/* Reads pairs of hexadecimal digits, with or without spaces between pairs. False if malformed or too long. */
bool text_from_hex(const char *hex, uint8_t *bytes, size_t size, size_t *count);

bool text_starts_with(const char *text, const char *prefix);
bool text_equal(const char *a, const char *b); /* either may be NULL */
uint32_t text_hash(const char *text);

/* The place of `word` in a NULL-ended list, or -1. An exact match wins; otherwise case is ignored. */
int text_find(const char *const *words, const char *word);

/* Finds what a mistyped word was meant to be: offer every candidate, then read `best`, which may be NULL. */
struct suggestion {
    const char *typed, *best;
    size_t distance;
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);
