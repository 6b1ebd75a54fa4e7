#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/alloc.h"

bool file_replace(const char *path, const char *line)
{
    char *draft = alloc_format("%s.new", path);
    int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    bool written = fd >= 0 && dprintf(fd, "%s\n", line) > 0 && fsync(fd) == 0 && rename(draft, path) == 0;
    int error = errno;
    if (fd >= 0)
        close(fd);
    free(draft);
    errno = error;
    return written;
}
