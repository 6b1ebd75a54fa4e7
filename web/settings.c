#include "web/settings.h"

#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"

enum { DEFAULT_PORT = 8080 };

enum status http_address(const char *listen, struct endpoint *endpoint, struct problem *problem)
{
    if (strstr(listen, "://"))
        return fail(problem, STATUS_INVALID,
                    "write an address and a port, such as " DEFAULT_LISTEN ", with no http://");
    bool port_alone = !listen[strspn(listen, "0123456789")];
    char *text = alloc_format("%s%s", port_alone ? "127.0.0.1:" : "", listen);
    enum status status = endpoint_parse(text, DEFAULT_PORT, endpoint, problem);
    free(text);
    return status;
}

static void check_token(struct option_check *check, const char *key, const char *token)
{
    for (const char *at = token; at && *at; at++)
        if (*at <= ' ' || *at > '~') {
            option_mistake(check, key, "a token travels in a header; use printable ASCII with no spaces");
            return;
        }
}

static void check_origins(const struct option_list *list, struct option_check *check)
{
    const char *const *origins = list->items;
    for (size_t i = 0; i < list->count; i++) {
        const char *host = strstr(origins[i], "://");
        if (!host || !host[3] || strpbrk(host + 3, "/* "))
            option_mistake(
                check, "origins",
                "\"%.60s\" is not an origin; write it like https://example.com:3000, with no path or wildcard",
                origins[i]);
    }
}

static void check_http(void *section, struct option_check *check)
{
    const struct http_settings *settings = section;
    struct endpoint endpoint;
    struct problem problem;
    if (http_address(settings->listen, &endpoint, &problem) != STATUS_OK)
        option_mistake(check, "listen", "%s", problem.text);
    else if (settings->read_token && !settings->token && endpoint_is_loopback(&endpoint))
        option_mistake(check, "read_token", "with no \"token\" anyone may do anything; set that too");
    if (settings->token && text_equal(settings->token, settings->read_token))
        option_mistake(check, "read_token", "this is the same as \"token\"; choose another");
    check_token(check, "token", settings->token);
    check_token(check, "read_token", settings->read_token);
    check_origins(&settings->origins, check);
    if (!settings->cert_file != !settings->key_file)
        option_mistake(check, settings->cert_file ? "cert_file" : "key_file",
                       "HTTPS needs both \"cert_file\" and \"key_file\"");
    option_check_readable(check, "cert_file", settings->cert_file);
    option_check_readable(check, "key_file", settings->key_file);
}

#define AT(field) offsetof(struct http_settings, field)

static const struct option text_item = {.type = OPTION_TEXT};

static const struct option options[] = {
    {"listen", OPTION_TEXT, AT(listen),
     "The address and port. Any but loopback needs a token, and gets one if none is set.", DEFAULT_LISTEN},
    {"enabled", OPTION_BOOLEAN, AT(enabled), "Serve HTTP at all.", "true"},
    {"token", OPTION_SECRET, AT(token), "The bearer token that allows everything."},
    {"read_token", OPTION_SECRET, AT(read_token), "A bearer token that allows only GET."},
    {"cert_file", OPTION_PATH, AT(cert_file), "A certificate chain as PEM; with it the server speaks HTTPS."},
    {"key_file", OPTION_PATH, AT(key_file), "Its private key."},
    {"hosts", OPTION_LIST, AT(hosts), "Names other than loopback that may be used without a token, as behind a proxy.",
     .item = &text_item},
    {"origins", OPTION_LIST, AT(origins), "Other sites whose pages may use the API (CORS).", .item = &text_item},
    {NULL},
};

const struct option_table http_table = {options, sizeof(struct http_settings), check_http};
