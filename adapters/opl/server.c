/* Requests that slaves make. Each becomes an event, and is answered so that the slave knows that it arrived. */
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/driver.h"

#define REQUEST_EVENT "request"
#define LATEST_RESPONSE SECONDS(10)

/* By CoAP code, after the one for a request that is not CoAP. */
static const char *const request_types[] = {"raw", "get", "post", "put", "delete", NULL};

void opl_add_events(struct device *device)
{
    device_add_event(device, REQUEST_EVENT, "Request", request_types);
}

static bool read_text(const struct opl_frame *frame, char text[OPL_PAYLOAD_SIZE + 1])
{
    text_clean(text, OPL_PAYLOAD_SIZE + 1, frame->payload, frame->size);
    return strlen(text) == frame->size && memcmp(text, frame->payload, frame->size) == 0;
}

json_t *opl_payload_json(const struct opl_frame *frame)
{
    char hex[2 * OPL_PAYLOAD_SIZE + 1], text[OPL_PAYLOAD_SIZE + 1];
    text_to_hex(hex, frame->payload, frame->size);
    return json_pack("{s:s, s:s*}", "hex", hex, "text", read_text(frame, text) ? text : NULL);
}

/* The gateway takes any update as news, and has no resources of its own to read or delete. */
static void serve_coap(struct opl_slave *slave, const struct opl_frame *frame, const struct coap_message *request,
                       struct opl_frame *answer)
{
    json_t *details = opl_payload_json(frame);
    json_object_set_new(details, "path", json_string(request->path[0] ? request->path : "/"));
    if (coap_has_cbor(request))
        json_object_set_new(details, "value", body_decode(request->payload, request->payload_size));
    device_emit(slave->device, REQUEST_EVENT, request_types[request->code], details);

    bool is_update = request->code == COAP_POST || request->code == COAP_PUT;
    struct coap_message response = coap_response(request, is_update ? COAP_CHANGED : COAP_NOT_FOUND);
    answer->size = coap_encode(&response, answer->payload, OPL_PAYLOAD_LIMIT);
}

/* Words such as ALARM are well-formed responses too, so text is taken for one only while one is owed. */
static bool is_late_response(const struct opl_slave *slave, const struct opl_frame *frame,
                             const struct coap_message *message)
{
    char text[OPL_PAYLOAD_SIZE + 1];
    bool owed = slave->speaks_coap && slave->unanswered_at && clock_now() < slave->unanswered_at + LATEST_RESPONSE;
    return coap_is_response(message) && message->token_size == 1 && (owed || !read_text(frame, text));
}

/* A slave with no CoAP may have something to say about our questions. */
static bool is_reply_to_search(const struct opl_slave *slave)
{
    return !slave->speaks_coap && slave->search.active && opl_link_may_be_reply(&slave->opl->link, slave->address);
}

void opl_serve(struct opl_slave *slave, const struct opl_frame *request, struct opl_frame *answer)
{
    const struct opl_settings *settings = slave->opl->settings;
    struct coap_message message;
    bool is_coap = settings->coap && coap_decode(request->payload, request->size, &message);
    if (is_coap && coap_is_request(&message)) {
        serve_coap(slave, request, &message, answer);
    } else if (is_coap && is_late_response(slave, request, &message)) {
        bus_count(slave->opl->bus, "late");
    } else if (is_reply_to_search(slave)) {
        bus_count(slave->opl->bus, "stray");
    } else {
        device_emit(slave->device, REQUEST_EVENT, request_types[0], opl_payload_json(request));
        *answer = opl_data(OPL_MASTER, slave->address, settings->answer, strlen(settings->answer));
    }
}
