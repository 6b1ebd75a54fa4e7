#include "web/dashboard.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/asset.h"
#include "base/text.h"

extern const struct asset dashboard_assets[];

/* Nothing inline, nothing from elsewhere, no markup made from strings, and no framing by a page that steals clicks. */
#define POLICY                                                                                                         \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "   \
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

static const struct {
    const char *extension, *type;
} types[] = {
    {".html", "text/html; charset=utf-8"},
    {".css", "text/css; charset=utf-8"},
    {".js", "text/javascript; charset=utf-8"},
    {".svg", "image/svg+xml"},
};

static const char *type_of(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (text_equal(strrchr(name, '.'), types[i].extension))
            return types[i].type;
    return "application/octet-stream";
}

/* The browser asks each time whether its copy is current, so an upgrade never mixes old modules with new. */
static void reply_asset(struct exchange *exchange, const struct asset *asset)
{
    char tag[32];
    snprintf(tag, sizeof tag, "\"%zx-%08x\"", asset->size, (unsigned)text_hash(asset->bytes));
    struct MHD_Response *response =
        MHD_create_response_from_buffer(asset->size, (void *)asset->bytes, MHD_RESPMEM_PERSISTENT);
    if (!response)
        return;
    MHD_add_response_header(response, "ETag", tag);
    MHD_add_response_header(response, "Cache-Control", "no-cache");
    MHD_add_response_header(response, "Content-Security-Policy", POLICY);
    const char *held = exchange_header(exchange, "If-None-Match");
    reply_with(exchange, held && strstr(held, tag) ? MHD_HTTP_NOT_MODIFIED : MHD_HTTP_OK, type_of(asset->name),
               response);
}

void get_dashboard(struct exchange *exchange)
{
    reply_asset(exchange, asset_find(dashboard_assets, "index.html"));
}

void get_dashboard_file(struct exchange *exchange)
{
    const char *name = exchange_argument(exchange, 0);
    const struct asset *asset = asset_find(dashboard_assets, name);
    if (asset)
        reply_asset(exchange, asset);
    else
        reply_failure(exchange, STATUS_NOT_FOUND, "the dashboard has no file \"%.70s\"", name);
}
