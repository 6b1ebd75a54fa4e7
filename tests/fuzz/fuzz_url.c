#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"
#include "mqtt/settings.h"
#include "web/settings.h"
#include "web/url.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = memcpy(alloc_zeroed(size + 1, 1), data, size);
    struct problem problem;
    struct path path;
    size_t captured[URL_MOST_SEGMENTS];
    if (path_parse(text, &path, &problem) == STATUS_OK) {
        for (size_t i = 0; i < path.count; i++)
            if (!path.segments[i][0] || !text_is_utf8(path.segments[i], strlen(path.segments[i])))
                abort();
        if (path_matches(&path, "/api/*/**", captured) && captured[1] >= path.count)
            abort();
    }
    broker_url_parse(text, &(struct broker_url){0}, &problem);
    http_address(text, &(struct endpoint){0}, &problem);
    free(text);
    return 0;
}
