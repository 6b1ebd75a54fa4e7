/* The whole configuration file. For one thread. */
#pragma once

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/option.h"
#include "store/history.h"
#include "web/settings.h"

#define DEFAULT_CONFIG "/etc/busbar/busbar.yaml"

struct gateway_settings {
    const char *id, *data_dir; /* either may be NULL: see app/home.h */
};

struct settings {
    struct gateway_settings gateway;
    struct http_settings http;
    struct history_settings history;
    struct option_list brokers; /* of struct broker_settings */
    struct option_list buses;   /* of struct bus_settings */

    /* After a reload, a part that did not change still points into the settings that it started with. */
    unsigned references;
    struct arena arena;
};

extern const struct option_table settings_table;

/* NULL, with the mistakes added as lines. `text` stands in for the file's contents unless it is NULL. */
struct settings *settings_load(const char *path, const char *text, struct buffer *mistakes);
struct settings *settings_load_or_explain(const char *path, const char *text); /* mistakes go to standard error */
/* Likewise, but only `gateway` and `http` are read, so that a mistake elsewhere does not cut a client off. */
struct settings *settings_load_for_client(const char *path);

struct settings *settings_load_for_scan(const char *text); /* only `buses`, each marked as `scanning` */

struct settings *settings_hold(struct settings *settings);
void settings_release(struct settings *settings);
