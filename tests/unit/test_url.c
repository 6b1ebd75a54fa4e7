#include "unit.h"

#include "web/url.h"

static void a_path_is_split_before_it_is_decoded(void **state)
{
    struct path path;
    struct problem problem;
    size_t captured[URL_MOST_SEGMENTS];
    assert_int_equal(path_parse("/d/a%2Fb/caf%C3%A9/x/", &path, &problem), STATUS_OK);
    assert_int_equal(path.count, 4);
    assert_true(path_matches(&path, "/d/*/**", captured));
    assert_string_equal(path.segments[captured[0]], "a/b");
    assert_string_equal(path.segments[captured[1]], "café");
    assert_false(path_matches(&path, "/d/*/*", captured) || path_matches(&path, "/d/*/*/*/**", captured) ||
                 path_matches(&path, "/dd/**", captured) || path_matches(&path, "/", captured));
    assert_int_equal(path_parse("/", &path, &problem), STATUS_OK);
    assert_true(path_matches(&path, "/", captured));
}

static void what_is_not_plain_text_is_refused(void **state)
{
    struct path path;
    struct problem problem;
    for (const char *const *url =
             (const char *const[]){"", "a", "/a%00", "/%0a", "/%f", "/%", "/%zz", "/%ff", "/a//b", "/%2e%2E", NULL};
         *url; url++)
        assert_int_equal(path_parse(*url, &path, &problem), STATUS_MALFORMED);
    assert_int_equal(path_parse("/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a/a", &path, &problem), STATUS_TOO_LARGE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_path_is_split_before_it_is_decoded),
        cmocka_unit_test(what_is_not_plain_text_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
