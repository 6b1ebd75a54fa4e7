#include "app/outboxes.h"

#include <glob.h>
#include <stdlib.h>

#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"
#include "mqtt/settings.h"
#include "store/database.h"
#include "store/outbox.h"

void outboxes_reassign(const char *data_dir, const struct option_list *brokers)
{
    const struct broker_settings *entries = brokers->items;
    char *pattern = outbox_path(data_dir, "*"), *wanted = NULL, id[ID_SIZE];
    glob_t files = {0};
    glob(pattern, 0, NULL, &files);
    size_t orphans = files.gl_pathc, wanting = 0;
    for (size_t i = 0; i < brokers->count; i++) {
        if (!entries[i].telemetry)
            continue;
        char *path = outbox_path(data_dir, broker_name(&entries[i], id));
        int place = files.gl_pathc ? text_find((const char *const *)files.gl_pathv, path) : -1;
        if (place >= 0) {
            files.gl_pathv[place][0] = '\0';
            orphans--;
        } else if (!wanting++) {
            wanted = alloc_text(path);
        }
        free(path);
    }
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *orphan = files.gl_pathv[i];
        if (*orphan && orphans == 1 && wanting == 1 && database_rename(orphan, wanted))
            log_info("outbox", "%s has no broker any more, and goes on as %s", orphan, wanted);
        else if (*orphan)
            log_warning("outbox",
                        "%s has no broker and may hold unsent telemetry; give a telemetry broker its ID, or delete it",
                        orphan);
    }
    globfree(&files);
    free(pattern);
    free(wanted);
}
