/* From one announcement to the next. The live device is never consulted here: its driver may have added points since
 * the announcement was made, and their entities would look as if they had been dropped. */
#include <string.h>

#include "base/text.h"
#include "mqtt/discovery.h"

/* The key is a point's entity, and the point is there, so something else has been made of it. */
static bool is_superseded(const char *key, const struct point_list *points)
{
    const char *slash = strchr(key, '/');
    return slash && !text_starts_with(key, "button/") && !text_starts_with(key, "event/") &&
           point_list_find(points, slash + 1);
}

size_t discovery_carry_over(json_t *announcement, const json_t *earlier, const struct point_list *points, bool complete)
{
    json_t *entities = json_object_get(announcement, "entities"), *entity;
    const char *key;
    size_t leaving = 0;
    json_object_foreach (json_object_get(earlier, "entities"), key, entity)
        if (!json_object_get(entities, key)) {
            json_object_set(entities, key, complete || is_superseded(key, points) ? json_null() : entity);
            leaving += json_is_null(json_object_get(entities, key));
        }
    if (!complete && earlier)
        json_object_set(announcement, "device", json_object_get(earlier, "device"));
    return leaving;
}

json_t *discovery_without_removals(const json_t *announcement)
{
    json_t *copy = json_deep_copy(announcement), *entities = json_object_get(copy, "entities"), *entity;
    const char *key;
    void *next;
    json_object_foreach_safe (entities, next, key, entity) {
        if (json_is_null(entity))
            json_object_del(entities, key);
    }
    return copy;
}
