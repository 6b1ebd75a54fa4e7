/* The `http:` section. */
#pragma once

#include "base/net.h"
#include "base/option.h"

#define DEFAULT_LISTEN "127.0.0.1:8080"

struct http_settings {
    bool enabled;
    const char *listen;
    const char *token, *read_token;
    const char *cert_file, *key_file;
    struct option_list hosts, origins; /* of const char * */
};

extern const struct option_table http_table;

/* host:port, or a port alone, which means loopback. */
enum status http_address(const char *listen, struct endpoint *endpoint, struct problem *problem);
