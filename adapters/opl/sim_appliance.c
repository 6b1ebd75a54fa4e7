/* The simulated appliances. Each is found and updated in another of the ways that real ones are:
 *
 *   lamp      OCF, as the manual has it: lists itself at /oic/res, and takes only PUT
 *   battery   as the Nexus stack: lists nothing, takes only POST, and gives its maps no length
 *   fridge    Nexus with /nx/res, pay-as-you-go credit and a float
 *   plain     as the reference firmware's example: answers "OpenPAYGO" with "Link", and speaks no CoAP */
#include <math.h>
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/coap.h"
#include "adapters/opl/simulator.h"
#include "base/alloc.h"
#include "base/text.h"

enum { LAMP_WATTS = 6, USUAL_DIMMING = 80, CREDIT_HOURS = 30 * 24 };

static double battery_volts(const struct site *site)
{
    return 11.9 + 0.9 * site->charge + 0.7 * site->sun - 0.3 * site->load;
}

static double battery_percent(const struct site *site)
{
    return round(100 * site->charge);
}

static double panel_watts(const struct site *site)
{
    return 45 * site->sun;
}

/* From 0 to 1 every forty minutes. The compressor runs for the first two fifths. */
static double fridge_phase(const struct site *site)
{
    return site->days * 36 - floor(site->days * 36);
}

static double fridge_degrees(const struct site *site)
{
    double phase = fridge_phase(site);
    return round(phase < 0.4 ? 55 - 25 * phase / 0.4 : 30 + 25 * (phase - 0.4) / 0.6) / 10;
}

static double credit_hours(const struct site *site)
{
    return CREDIT_HOURS - floor(fmod(fabs(site->days + 18) * 24, CREDIT_HOURS));
}

bool appliance_past(const char *point, const struct site *site, double *value)
{
    static const struct {
        const char *point;
        double (*value)(const struct site *site);
    } pasts[] = {{"batt.vb", battery_volts},
                 {"batt.cp", battery_percent},
                 {"ein.pi", panel_watts},
                 {"temp.temperature", fridge_degrees},
                 {"nx.pc.re", credit_hours}};
    for (size_t i = 0; i < COUNT_OF(pasts); i++)
        if (strcmp(point, pasts[i].point) == 0) {
            *value = pasts[i].value(site);
            return true;
        }
    return false;
}

static json_t *setting(const struct appliance *appliance, const char *path, const char *key)
{
    return json_object_get(json_object_get(appliance->settings, path), key);
}

static json_t *consumption(const struct site *site, double watts)
{
    double volts = battery_volts(site);
    return json_pack("{s:i, s:i, s:i}", "vo", (int)(volts * 1000), "ao", (int)lround(watts / volts * 100), "po",
                     (int)lround(watts * 10));
}

static json_t *lamp_load(const struct appliance *lamp, const struct site *site)
{
    const json_t *dimming = setting(lamp, "/dim", "dimmingSetting");
    double share = (dimming ? json_number_value(dimming) : USUAL_DIMMING) / 100;
    return consumption(site, json_is_false(setting(lamp, "/sw", "value")) ? 0 : LAMP_WATTS * fmin(fabs(share), 1));
}

static json_t *battery_state(const struct appliance *battery, const struct site *site)
{
    const json_t *threshold = setting(battery, "/batt", "th");
    bool charging = site->hour >= 8 && site->hour < 17;
    return json_pack("{s:i, s:i, s:b, s:b, s:b}", "vb", (int)(battery_volts(site) * 1000), "cp",
                     (int)battery_percent(site), "cg", charging, "ds", !charging, "lb",
                     battery_percent(site) < json_number_value(threshold));
}

static json_t *battery_input(const struct appliance *battery, const struct site *site)
{
    (void)battery;
    double volts = site->sun > 0 ? 16.5 + 1.5 * site->sun : 0, watts = panel_watts(site);
    return json_pack("{s:i, s:i, s:i}", "vi", (int)(volts * 1000), "ai", watts > 0 ? (int)(watts / volts * 100) : 0,
                     "pi", (int)lround(watts * 10));
}

static json_t *fridge_load(const struct appliance *fridge, const struct site *site)
{
    double mode = fmin(fabs(json_number_value(setting(fridge, "/mode", "mo"))), 2);
    return consumption(site, fridge_phase(site) < 0.4 ? 34 + 6 * mode + 4 * site->load : 0.6);
}

static json_t *fridge_climate(const struct appliance *fridge, const struct site *site)
{
    (void)fridge;
    return json_pack("{s:f}", "temperature", fridge_degrees(site));
}

static json_t *fridge_credit(const struct appliance *fridge, const struct site *site)
{
    (void)fridge;
    return json_pack("{s:i}", "re", (int)credit_hours(site));
}

