/* The table of routes, and those that only read the model. */
#include <stdlib.h>

#include "base/asset.h"
#include "core/describe.h"
#include "web/dashboard.h"
#include "web/state.h"

extern const struct asset api_assets[];

static void get_devices(struct exchange *exchange)
{
    json_t *list = json_array();
    struct device_list devices = device_list(exchange->around->core);
    for (size_t i = 0; i < devices.count; i++)
        json_array_append_new(list, describe_device(devices.items[i]));
    device_list_release(&devices);
    reply_json(exchange, json_pack("{s:o}", "devices", list));
}

/* NULL, with the request answered, if there is none. */
static struct device *find_device(struct exchange *exchange)
{
    struct device *device = device_find(exchange->around->core, exchange_argument(exchange, 0));
    if (!device)
        reply_failure(exchange, STATUS_NOT_FOUND, "there is no device \"%.70s\"", exchange_argument(exchange, 0));
    return device;
}

static void get_device(struct exchange *exchange)
{
    struct device *device = find_device(exchange);
    if (!device)
        return;
    struct buffer body = {0};
    describe_whole_device(&body, device, true);
    device_release(device);
    reply_buffer(exchange, "application/json", &body);
}

static void get_point(struct exchange *exchange)
{
    struct device *device = find_device(exchange);
    if (!device)
        return;
    struct point *point = device_find_point(device, exchange_argument(exchange, 1));
    if (point)
        reply_json(exchange, describe_point(point, true));
    else
        reply_failure(exchange, STATUS_NOT_FOUND, "%s has no point \"%.70s\"%s", device_id(device),
                      exchange_argument(exchange, 1), device_is_described(device) ? "" : " yet: it has not answered");
    point_release(point);
    device_release(device);
}

static void get_buses(struct exchange *exchange)
{
    reply_json(exchange, json_pack("{s:o}", "buses", parts_report(core_parts(exchange->around->core), "buses")));
}

static void get_trace(struct exchange *exchange)
{
    char text[NUMBER_TEXT_SIZE];
    struct problem problem;
    double after = 0;
    enum status status = exchange_query(exchange, "after", text, sizeof text, &problem);
    if (status == STATUS_OK)
        status = scalar_number(text, &after, &problem);
    if ((status != STATUS_OK && status != STATUS_NOT_FOUND) || after < 0 || after > 0x1p53) {
        reply_failure(exchange, STATUS_MALFORMED, "\"after\" takes the seq of a frame");
        return;
    }
    json_t *frames = parts_trace(core_parts(exchange->around->core), exchange_argument(exchange, 0), (uint64_t)after);
    if (frames)
        reply_json(exchange, json_pack("{s:o}", "frames", frames));
    else
        reply_failure(exchange, STATUS_NOT_FOUND, "there is no bus \"%.70s\"", exchange_argument(exchange, 0));
}

static void get_status(struct exchange *exchange)
{
    reply_json(exchange, parts_status(exchange->around->core));
}

static void get_health(struct exchange *exchange)
{
    struct problem problem;
    enum status status = parts_check(core_parts(exchange->around->core), &problem);
    if (status == STATUS_OK)
        reply_json(exchange, json_pack("{s:s}", "status", "ok"));
    else
        reply_failure(exchange, status, "%s", problem.text);
}

static void get_description(struct exchange *exchange)
{
    reply_with(exchange, MHD_HTTP_OK, "application/json",
               MHD_create_response_from_buffer(api_assets->size, (void *)api_assets->bytes, MHD_RESPMEM_PERSISTENT));
}

#define API "/api/v1"

const struct route routes[] = {
    {"GET", API "/devices/*/points/*", get_point},
    {"PUT", API "/devices/*/points/*", put_point},
    {"GET", API "/devices/*/points/*/history", get_history},
    {"GET", API "/devices", get_devices},
    {"GET", API "/devices/*", get_device},
    {"POST", API "/devices/*/actions/*", post_action},
    {"GET", API "/devices/*/resources", list_resources},
    {"GET", API "/devices/*/resources/**", get_resource},
    {"PUT", API "/devices/*/resources/**", update_resource},
    {"POST", API "/devices/*/resources/**", update_resource},
    {"GET", API "/events", get_events},
    {"GET", API "/buses", get_buses},
    {"GET", API "/buses/*/trace", get_trace},
    {"GET", API "/status", get_status},
    {"POST", API "/reload", post_reload},
    {"GET", API "/openapi.json", get_description},
    {"GET", "/metrics", get_metrics},
    {"GET", "/healthz", get_health, ROUTE_OPEN},
    {"GET", "/", get_dashboard, ROUTE_NO_TOKEN},
    {"GET", "/ui/*", get_dashboard_file, ROUTE_NO_TOKEN},
    {NULL},
};
