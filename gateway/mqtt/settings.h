/* One entry under `mqtt:`. */
#pragma once

#include "base/clock.h"
#include "base/net.h"
#include "base/option.h"

#define DEFAULT_PREFIX "busbar"

enum { MOST_BROKERS = 8 };

/* How to get in. The commands that only listen to a broker need no more than this. */
struct login {
    const char *username, *password, *client_id;
    const char *ca_file, *cert_file, *key_file, *key_password;
    usec keepalive;
};

struct telemetry_rule {
    const char *match;
    double deadband;
    usec min_interval;
};

struct outbox_settings {
    usec flush, snapshot;
    int64_t max_size;
    struct option_list points;  /* of struct telemetry_rule */
    struct option_list exclude; /* of const char * */
};

struct broker_settings {
    const char *id;          /* may be NULL: use broker_name */
    struct option_list urls; /* of const char * */
    struct login login;
    const char *prefix, *discovery_prefix;
    bool state, home_assistant, telemetry, commands;
    struct outbox_settings outbox;
    unsigned twins; /* earlier entries with no ID whose name would be the same */
};

extern const struct option_table broker_table;

void brokers_number_twins(struct option_list *brokers); /* once they have all been read */
bool brokers_equal(const void *a, const void *b);

struct broker_url {
    struct endpoint endpoint;
    bool tls;
};

enum status broker_url_parse(const char *text, struct broker_url *url, struct problem *problem);

/* The entry's ID, or one made from its first URL. `name` holds ID_SIZE. */
const char *broker_name(const struct broker_settings *settings, char *name);

bool topic_prefix_is_valid(const char *prefix);
