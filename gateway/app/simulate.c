/* busbar sim */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "app/cli.h"
#include "app/run.h"
#include "sim/host.h"

int sim_main(const struct invocation *call)
{
    const struct adapter *adapter = cli_adapter(call->words[0]);
    if (!adapter)
        return EXIT_USAGE;
    hold_signals();
    signal(SIGTTIN, SIG_IGN); /* in the background, reading the terminal then fails instead of stopping us */

    struct sim *sim;
    struct problem problem;
    enum status status = sim_create(adapter, call->flags[FLAG_PORT], call->count - 1, call->words + 1, &sim, &problem);
    if (status != STATUS_OK)
        return cli_fail(status == STATUS_IO ? EXIT_FAILURE : EXIT_USAGE, "%s", problem.text);
    puts(sim_port(sim));
    fflush(stdout);
    sim_start(sim, STDIN_FILENO);

    struct worker worker;
    worker_init(&worker);
    while (!wait_for_signal(&worker, NEVER))
        continue;
    worker_free(&worker);
    sim_free(sim);
    return EXIT_SUCCESS;
}
