/* Answers a question from the file, memory and the demo's past together. For the store's thread. */
#pragma once

#include "store/history_recent.h"

struct history_sources {
    struct core *core;
    struct history_file *file; /* NULL while it cannot be opened */
    const struct recent *recent;
    struct history_past past;
};

void history_answer(const struct history_sources *sources, const struct history_question *question);
