/* One CoAP request to a slave, in the Nexus Channel Core profile: non-confirmable, with a token of one byte. */
#include <stdio.h>
#include <string.h>

#include "adapters/opl/body.h"
#include "adapters/opl/driver.h"
#include "base/alloc.h"

static const struct {
    uint8_t code;
    enum status status;
    const char *meaning;
} refusals[] = {
    {COAP_BAD_REQUEST, STATUS_MALFORMED, "it does not accept the request as it is"},
    {COAP_UNAUTHORISED, STATUS_FORBIDDEN, "it wants a secured link, which the gateway does not make"},
    {COAP_FORBIDDEN, STATUS_FORBIDDEN, "it forbids this, or wants a secured link, which the gateway does not make"},
    {COAP_NOT_FOUND, STATUS_NOT_FOUND, "it has no such resource"},
    {COAP_METHOD_NOT_ALLOWED, STATUS_NOT_WRITABLE, "the resource does not allow this"},
    {COAP_TOO_LARGE, STATUS_TOO_LARGE, "the request is too large for it"},
    {COAP_UNPROCESSABLE, STATUS_INVALID, "it does not accept the value"},
    {COAP_UNAVAILABLE, STATUS_BUSY, "it is busy; try again"},
};

struct call {
    struct opl_slave *slave;
    enum coap_code method;
    const char *path;
    json_t *value; /* may be NULL */
    uint16_t format;
    uint8_t code; /* of the response */
};

/* Replies carry IDs of their own, so only the token ties one to its request. */
static bool is_response(const struct opl_frame *request, const struct opl_frame *reply)
{
    struct coap_message asked, answered;
    return !reply->is_command && reply->source == request->destination &&
           coap_decode(request->payload, request->size, &asked) &&
           coap_decode(reply->payload, reply->size, &answered) && coap_is_response(&answered) &&
           answered.token_size == 1 && answered.token[0] == asked.token[0];
}

static enum status build(const struct call *call, struct opl_frame *frame)
{
    struct opl *opl = call->slave->opl;
    uint8_t payload[OPL_PAYLOAD_LIMIT];
    struct writer writer = writer_of(payload, sizeof payload);
    bool fits = strlen(call->path) < COAP_PATH_SIZE && (!call->value || body_encode(call->value, false, &writer));
    if (fits && !coap_is_path(call->path))
        return bus_fail(opl->bus, STATUS_INVALID, "\"%.60s\" is not a resource's path; write one such as /batt",
                        call->path);

    uint16_t id = ++opl->message_id;
    struct coap_message message = {COAP_NON_CONFIRMABLE, (uint8_t)call->method, id, 1, {(uint8_t)id}};
    snprintf(message.path, sizeof message.path, "%s", call->path);
    message.has_format = call->value != NULL;
    message.format = call->format;
    message.payload = payload;
    message.payload_size = writer.at;
    *frame = opl_data(OPL_MASTER, call->slave->address, NULL, 0);
    frame->size = fits ? coap_encode(&message, frame->payload, OPL_PAYLOAD_LIMIT) : 0;
    if (!frame->size)
        return bus_fail(
            opl->bus, STATUS_TOO_LARGE,
            "the request does not fit in a frame of %d bytes and %d levels; send fewer properties at a time",
            OPL_PAYLOAD_LIMIT, BODY_MOST_DEPTH);
    return STATUS_OK;
}

static enum status refuse(const struct call *call)
{
    size_t row = 0;
    while (row < COUNT_OF(refusals) && refusals[row].code != call->code)
        row++;
    bool known = row < COUNT_OF(refusals);
    return bus_fail(call->slave->opl->bus, known ? refusals[row].status : STATUS_REFUSED,
                    "%s answered %d.%02d for %s: %s", device_id(call->slave->device), call->code >> 5,
                    call->code & 0x1F, call->path, known ? refusals[row].meaning : "it could not do this");
}

static enum status make_call(struct call *call, json_t **body)
{
    struct opl_frame request, reply;
    *body = NULL;
    call->code = 0;
    enum status status = build(call, &request);
    if (status == STATUS_OK)
        status = opl_link_ask(&call->slave->opl->link, &request, is_response, &reply);
    if (status_is_miss(status))
        call->slave->unanswered_at = clock_now();
    if (status != STATUS_OK)
        return status;

    struct coap_message response;
    coap_decode(reply.payload, reply.size, &response);
    call->slave->speaks_coap = true;
    call->code = response.code;
    if (!coap_is_success(response.code))
        return refuse(call);
    if (coap_has_cbor(&response) && !response.has_unknown_option)
        *body = body_decode(response.payload, response.payload_size);
    return STATUS_OK;
}

enum status opl_get(struct opl_slave *slave, const char *path, json_t **body)
{
    enum status status = make_call(&(struct call){slave, COAP_GET, path}, body);
    if (status == STATUS_OK && !*body)
        return bus_fail(slave->opl->bus, STATUS_REFUSED, "%s answered for %s with something other than whole CBOR",
                        device_id(slave->device), path);
    return status;
}

/* The manual updates with PUT, and Nexus and OCF with POST. A refusal has changed nothing, so another way is safe. */
enum status opl_update(struct opl_slave *slave, enum coap_code method, const char *path, json_t *value, json_t **body)
{
    struct call call = {slave, method, path, value, COAP_FORMAT_OCF};
    for (;;) {
        enum status status = make_call(&call, body);
        if (status == STATUS_OK)
            slave->update_method = call.method;
        if (call.code == COAP_METHOD_NOT_ALLOWED && call.method == method)
            call.method = method == COAP_POST ? COAP_PUT : COAP_POST;
        else if (call.code == COAP_UNSUPPORTED_FORMAT && call.format == COAP_FORMAT_OCF)
            call.format = COAP_FORMAT_CBOR;
        else
            return status;
    }
}
