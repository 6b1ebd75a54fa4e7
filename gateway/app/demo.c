/* busbar demo: every simulator behind a real pty or socket, and a gateway on them, all in a temporary folder. */
#include <errno.h>
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "adapters/adapters.h"
#include "app/cli.h"
#include "app/mosquitto.h"
#include "app/past.h"
#include "app/run.h"
#include "sim/host.h"

enum { MOST_SIMULATORS = 32, MOST_SWITCHES = 32 };

struct demo {
    char *folder, *config_path;
    struct sim *sims[MOST_SIMULATORS + 1]; /* in the order of the adapters; ends with NULL */
    size_t sim_count;
    pid_t broker; /* 0 if there is none */
    uint16_t broker_port;
    struct problem no_broker;
};

static enum status start_simulator(struct demo *demo, const struct adapter *adapter, struct problem *problem)
{
    const struct simulator *simulator = adapter->simulator;
    char *where = simulator->demo.tcp ? alloc_text("tcp://127.0.0.1:0")
                                      : alloc_format("%s/%s", demo->folder, simulator->demo.bus);
    char *text = alloc_text(simulator->demo.switches ? simulator->demo.switches : ""), *switches[MOST_SWITCHES], *rest;
    size_t count = 0;
    for (char *word = strtok_r(text, " ", &rest); word && count < MOST_SWITCHES; word = strtok_r(NULL, " ", &rest))
        switches[count++] = word;
    enum status status = sim_create(adapter, where, count, switches, &demo->sims[demo->sim_count], problem);
    if (status == STATUS_OK)
        sim_start(demo->sims[demo->sim_count++], -1);
    free(text);
    free(where);
    return status;
}

static const char *usual_address_if_free(void)
{
    struct endpoint endpoint;
    struct problem unused;
    int fd;
    if (http_address(DEFAULT_LISTEN, &endpoint, &unused) != STATUS_OK ||
        net_listen(&endpoint, &fd, &unused) != STATUS_OK)
        return "127.0.0.1:0";
    close(fd);
    return DEFAULT_LISTEN;
}

static enum status write_config(const struct demo *demo, const char *listen, struct problem *problem)
{
    struct buffer text = {0};
    buffer_add_text(&text, "gateway: {id: demo, data_dir: data}\nhttp: {token: \"${BUSBAR_TOKEN:-}\", listen: ");
    buffer_add_json(&text, json_string(listen ? listen : usual_address_if_free()));
    buffer_add_text(&text, "}\n");
    if (demo->broker)
        buffer_add_format(&text, "mqtt:\n  - {id: private, url: \"mqtt://127.0.0.1:%u\", telemetry: true}\n",
                          demo->broker_port);
    buffer_add_text(&text, "buses:\n");
    for (size_t i = 0; i < demo->sim_count; i++) {
        const struct simulator *simulator = adapters[i]->simulator;
        const char *more = simulator->demo.settings ? simulator->demo.settings : "";
        buffer_add_format(&text, "  - {id: %s, protocol: %s, port: ", simulator->demo.bus, adapters[i]->name);
        buffer_add_json(&text, json_string(sim_port(demo->sims[i])));
        buffer_add_format(&text, "%s%s%s}\n", strstr(more, "writes:") ? "" : ", writes: true", *more ? ", " : "", more);
    }
    FILE *file = fopen(demo->config_path, "we");
    bool written = file && fputs(buffer_text(&text), file) >= 0;
    written = file && fclose(file) == 0 && written;
    buffer_free(&text);
    return written ? STATUS_OK
                   : fail(problem, STATUS_IO, "cannot write %s: %s", demo->config_path, system_error(errno));
}

static void announce(struct gateway *gateway, void *context)
{
    struct demo *demo = context;
    past_simulate(gateway_history(gateway), demo->sims);
    printf("\nThe demo is running on simulated devices. Ctrl-C ends it, and nothing is kept.\n\n"
           "  Dashboard      %s\n  API            %sapi/v1/devices\n",
           gateway_url(gateway), gateway_url(gateway));
    if (demo->broker)
        printf("  MQTT           mosquitto_sub -h 127.0.0.1 -p %u -v -t 'busbar/demo/+/state/#'\n", demo->broker_port);
    else
        printf("  No MQTT        %s\n", demo->no_broker.text);
    printf("  Command line   %s get --url %s\n  Configuration  %s\n\n", program_invocation_name, gateway_url(gateway),
           demo->config_path);
    fflush(stdout);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static int run_demo(struct demo *demo, const struct invocation *call)
{
    struct problem problem;
    if (mosquitto_start(demo->folder, &demo->broker_port, &demo->broker, &demo->no_broker) != STATUS_OK)
        demo->broker = 0;
    enum status status = STATUS_OK;
    for (size_t i = 0; status == STATUS_OK && adapters[i] && i < MOST_SIMULATORS; i++)
        status = start_simulator(demo, adapters[i], &problem);
    if (status == STATUS_OK)
        status = write_config(demo, call->flags[FLAG_LISTEN], &problem);
    if (status != STATUS_OK)
        return cli_fail(EXIT_FAILURE, "%s", problem.text);
    struct settings *settings = settings_load_or_explain(demo->config_path, NULL);
    return settings ? run_gateway(settings, demo->config_path, &(struct run_hooks){announce, demo}) : EXIT_USAGE;
}

int demo_main(const struct invocation *call)
{
    struct problem problem;
    int64_t port = 0;
    const struct option port_option = {.type = OPTION_INTEGER, .max = UINT16_MAX};
    if (call->flags[FLAG_MQTT_PORT] &&
        option_parse(&port_option, call->flags[FLAG_MQTT_PORT], &port, &problem) != STATUS_OK)
        return cli_fail(EXIT_USAGE, "--mqtt-port: %s", problem.text);

    hold_signals();
    const char *temporary = getenv("TMPDIR");
    struct demo demo = {alloc_format("%s/busbar-demo-XXXXXX", temporary ? temporary : "/tmp"),
                        .broker_port = (uint16_t)port};
    int exit_status;
    if (mkdtemp(demo.folder)) {
        demo.config_path = alloc_format("%s/busbar.yaml", demo.folder);
        exit_status = run_demo(&demo, call);
        while (demo.sim_count)
            sim_free(demo.sims[--demo.sim_count]);
        if (demo.broker)
            mosquitto_stop(demo.broker);
        nftw(demo.folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
    } else {
        exit_status = cli_fail(EXIT_FAILURE, "cannot make %s: %s; set TMPDIR to a writable folder", demo.folder,
                               system_error(errno));
    }
    free(demo.config_path);
    free(demo.folder);
    return exit_status;
}
