/* An announcement as a topic and a payload, and the identities in them. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "mqtt/discovery.h"

json_t *discovery_create(json_t *device)
{
    return json_pack("{s:o, s:{}, s:i}", "device", device, "entities", "omitted", 0);
}

void discovery_add(json_t *announcement, const char *platform, const char *id, json_t *entity)
{
    struct buffer text = {0};
    char *key = alloc_format("%s/%s", platform, id);
    buffer_add_json(&text, entity);
    json_object_set_new(json_object_get(announcement, "entities"), key, json_string(buffer_text(&text)));
    buffer_free(&text);
    free(key);
}

json_t *discovery_availability(const char *root, const char *id)
{
    json_t *topics = json_pack("[{s:s+}]", "topic", root, "/status");
    if (*id)
        json_array_append_new(topics, json_pack("{s:s+++}", "topic", root, "/", id, "/status"));
    return topics;
}

/* Identities are paths, which cannot be confused since no ID holds a slash. */
static char *path_of(const char *root, const char *id)
{
    return alloc_format("%s%s%s", root, *id ? "/" : "", id);
}

/* Where only the characters of an ID are allowed, a slash is "--" and any other is "-" and its hex. */
static void add_escaped(struct buffer *out, const char *path)
{
    for (; *path; path++)
        if (isalnum((unsigned char)*path) || *path == '_')
            buffer_add(out, path, 1);
        else if (*path == '/')
            buffer_add_text(out, "--");
        else
            buffer_add_format(out, "-%02x", (unsigned char)*path);
}

char *discovery_topic(const char *discovery_prefix, const char *root, const char *id)
{
    struct buffer topic = {0};
    char *path = path_of(root, id);
    buffer_add_format(&topic, "%s/device/", discovery_prefix);
    add_escaped(&topic, path);
    buffer_add_text(&topic, "/config");
    free(path);
    return topic.bytes;
}

/* A component with nothing but its platform is removed. */
static json_t *component_of(const char *path, const char *key, const json_t *text)
{
    json_t *component = json_pack("{s:s%}", "platform", key, strcspn(key, "/"));
    if (json_is_string(text)) {
        json_object_set_new(component, "unique_id", json_sprintf("%s/%s", path, key));
        json_object_update_new(component, json_loads(json_string_value(text), 0, NULL));
    }
    return component;
}

void discovery_write(struct buffer *out, const char *root, const char *id, const char *version,
                     const json_t *announcement)
{
    char *path = path_of(root, id);
    json_t *device = json_pack("{s:[s], s:s*}", "identifiers", path, "via_device", *id ? root : NULL);
    json_object_update(device, json_object_get(announcement, "device"));
    buffer_add_json(out, json_pack("{s:o, s:{s:s, s:s}, s:o, s:s}", "device", device, "origin", "name", "busbar",
                                   "sw_version", version, "availability", discovery_availability(root, id),
                                   "availability_mode", "all"));
    buffer_cut(out, out->size - 1); /* reopens the object */

    const char *key, *separator = "\"";
    json_t *text;
    buffer_add_text(out, ",\"components\":{");
    json_object_foreach (json_object_get(announcement, "entities"), key, text) {
        buffer_add_text(out, separator);
        add_escaped(out, key);
        buffer_add_text(out, "\":");
        buffer_add_json(out, component_of(path, key, text));
        separator = ",\"";
    }
    buffer_add_text(out, "}}");
    free(path);
}
