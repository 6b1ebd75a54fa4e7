/* Answers a question from the file, the recorder and the demo's past together. For the store's thread. */
#pragma once

#include "store/history_recorder.h"

struct history_sources {
    struct core *core;
    struct history_file *file; /* NULL while it cannot be opened */
    const struct recorder *recorder;
    struct history_past past;
};

void history_answer(const struct history_sources *sources, const struct history_question *question);
