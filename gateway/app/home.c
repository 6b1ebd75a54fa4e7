#include "app/home.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/random.h"
#include "base/text.h"

#define SYSTEM_FOLDER "/var/lib/busbar"

enum { TOKEN_DIGITS = 32, WORD_MOST_BYTES = 1024 };

char *home_path(const struct gateway_settings *settings)
{
    const char *chosen = settings->data_dir ? settings->data_dir : getenv("STATE_DIRECTORY");
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    if (chosen)
        return alloc_text(chosen);
    if (geteuid() == 0 || access(SYSTEM_FOLDER, W_OK) == 0 || (!state && !home))
        return alloc_text(SYSTEM_FOLDER);
    return state ? alloc_format("%s/busbar", state) : alloc_format("%s/.local/state/busbar", home);
}

static void make_folders(const char *path)
{
    char *partial = alloc_text(path);
    for (char *slash = partial; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(partial, 0755);
        *slash = '/';
    }
    mkdir(partial, 0750);
    free(partial);
}

static int open_lock(const char *path, int flags)
{
    char *file = alloc_format("%s/lock", path);
    int fd = open(file, flags | O_CLOEXEC, 0640);
    free(file);
    return fd;
}

enum status home_claim(const char *path, int *lock, struct problem *problem)
{
    make_folders(path);
    *lock = open_lock(path, O_RDWR | O_CREAT);
    if (*lock < 0) {
        log_warning("gateway",
                    "cannot write to %s: %s; nothing is kept over a restart until gateway.data_dir is writable", path,
                    system_error(errno));
    } else if (fcntl(*lock, F_SETLK, &(struct flock){.l_type = F_WRLCK}) != 0 && (errno == EAGAIN || errno == EACCES)) {
        close(*lock);
        *lock = -1;
        return fail(problem, STATUS_BUSY,
                    "another gateway is using %s; stop it, or give this one its own gateway.data_dir", path);
    }
    return STATUS_OK;
}

pid_t home_owner(const char *path)
{
    struct flock lock = {.l_type = F_WRLCK};
    int fd = open_lock(path, O_RDONLY);
    bool locked = fd >= 0 && fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    if (fd >= 0)
        close(fd);
    return locked && lock.l_pid > 0 ? lock.l_pid : 0;
}

/* NULL if the file is missing or empty. */
static char *read_word(const char *path)
{
    struct buffer text = {0};
    struct problem unused;
    bool read = buffer_add_file(&text, path, WORD_MOST_BYTES, &unused) == STATUS_OK;
    buffer_cut(&text, strcspn(buffer_text(&text), " \t\r\n"));
    if (!read || !text.size)
        buffer_free(&text);
    return text.bytes;
}

/* Many boxes share a host name and a container's changes, so the ID gets a random tail and is kept. */
char *home_gateway_id(const char *path)
{
    char *file = alloc_format("%s/gateway-id", path), *id = read_word(file);
    if (!id || !text_is_id(id)) {
        char host[48] = "", tail[5];
        gethostname(host, sizeof host - 1);
        host[strcspn(host, ".")] = '\0';
        for (char *at = host; *at; at++)
            *at = isalnum((unsigned char)*at) ? *at : '-';
        random_token(tail, sizeof tail - 1);
        free(id);
        id = alloc_format("%s-%s", *host ? host : "busbar", tail);
        if (!file_replace(file, id))
            *strrchr(id, '-') = '\0';
    }
    free(file);
    return id;
}

enum status home_token(const char *path, const struct http_settings *http, bool create, char **token,
                       struct problem *problem)
{
    struct endpoint endpoint;
    *token = http->token ? alloc_text(http->token) : NULL;
    enum status status = http_address(http->listen, &endpoint, problem);
    if (*token || status != STATUS_OK || endpoint_is_loopback(&endpoint))
        return status;

    char *file = alloc_format("%s/token", path), made[TOKEN_DIGITS + 1];
    *token = read_word(file);
    if (!*token && create) {
        random_token(made, TOKEN_DIGITS);
        if (file_replace(file, made))
            *token = alloc_text(made);
        else
            status =
                fail(problem, STATUS_IO, "listening on %s needs a token, and %s cannot be written: %s; set http.token",
                     http->listen, file, system_error(errno));
    }
    if (*token && create)
        log_info("http", "the token is in %s", file);
    free(file);
    return status;
}
