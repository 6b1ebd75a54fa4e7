#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

#include "app/settings.h"
#include "config/loader.h"

/* A file either loads, and then equals itself, or has a mistake to show. Keys that name other files to read are
 * kept out, so that the fuzzer opens none of the machine's. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    bool is_plain = !memchr(data, '\\', size) && (!memchr(data, 0, size) || !memchr(data, 'f', size));
    if (!is_plain || memmem(data, size, "_file", 5) || memmem(data, size, "profile", 7))
        return 0;
    struct arena arena = {0};
    struct buffer mistakes = {0};
    const struct settings *settings =
        config_load_text(&settings_table, "fuzz.yaml", (const char *)data, size, &arena, &mistakes);
    if (!settings == !mistakes.size || (settings && !option_equal(&settings_table, settings, settings)))
        abort();
    buffer_free(&mistakes);
    arena_free(&arena);
    return 0;
}