/* A representation is what is fixed, then what is live, then what has been written. */
static const struct resource {
    enum appliance_kind kind;
    const char *path, *fixed;
    json_t *(*live)(const struct appliance *appliance, const struct site *site);
    const char *writable;
    bool secured;
} resources[] = {
    {LAMP, "/oic/res",
     "[{\"href\": \"/sw\", \"rt\": [\"oic.r.switch.binary\"]}, {\"href\": \"/dim\", \"rt\": [\"oic.r.light.dimming\"]},"
     " {\"href\": \"/eout\"}]"},
    {LAMP, "/oic/d", "{\"n\": \"Porch lamp\"}"},
    {LAMP, "/oic/p", "{\"mnmn\": \"Simulated\", \"mnmo\": \"6 W LED lamp\", \"mnfv\": \"1.0\"}"},
    {LAMP, "/sw", "{\"value\": true}", .writable = "value"},
    {LAMP, "/dim", "{\"dimmingSetting\": 80, \"range\": [0, 100]}", .writable = "dimmingSetting"},
    {LAMP, "/eout", "{}", lamp_load},

    {BATTERY, "/batt", "{\"th\": 20, \"ca\": 24000, \"ft\": false, \"ss\": 0}", battery_state, "th"},
    {BATTERY, "/ein", "{}", battery_input},

    {FRIDGE, "/nx/res",
     "[{\"href\": \"/nx/pc\", \"rtr\": 401}, {\"href\": \"/eout\", \"rtr\": 103}, {\"href\": \"/mode\", \"rtr\": 202},"
     " {\"href\": \"/temp\", \"rt\": [\"oic.r.temperature\"]}]"},
    {FRIDGE, "/oic/d", "{\"n\": \"Pay-as-you-go fridge\", \"dmno\": \"50 l fridge\"}"},
    {FRIDGE, "/nx/pc", "{\"mo\": 0, \"un\": 2, \"di\": []}", fridge_credit, "re", true},
    {FRIDGE, "/eout", "{}", fridge_load},
    {FRIDGE, "/mode", "{\"sm\": [0, 1, 2], \"mo\": 0}", .writable = "mo"},
    {FRIDGE, "/temp", "{}", fridge_climate},
};

static json_t *represent(const struct appliance *appliance, const struct resource *resource, const struct site *site)
{
    json_t *body = json_loads(resource->fixed, 0, NULL);
    if (resource->live)
        json_object_update_new(body, resource->live(appliance, site));
    json_object_update(body, json_object_get(appliance->settings, resource->path));
    return body;
}

static uint8_t update(struct appliance *appliance, const struct resource *resource, const struct coap_message *request)
{
    if (!resource->writable || request->code != (appliance->kind == LAMP ? COAP_PUT : COAP_POST))
        return COAP_METHOD_NOT_ALLOWED;
    if (resource->secured)
        return COAP_FORBIDDEN;
    if (request->has_format && request->format != COAP_FORMAT_OCF)
        return COAP_UNSUPPORTED_FORMAT;
    json_t *given = body_decode(request->payload, request->payload_size), *fixed = json_loads(resource->fixed, 0, NULL);
    const json_t *value = json_object_get(given, resource->writable),
                 *usual = json_object_get(fixed, resource->writable);
    bool good =
        json_object_size(given) == 1 && (json_is_boolean(usual) ? json_is_boolean(value) : json_is_integer(value));
    if (good) {
        json_object_set(appliance->settings, resource->path, given);
        appliance->updates++;
    }
    json_decref(given);
    json_decref(fixed);
    return good ? COAP_CHANGED : COAP_BAD_REQUEST;
}

/* Takes the reference to `body`, which may be NULL. */
static void pack(struct appliance *appliance, struct coap_message message, json_t *body, struct opl_frame *frame)
{
    uint8_t payload[OPL_PAYLOAD_LIMIT];
    struct writer writer = writer_of(payload, sizeof payload);
    message.has_format = body && body_encode(body, appliance->kind != LAMP, &writer);
    message.format = COAP_FORMAT_OCF;
    message.payload = payload;
    message.payload_size = writer.at;
    if (message.type == COAP_NON_CONFIRMABLE)
        message.id = ++appliance->message_id;
    frame->size = coap_encode(&message, frame->payload, OPL_PAYLOAD_LIMIT);
    json_decref(body);
}

static void serve_coap(struct appliance *appliance, const struct site *site, const struct coap_message *request,
                       struct opl_frame *reply)
{
    const struct resource *resource = NULL;
    for (size_t i = 0; i < COUNT_OF(resources); i++)
        if (resources[i].kind == appliance->kind && strcmp(resources[i].path, request->path) == 0)
            resource = &resources[i];
    uint8_t code = request->token_size > 1       ? COAP_BAD_REQUEST
                   : request->has_unknown_option ? COAP_BAD_OPTION
                   : !resource                   ? COAP_NOT_FOUND
                   : request->code == COAP_GET   ? COAP_CONTENT
                                                 : update(appliance, resource, request);
    bool has_body = resource && (code == COAP_CONTENT || (code == COAP_CHANGED && appliance->kind != LAMP));
    pack(appliance, coap_response(request, code), has_body ? represent(appliance, resource, site) : NULL, reply);
}

bool appliance_serve(struct appliance *appliance, const struct site *site, const struct opl_frame *request,
                     struct opl_frame *reply)
{
    static const char greeting[] = "OpenPAYGO", response[] = "Link";
    struct coap_message message;
    if (appliance->kind == PLAIN) {
        if (request->size == strlen(greeting) && memcmp(request->payload, greeting, request->size) == 0)
            *reply = opl_data(reply->source, reply->destination, response, strlen(response));
    } else if (coap_decode(request->payload, request->size, &message) && coap_is_request(&message) &&
               message.token_size && !text_equal(message.path, appliance->ignored)) {
        serve_coap(appliance, site, &message, reply);
    }
    return reply->size > 0;
}

void appliance_report_door(struct appliance *appliance, struct opl_frame *request)
{
    struct coap_message message = {COAP_NON_CONFIRMABLE, COAP_POST, .token_size = 1, .path = "/door"};
    message.token[0] = (uint8_t)appliance->message_id;
    pack(appliance, message, json_pack("{s:b}", "open", true), request);
}
