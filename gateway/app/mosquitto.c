#include "app/mosquitto.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/net.h"

enum { EXIT_NOT_FOUND = 127 };

#define START_TIME SECONDS(10)

static _Noreturn void become_mosquitto(const char *config)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    setpgid(0, 0); /* Ctrl-C is for us: the broker should still be there to hear our goodbye */
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    execlp("mosquitto", "mosquitto", "-c", config, NULL);
    if (geteuid() != 0) /* Debian leaves sbin off an ordinary user's PATH */
        execl("/usr/sbin/mosquitto", "mosquitto", "-c", config, NULL);
    _exit(EXIT_NOT_FOUND);
}

static enum status await_listening(pid_t process, const struct endpoint *endpoint, struct problem *problem)
{
    struct worker worker;
    worker_init(&worker);
    enum status status = STATUS_PENDING;
    for (usec deadline = clock_now() + START_TIME; status == STATUS_PENDING;) {
        int fd, ending;
        if (waitpid(process, &ending, WNOHANG) == process) {
            bool missing = WIFEXITED(ending) && WEXITSTATUS(ending) == EXIT_NOT_FOUND;
            status = fail(problem, STATUS_IO,
                          missing ? "mosquitto is not installed; `apt install mosquitto mosquitto-clients` adds it"
                                  : "mosquitto would not start");
        } else if (net_connect(&worker, endpoint, deadline, &fd, problem) == STATUS_OK) {
            close(fd);
            status = STATUS_OK;
        } else if (!worker_sleep_until(&worker, clock_now() + MS(10)) || clock_now() > deadline) {
            mosquitto_stop(process);
            status = STATUS_TIMEOUT;
        }
    }
    worker_free(&worker);
    return status;
}

enum status mosquitto_start(const char *folder, uint16_t *port, pid_t *process, struct problem *problem)
{
    struct endpoint endpoint = {"127.0.0.1", *port};
    int fd;
    enum status status = net_listen(&endpoint, &fd, problem);
    if (status != STATUS_OK)
        return status;
    close(fd);
    *port = endpoint.port;

    /* Changing user, as it otherwise does under root, would cancel its ending with us. */
    char *config = alloc_format("%s/mosquitto.conf", folder);
    FILE *file = fopen(config, "we");
    if (file) {
        fprintf(file, "listener %u 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nuser root\n", endpoint.port);
        fclose(file);
    }
    *process = file ? fork() : -1;
    if (*process == 0)
        become_mosquitto(config);
    free(config);
    if (*process < 0)
        return fail(problem, STATUS_IO, "cannot start mosquitto: %s", system_error(errno));
    return await_listening(*process, &endpoint, problem);
}

void mosquitto_stop(pid_t process)
{
    kill(process, SIGKILL); /* it keeps nothing */
    waitpid(process, NULL, 0);
}
