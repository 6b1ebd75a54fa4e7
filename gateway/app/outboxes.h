/* An outbox is named after its broker, whose ID changes with its URL unless one is given. A backlog must not be left
 * behind by that. */
#pragma once

#include "base/option.h"

/* If one outbox has lost its broker and one broker has no outbox, the first becomes the second's. Any other that is
 * left over is logged. Call while only the outboxes of `brokers`, a list of struct broker_settings, are open. */
void outboxes_reassign(const char *data_dir, const struct option_list *brokers);
