/* Requests that slaves make. Each becomes an event, and is answered so that the slave knows that it arrived. */
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/driver.h"

#define REQUEST_EVENT "request"

/* By CoAP code, after the one for a request that is not CoAP. */
static const char *const request_types[] = {"raw", "get", "post", "put", "delete", NULL};

void opl_add_events(struct device *device)
{
    device_add_event(device, REQUEST_EVENT, "Request", request_types);
}

json_t *opl_payload_json(const struct opl_frame *frame)
{
    char hex[2 * OPL_PAYLOAD_SIZE + 1], text[OPL_PAYLOAD_SIZE + 1];
    text_to_hex(hex, frame->payload, frame->size);
    text_clean(text, sizeof text, frame->payload, frame->size);
    bool is_text = strlen(text) == frame->size && memcmp(text, frame->payload, frame->size) == 0;
    return json_pack("{s:s, s:s*}", "hex", hex, "text", is_text ? text : NULL);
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

void opl_serve(struct opl_slave *slave, const struct opl_frame *request, struct opl_frame *answer)
{
    const struct opl_settings *settings = slave->opl->settings;
    struct coap_message message;
    bool is_coap = settings->coap && coap_decode(request->payload, request->size, &message);
    if (is_coap && coap_is_request(&message)) {
        serve_coap(slave, request, &message, answer);
    } else if (is_coap && coap_is_response(&message) && message.token_size == 1) {
        bus_count(slave->opl->bus, "late");
    } else {
        device_emit(slave->device, REQUEST_EVENT, request_types[0], opl_payload_json(request));
        *answer = opl_data(OPL_MASTER, slave->address, settings->answer, strlen(settings->answer));
    }
}
