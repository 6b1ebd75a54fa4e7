#include "mqtt/settings.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/alloc.h"
#include "base/text.h"

enum { MQTT_PORT = 1883, MQTT_TLS_PORT = 8883, LONGEST_PREFIX = 100 };

enum status broker_url_parse(const char *text, struct broker_url *url, struct problem *problem)
{
    static const char *const schemes[] = {"mqtt://", "mqtts://", "tcp://", "ssl://"};
    if (strchr(text, '@'))
        return fail(problem, STATUS_INVALID,
                    "a URL is shown in logs, so it cannot hold a password; use \"username\" and \"password\"");
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (strncasecmp(text, schemes[i], strlen(schemes[i])) == 0) {
            url->tls = i % 2;
            return endpoint_parse(text + strlen(schemes[i]), url->tls ? MQTT_TLS_PORT : MQTT_PORT, &url->endpoint,
                                  problem);
        }
    return fail(problem, STATUS_INVALID, "\"%.60s\" is not a broker's URL; write mqtt://host, or mqtts://host for TLS",
                text);
}

const char *broker_name(const struct broker_settings *settings, char *name)
{
    struct broker_url url = {0};
    struct problem unused;
    if (settings->id) {
        snprintf(name, ID_SIZE, "%s", settings->id);
        return name;
    }
    broker_url_parse(*(const char *const *)settings->urls.items, &url, &unused);
    int length = snprintf(name, ID_SIZE, "%.54s-%u", url.endpoint.host, url.endpoint.port);
    if (settings->twins)
        snprintf(name + length, (size_t)(ID_SIZE - length), "-%u", settings->twins + 1);
    for (char *at = name; *at; at++)
        *at = isalnum((unsigned char)*at) ? *at : '-';
    return name;
}

static bool name_is_taken(const struct option_list *brokers, size_t place)
{
    const struct broker_settings *entries = brokers->items;
    char name[ID_SIZE], other[ID_SIZE];
    broker_name(&entries[place], name);
    for (size_t i = 0; i < brokers->count; i++)
        if ((i < place || entries[i].id) && strcmp(broker_name(&entries[i], other), name) == 0)
            return true;
    return false;
}

void brokers_number_twins(struct option_list *brokers)
{
    struct broker_settings *entries = brokers->items;
    for (size_t i = 0; i < brokers->count; i++)
        while (!entries[i].id && name_is_taken(brokers, i))
            entries[i].twins++;
}

bool brokers_equal(const void *a, const void *b)
{
    return option_equal(&broker_table, a, b) &&
           ((const struct broker_settings *)a)->twins == ((const struct broker_settings *)b)->twins;
}

bool topic_prefix_is_valid(const char *prefix)
{
    size_t length = strlen(prefix);
    for (const char *at = prefix; *at; at++)
        if ((unsigned char)*at <= ' ' || strchr("+#", *at))
            return false;
    return length && length <= LONGEST_PREFIX && !strchr("/$", prefix[0]) && prefix[length - 1] != '/';
}

static void check_urls(const struct broker_settings *settings, struct option_check *check)
{
    const struct login *login = &settings->login;
    const char *const *urls = settings->urls.items;
    for (size_t i = 0; i < settings->urls.count; i++) {
        struct broker_url url = {0};
        struct problem problem;
        if (broker_url_parse(urls[i], &url, &problem) != STATUS_OK)
            option_mistake(check, "url", "%s", problem.text);
        else if (!url.tls && (login->ca_file || login->cert_file))
            option_mistake(check, "url", "certificates are given, but mqtt:// has no TLS; write mqtts://");
    }
}

static void check_login(const struct login *login, struct option_check *check)
{
    if (login->password && !login->username)
        option_mistake(check, "password", "a password needs a \"username\"; add one");
    if (login->key_file && !login->cert_file)
        option_mistake(check, "key_file", "a key needs its certificate; add \"cert_file\"");
    option_check_readable(check, "ca_file", login->ca_file);
    option_check_readable(check, "cert_file", login->cert_file);
    option_check_readable(check, "key_file", login->key_file);
}

static void check_prefix(struct option_check *check, const char *key, const char *prefix)
{
    if (!topic_prefix_is_valid(prefix))
        option_mistake(check, key, "write up to %d characters with no space, + or #, and no slash at either end",
                       LONGEST_PREFIX);
}

