/* Small files that must never be found half written. */
#pragma once

#include <stdbool.h>

/* Writes `line` and a line end, readable by this user alone. A power cut leaves the old file or the new. Sets errno
 * on failure. */
bool file_replace(const char *path, const char *line);
