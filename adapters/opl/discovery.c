/* Which resources a slave has: those that it lists, or else those found at the usual paths; and the configured ones.
 *
 * Silence may mean a lost frame or a slave with no CoAP, so a pass that met any is made again later. */
#include <stdio.h>
#include <string.h>

#include "adapters/opl/driver.h"
#include "base/alloc.h"

enum {
    TRIES = 3,
    FIRST_PASS_SILENCES = 2,
    PASSES_TO_ABSENT = 5, /* after which what has never answered is taken to be gone */
};

struct opl_resource *opl_resource_find(struct opl_slave *slave, const char *path)
{
    for (size_t i = 0; i < slave->resource_count; i++)
        if (strcmp(slave->resources[i].path, path) == 0)
            return &slave->resources[i];
    return NULL;
}

/* It is a guess until someone says otherwise. NULL if there is no room, or it is no path. */
static struct opl_resource *add_resource(struct opl_slave *slave, const char *href)
{
    char path[OPL_PATH_SIZE];
    bool fits = snprintf(path, sizeof path, "%s%s", href[0] == '/' ? "" : "/", href) < OPL_PATH_SIZE;
    struct opl_resource *resource = fits ? opl_resource_find(slave, path) : NULL;
    if (resource)
        return resource;
    if (!fits || !coap_is_path(path) || slave->resource_count == OPL_MOST_RESOURCES) {
        bus_count(slave->opl->bus, "resource_left_out");
        return NULL;
    }
    resource = &slave->resources[slave->resource_count++];
    *resource = (struct opl_resource){.types = opl_types_at(path), .is_guess = true};
    memcpy(resource->path, path, sizeof path);
    return resource;
}

static void add_types(struct opl_resource *resource, opl_types types)
{
    resource->types = resource->is_typed ? resource->types | types : types;
    resource->is_typed = true;
}

/* From a link, or from the resource's own representation. Nexus devices may name types that we know only by their
 * numbers, so an unknown name leaves the usual path its meaning; an unknown number does not. */
static void take_description(struct opl_resource *resource, const json_t *description)
{
    opl_types types = opl_types_declared(description);
    if (types || json_is_integer(json_object_get(description, "rtr")))
        add_types(resource, types);
    resource->is_actuator |= opl_words_include(json_object_get(description, "if"), "oic.if.a");
    resource->is_guess = false;
}

static void take_links(struct opl_slave *slave, const json_t *body)
{
    /* The baseline view has the links inside its first member. */
    const json_t *nested = json_object_get(json_is_array(body) ? json_array_get(body, 0) : body, "links");
    const json_t *links = nested ? nested : body;
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        const char *href = json_string_value(json_object_get(link, "href"));
        if (!href || text_starts_with(href, "/oic/") || strcmp(href, "/nx/res") == 0)
            continue;
        struct opl_resource *resource = add_resource(slave, href);
        if (resource)
            take_description(resource, link);
        slave->search.listed |= resource != NULL;
    }
}

static json_t *link_of(const struct opl_resource *resource)
{
    json_t *names = json_array();
    for (unsigned type = 0; type < OPL_TYPE_COUNT; type++)
        if (resource->types & 1U << type)
            json_array_append_new(names, json_string(opl_type_names[type]));
    json_t *link = json_pack("{s:s, s:o}", "href", resource->path, "rt", names);
    if (resource->is_typed && !resource->types)
        json_object_set_new(link, "rtr", json_integer(0));
    if (resource->is_actuator)
        json_object_set_new(link, "if", json_pack("[s]", "oic.if.a"));
    return link;
}

json_t *opl_links(const struct opl_slave *slave)
{
    json_t *links = json_array();
    for (size_t i = 0; i < slave->resource_count; i++)
        if (!slave->resources[i].is_guess)
            json_array_append_new(links, link_of(&slave->resources[i]));
    return links;
}

static const char *text_at(const json_t *body, const char *key)
{
    const char *text = json_string_value(json_object_get(body, key));
    return text && *text ? text : NULL;
}

static void take_device(struct opl_slave *slave, const json_t *body)
{
    device_set_info(slave->device, &(struct device_info){.name = text_at(body, "n"),
                                                         .model = text_at(body, "dmno"),
                                                         .version = text_at(body, "sv")});
}

static void take_platform(struct opl_slave *slave, const json_t *body)
{
    device_set_info(slave->device, &(struct device_info){.maker = text_at(body, "mnmn"),
                                                         .model = text_at(body, "mnmo"),
                                                         .version = text_at(body, "mnfv"),
                                                         .serial = text_at(body, "mnsel")});
}