static void check_broker(void *section, struct option_check *check)
{
    struct broker_settings *settings = section;
    if (!check->given(check, "commands"))
        settings->commands = settings->state;
    if (!check->given(check, "home_assistant"))
        settings->home_assistant = settings->state;
    if (settings->home_assistant && !settings->state)
        option_mistake(check, "home_assistant", "Home Assistant reads the state topics; set \"state: true\" too");
    if (check->given(check, "outbox") && !settings->telemetry)
        option_mistake(check, "outbox", "only telemetry uses the outbox; set \"telemetry: true\" too");
    check_prefix(check, "prefix", settings->prefix);
    check_prefix(check, "discovery_prefix", settings->discovery_prefix);
    check_urls(settings, check);
    check_login(&settings->login, check);
    if (settings->id)
        check->claim(check, "id", "broker ID", settings->id);
    if (settings->commands) { /* or each would be obeyed twice */
        char *source = alloc_format("%s %s", *(const char *const *)settings->urls.items, settings->prefix);
        if (!strchr(source, '@'))
            check->claim(check, "url", "source of commands", source);
        free(source);
    }
}

static const struct option rule_options[] = {
    {"match", OPTION_TEXT, offsetof(struct telemetry_rule, match), "device/point, with * and ? as wildcards.",
     .required = true},
    {"deadband", OPTION_NUMBER, offsetof(struct telemetry_rule, deadband),
     "A number is sent when it has moved this far.", "0", .min = 0, .max = 1e15},
    {"min_interval", OPTION_DURATION, offsetof(struct telemetry_rule, min_interval),
     "A point is sent at most this often; its last change always is.", "0"},
    {NULL},
};

static const struct option_table rule_table = {rule_options, sizeof(struct telemetry_rule)};
static const struct option text_item = {.type = OPTION_TEXT};

#define OUTBOX(field) offsetof(struct outbox_settings, field)

static const struct option outbox_options[] = {
    {"flush", OPTION_DURATION, OUTBOX(flush),
     "The most that a kill or power cut may lose. Longer spares flash and bytes.", "1s", .min = MS(50),
     .max = MINUTES(60)},
    {"snapshot", OPTION_DURATION, OUTBOX(snapshot),
     "How often every value is sent, changed or not, with the gateway's health.", "15min", .min = SECONDS(1),
     .max = MINUTES(7 * 24 * 60)},
    {"max_size", OPTION_SIZE, OUTBOX(max_size), "Past this, the oldest messages are dropped.", "256MiB", .min = 16384,
     .max = 0x1p40},
    {"points", OPTION_LIST, OUTBOX(points), "What to send; the first match counts. With none, everything is sent.",
     .item = &(const struct option){.type = OPTION_SECTION, .table = &rule_table}},
    {"exclude", OPTION_LIST, OUTBOX(exclude), "Patterns of points and events that are never sent.", .item = &text_item},
    {NULL},
};

static const struct option_table outbox_table = {outbox_options, sizeof(struct outbox_settings)};

#define AT(field) offsetof(struct broker_settings, field)

static const struct option broker_options[] = {
    {"url", OPTION_LIST, AT(urls), "mqtt://host[:port] or mqtts://host[:port]; several are tried in turn.",
     .required = true, .min = 1, .max = 16, .item = &text_item},
    {"id", OPTION_ID, AT(id), "Names it in logs, and names its outbox. Made from the first URL if absent."},
    {"username", OPTION_TEXT, AT(login.username), "For the broker."},
    {"password", OPTION_SECRET, AT(login.password), "For the broker."},
    {"client_id", OPTION_TEXT, AT(login.client_id),
     "If absent: <prefix>-<gateway>, and @<id> if it has an id or shares its host."},
    {"ca_file", OPTION_PATH, AT(login.ca_file),
     "The authority that signed the broker's certificate; the system's if absent."},
    {"cert_file", OPTION_PATH, AT(login.cert_file), "This gateway's certificate, as PEM."},
    {"key_file", OPTION_PATH, AT(login.key_file), "Its private key, unless the certificate's file holds it."},
    {"key_password", OPTION_SECRET, AT(login.key_password), "Of the private key."},
    {"keepalive", OPTION_DURATION, AT(login.keepalive),
     "A link that is silent for about twice this long counts as dead.", "30s", .min = SECONDS(1), .max = MINUTES(60)},
    {"prefix", OPTION_TEXT, AT(prefix), "The start of every topic.", DEFAULT_PREFIX},
    {"state", OPTION_BOOLEAN, AT(state), "Publish devices, values and events as they happen.", "true"},
    {"commands", OPTION_BOOLEAN, AT(commands), "Accept commands from this broker. The same as state if absent."},
    {"home_assistant", OPTION_BOOLEAN, AT(home_assistant),
     "Publish Home Assistant discovery. The same as state if absent."},
    {"discovery_prefix", OPTION_TEXT, AT(discovery_prefix), "Home Assistant's discovery prefix.", "homeassistant"},
    {"telemetry", OPTION_BOOLEAN, AT(telemetry), "Send the record of every change, kept on disk until acknowledged.",
     "false"},
    {"outbox", OPTION_SECTION, AT(outbox), "What telemetry holds, and how it is kept.", .table = &outbox_table},
    {NULL},
};

const struct option_table broker_table = {broker_options, sizeof(struct broker_settings), check_broker};
