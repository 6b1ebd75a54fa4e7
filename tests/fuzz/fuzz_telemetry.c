#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

#include "app/lines.h"
#include "base/text.h"

static void check_lines(line_writer *write_lines, json_t *message, const char *start)
{
    struct buffer out = {0};
    write_lines(&out, "gw", message);
    for (const char *line = buffer_text(&out); *line; line = strchr(line, '\n') + 1)
        if (!text_starts_with(line, start) || !strchr(line, '\n'))
            abort();
    buffer_free(&out);
}

/* Nothing that a gateway sends to `busbar collect` can begin a line of its own. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *message = json_loadb((const char *)data, size, 0, NULL);
    check_lines(write_json_lines, message, "{\"gateway\":\"gw\"");
    check_lines(write_influx_lines, message, "busbar");
    json_decref(message);
    return 0;
}