/* The first steps of a pass. Each resource is then read, as one step more. */
static const struct question {
    const char *path;
    void (*take)(struct opl_slave *slave, const json_t *body);
} questions[] = {
    {"/oic/res", take_links},
    {"/nx/res", take_links},
    {"/oic/d", take_device},
    {"/oic/p", take_platform},
};

static void add_configured(struct opl_slave *slave, const struct opl_configured *configured)
{
    if (configured->device && strcmp(configured->device, device_id(slave->device)) != 0)
        return;
    struct opl_resource *resource = add_resource(slave, configured->path);
    if (!resource)
        return;
    resource->configured = configured;
    for (size_t i = 0; i < configured->types.count; i++)
        add_types(resource, 1U << ((const int *)configured->types.items)[i]);
}

static void add_guesses(struct opl_slave *slave)
{
    const struct option_list *list = &slave->opl->settings->resources;
    for (size_t i = 0; i < list->count; i++)
        add_configured(slave, (const struct opl_configured *)list->items + i);
    for (size_t type = 0; type < OPL_TYPE_COUNT && !slave->search.listed; type++)
        if (opl_type_infos[type].path)
            add_resource(slave, opl_type_infos[type].path);
}

static void finish(struct opl_slave *slave)
{
    struct opl_search *search = &slave->search;
    size_t kept = 0;
    for (size_t i = 0; i < slave->resource_count; i++)
        if (!slave->resources[i].is_guess)
            slave->resources[kept++] = slave->resources[i];
    slave->resource_count = kept;
    search->active = false;
    search->backoff.first = SECONDS(slave->speaks_coap ? 4 : 20);
    search->backoff.most = MINUTES(60);
    search->again_at = search->incomplete ? clock_now() + backoff_next(&search->backoff) : NEVER;
    if (!search->incomplete)
        opl_points_prune(slave);
    if (!search->incomplete || search->backoff.failures >= PASSES_TO_ABSENT)
        device_set_described(slave->device);
    opl_remember(slave);
}

void opl_search_start(struct opl_slave *slave, const json_t *links)
{
    struct opl_search *search = &slave->search;
    *search = (struct opl_search){.active = true, .backoff = search->backoff};
    if (!slave->opl->settings->coap) {
        finish(slave);
    } else if (links) {
        take_links(slave, links);
        search->incomplete = true; /* as the configuration, or the pass that found them, may have had more to say */
        if (!search->listed)
            finish(slave);
    }
}

enum status opl_read(struct opl_slave *slave, const char *path, json_t **body)
{
    json_t *representation;
    enum status status = opl_get(slave, path, &representation);
    struct opl_resource *resource = opl_resource_find(slave, path);
    if (resource && status == STATUS_OK)
        take_description(resource, representation);
    if (resource && !status_is_final(status))
        opl_points_take(slave, resource, representation);
    if (body)
        *body = representation;
    else
        json_decref(representation);
    return status;
}

static enum status ask(struct opl_slave *slave, size_t step)
{
    if (step >= COUNT_OF(questions))
        return opl_read(slave, slave->resources[step - COUNT_OF(questions)].path, NULL);
    if (questions[step].take == take_links && slave->search.listed)
        return STATUS_SENT;
    json_t *body;
    enum status status = opl_get(slave, questions[step].path, &body);
    if (status == STATUS_OK)
        questions[step].take(slave, body);
    json_decref(body);
    return status;
}

/* Returns whether to go on to the next step. A slave that has never spoken CoAP is asked each thing once, and on the
 * first pass only for its lists, so that it comes online soon. */
static bool accept_silence(struct opl_slave *slave)
{
    struct opl_search *search = &slave->search;
    if (++search->silences < TRIES && slave->speaks_coap)
        return false;
    search->incomplete = true;
    if (slave->speaks_coap)
        search->silences = 0;
    else if (search->silences == FIRST_PASS_SILENCES && !search->backoff.failures)
        search->step = COUNT_OF(questions) + OPL_MOST_RESOURCES;
    return true;
}

enum status opl_search_step(struct opl_slave *slave)
{
    struct opl_search *search = &slave->search;
    bool spoke = slave->speaks_coap;
    enum status status = ask(slave, search->step);
    if (status_is_final(status) || (status_is_miss(status) && !accept_silence(slave)))
        return status;
    if (!spoke && slave->speaks_coap && search->silences && search->step < COUNT_OF(questions)) {
        search->step = search->silences = 0; /* so the silences were lost frames */
        return status;
    }
    if (!status_is_miss(status))
        search->silences = 0;
    search->incomplete |= status == STATUS_BUSY || status == STATUS_REFUSED; /* which may pass */
    if (++search->step == COUNT_OF(questions))
        add_guesses(slave);
    if (search->step >= COUNT_OF(questions) + slave->resource_count)
        finish(slave);
    return status;
}
