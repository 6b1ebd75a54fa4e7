#include <malloc.h>

#include "app/cli.h"

int main(int count, char **arguments)
{
    /* Each arena keeps its own high-water mark, and the large buffers of a moment should go back to the system. */
    mallopt(M_ARENA_MAX, 2);
    mallopt(M_MMAP_THRESHOLD, 128 * 1024);
    return cli_main(count, arguments);
}
