#include "app/run.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/un.h>
#include <unistd.h>

#include "app/cli.h"
#include "base/log.h"
#include "base/text.h"
#include "core/parts.h"

enum { MOST_ASKERS = 8 };

#define WATCHDOG_INTERVAL SECONDS(5)

/* Those who have asked for a reload, and wait to hear how it went. */
struct askers {
    struct {
        command_done *done;
        void *context;
    } items[MOST_ASKERS];
    size_t count;
};

struct runner {
    const char *path;
    struct gateway *gateway;
    struct worker worker;
    pthread_mutex_t lock;
    struct askers askers;
};

static sigset_t handled_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void hold_signals(void)
{
    sigset_t signals = handled_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then just a full disk */
}

int wait_for_signal(struct worker *worker, usec deadline)
{
    sigset_t signals = handled_signals();
    struct signalfd_siginfo info;
    int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    bool came = worker_wait(worker, fd, POLLIN, deadline) == WAIT_READY && read(fd, &info, sizeof info) == sizeof info;
    close(fd);
    return came ? (int)info.ssi_signo : 0;
}

/* systemd's protocol: a datagram to the socket that it names, if it does. */
static void notify(const char *message)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path) + 1);
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    sendto(fd, message, strlen(message), 0, (struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
    close(fd);
}

static usec watchdog_interval(void)
{
    const char *text = getenv("WATCHDOG_USEC");
    usec limit = text ? strtoll(text, NULL, 10) : 0;
    return limit > 0 ? sooner(limit / 3, WATCHDOG_INTERVAL) : WATCHDOG_INTERVAL;
}

static void answer(command_done *done, void *context, enum status status, const char *error)
{
    json_t *result =
        json_pack("{s:n, s:s, s:s}", "id", "target", "reload", "status", status == STATUS_OK ? "confirmed" : "failed");
    if (status != STATUS_OK)
        json_object_set_new(result, "error",
                            text_is_utf8(error, strlen(error)) ? json_string(error) : json_string("see the log"));
    done(context, "", status, result);
    json_decref(result);
}

static void ask_for_reload(void *self, command_done *done, void *context)
{
    struct runner *runner = self;
    pthread_mutex_lock(&runner->lock);
    struct askers *askers = &runner->askers;
    bool fits = askers->count < MOST_ASKERS;
    if (fits) {
        askers->items[askers->count].done = done;
        askers->items[askers->count++].context = context;
        worker_wake(&runner->worker);
    }
    pthread_mutex_unlock(&runner->lock);
    if (!fits)
        answer(done, context, STATUS_BUSY, "reloads are waiting already; try again");
}

static struct askers take_askers(struct runner *runner)
{
    pthread_mutex_lock(&runner->lock);
    struct askers askers = runner->askers;
    runner->askers.count = 0;
    pthread_mutex_unlock(&runner->lock);
    return askers;
}

static void answer_all(const struct askers *askers, enum status status, const char *error)
{
    for (size_t i = 0; i < askers->count; i++)
        answer(askers->items[i].done, askers->items[i].context, status, error);
}

static void log_refusal(const char *mistakes)
{
    for (size_t length; *mistakes; mistakes += length + (mistakes[length] == '\n')) {
        length = strcspn(mistakes, "\n");
        log_warning("reload", "%.*s", (int)length, mistakes);
    }
    log_warning("reload", "refused; the old configuration goes on running");
}

/* The server changes last, after it has carried the answer. */
static void reload(struct runner *runner, const struct askers *askers)
{
    struct buffer mistakes = {0};
    struct problem problem;
    notify("RELOADING=1");
    struct settings *settings = settings_load(runner->path, NULL, &mistakes);
    if (settings && gateway_check(runner->gateway, settings, &problem) != STATUS_OK)
        buffer_add_format(&mistakes, "%s: %s\n", runner->path, problem.text);
    if (mistakes.size) {
        buffer_cut(&mistakes, mistakes.size - 1);
        log_refusal(buffer_text(&mistakes));
        answer_all(askers, STATUS_INVALID, buffer_text(&mistakes));
    } else {
        gateway_apply(runner->gateway, settings);
        answer_all(askers, STATUS_OK, NULL);
        if (gateway_apply_http(runner->gateway, settings, &problem) != STATUS_OK)
            log_warning("reload", "%s is applied, but for its http section: %s", runner->path, problem.text);
        else
            log_info("reload", "%s is applied", runner->path);
    }
    settings_release(settings);
    buffer_free(&mistakes);
    notify("READY=1");
}

static void serve(struct runner *runner)
{
    struct fault stuck = {0};
    usec interval = watchdog_interval();
    for (int number = 0; number != SIGTERM && number != SIGINT;
         number = wait_for_signal(&runner->worker, clock_now() + interval)) {
        struct askers askers = take_askers(runner);
        struct problem problem;
        if (number == SIGHUP || askers.count)
            reload(runner, &askers);
        if (parts_check(core_parts(gateway_core(runner->gateway)), &problem) == STATUS_OK) {
            fault_clear(&stuck, "gateway", "every thread is running again");
            notify("WATCHDOG=1");
        } else {
            fault_raise(&stuck, "gateway", problem.text);
        }
    }
}

int run_gateway(struct settings *settings, const char *path, const struct run_hooks *hooks)
{
    struct runner runner = {.path = path, .lock = PTHREAD_MUTEX_INITIALIZER};
    struct problem problem;
    worker_init(&runner.worker);
    enum status status =
        gateway_start(settings, &(struct server_surroundings){.reload = ask_for_reload, .gateway = &runner},
                      &runner.gateway, &problem);
    settings_release(settings);
    if (status == STATUS_OK) {
        const char *url = gateway_url(runner.gateway);
        log_info(core_id(gateway_core(runner.gateway)), "ready%s%s (busbar " BUSBAR_VERSION ")", url ? " at " : "",
                 url ? url : "");
        notify("READY=1");
        if (hooks)
            hooks->started(runner.gateway, hooks->context);
        serve(&runner);
        notify("STOPPING=1");
        log_info("gateway", "stopping");
        gateway_stop(runner.gateway);
        answer_all(&runner.askers, STATUS_STOPPED, "the gateway is stopping");
    } else {
        log_warning("gateway", "%s", problem.text);
    }
    worker_free(&runner.worker);
    return status == STATUS_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}

int run_main(const struct invocation *call)
{
    hold_signals();
    const char *path = cli_config_path(call);
    struct settings *settings = settings_load_or_explain(path, NULL);
    return settings ? run_gateway(settings, path, NULL) : EXIT_USAGE;
}
