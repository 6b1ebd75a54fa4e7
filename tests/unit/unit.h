/* cmocka, and the few helpers that most unit tests want. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#undef fail /* the project has a function of that name; tests use fail_msg */
#undef fail_msg
#define fail_msg(...) (print_error(__VA_ARGS__), print_error("\n"), _fail(__FILE__, __LINE__))

#include "base/alloc.h"
#include "base/text.h"

struct bytes {
    uint8_t at[4096];
    size_t size;
};

/* Bytes as a specification prints them: "2b 01 04" or "2b0104". */
static inline struct bytes hex(const char *text)
{
    struct bytes bytes = {0};
    assert_true(text_from_hex(text, bytes.at, sizeof bytes.at, &bytes.size));
    return bytes;
}

static inline void assert_hex(const uint8_t *actual, size_t size, const char *expected)
{
    struct bytes wanted = hex(expected);
    assert_int_equal(size, wanted.size);
    assert_memory_equal(actual, wanted.at, size);
}
