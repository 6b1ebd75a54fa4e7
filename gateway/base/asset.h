/* Files built into the program by busbar_embed() in CMake. A list of them ends with a NULL name. */
#pragma once

#include <stddef.h>

struct asset {
    const char *name;
    const char *bytes; /* followed by a NUL */
    size_t size;
};

const struct asset *asset_find(const struct asset *assets, const char *name);
