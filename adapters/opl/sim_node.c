/* A slave's link layer as the reference firmware has it: its handshake, its deaf times and its wait for the bus. */
#include <string.h>

#include "adapters/opl/simulator.h"
#include "base/cursor.h"

enum { PLUG_TICKS = 20, LONGEST_BACKOFF_TICKS = 20, DEAF_TICKS = 2, ANSWER_TICKS = 3 };

/* Its timers count its own ticks, so the first of them is cut short. */
static usec after_ticks(const struct node *node, usec now, unsigned ticks)
{
    return now - (now - node->powered_at) % OPL_TICK + ticks * OPL_TICK;
}

static void enter(struct node *node, enum node_state state, usec until)
{
    node->state = state;
    node->state_until = until;
}

static void disconnect(struct node *node, usec now)
{
    enter(node, NODE_DISCONNECTED, after_ticks(node, now, PLUG_TICKS));
    node->address = OPL_EVERYONE;
    node->wants_bus = false;
    struct writer writer = writer_of(node->nonce, sizeof node->nonce);
    write_big(&writer, random_below(&node->random, 0x8000), sizeof node->nonce);
    if (node->beta)
        node->nonce[0] = OPL_VERSION;
}

void node_power(struct node *node, bool on, usec now)
{
    if (on == (node->state != NODE_OFF))
        return;
    node->powered_at = now - random_below(&node->random, OPL_TICK);
    node->sampled_at = now;
    disconnect(node, now);
    if (!on)
        enter(node, NODE_OFF, NEVER);
}

static void want_bus(struct node *node, usec when)
{
    node->wants_bus = true;
    node->bus_seemed_free = false;
    node->sample_at = when;
}

void node_queue_request(struct node *node, const struct opl_frame *request, usec now)
{
    node->request = opl_data(node->address, OPL_MASTER, request->payload, request->size);
    node->answer.size = 0;
    want_bus(node, after_ticks(node, now, 1));
}

void node_ignore(struct node *node, usec now)
{
    node->deaf_until = after_ticks(node, now, DEAF_TICKS);
}

static bool is_found(const struct node *node, const struct opl_frame *frame)
{
    return opl_is_command(frame, OPL_FIND) && node->state == NODE_SIGNALLED && frame->size == 2 + OPL_NONCE_SIZE &&
           memcmp(frame->payload + 1, node->nonce, OPL_NONCE_SIZE) == 0;
}

static bool obey(struct node *node, const struct opl_frame *frame, usec now, struct opl_frame *reply)
{
    *reply = opl_command(node->address, OPL_MASTER, OPL_ACK, NULL, 0);
    if (is_found(node, frame)) {
        node->state = NODE_ADDRESSED;
        node->address = frame->payload[1 + OPL_NONCE_SIZE] & 0x0F;
        reply->source = node->beta ? node->address : OPL_EVERYONE;
    } else if (opl_is_command(frame, OPL_GET_UID)) {
        node->state = node->state == NODE_ADDRESSED ? NODE_NAMED : node->state;
        *reply = opl_command(node->address, OPL_MASTER, OPL_ACK, node->uid, strlen(node->uid));
    } else if (opl_is_command(frame, OPL_PING)) {
        if (node->state >= NODE_NAMED)
            enter(node, NODE_CONNECTED, now + OPL_WATCHDOG);
    } else {
        return false;
    }
    return true;
}

enum node_reaction node_hear(struct node *node, const struct opl_frame *frame, usec now, struct opl_frame *reply)
{
    bool addressed = frame->destination == node->address || frame->destination == OPL_EVERYONE;
    if (node->state == NODE_OFF || !addressed || now < node->deaf_until || frame->size > OPL_PAYLOAD_LIMIT)
        return NODE_SILENT;
    if (frame->is_command && obey(node, frame, now, reply))
        return NODE_REPLIES;
    if (frame->is_command || frame->destination == OPL_EVERYONE) {
        node_ignore(node, now);
        return frame->is_command ? NODE_SILENT : NODE_HAS_BROADCAST;
    }
    if (now < node->answer_by) {
        node->answer = *frame;
        node->answer_by = 0;
        return NODE_SILENT;
    }
    *reply = opl_data(node->address, OPL_MASTER, NULL, 0);
    return NODE_HAS_REQUEST;
}

/* The busy flag must be clear at the end of a random wait, and once more a tick later. */
static bool wins_bus(struct node *node, usec now, usec traffic_until)
{
    bool busy = traffic_until > node->sampled_at, wins = !busy && node->bus_seemed_free;
    node->sampled_at = now;
    node->sample_at = after_ticks(node, now, busy ? 1 + random_below(&node->random, LONGEST_BACKOFF_TICKS) : 1);
    node->bus_seemed_free = !busy;
    node->wants_bus = !wins;
    return wins;
}

bool node_tick(struct node *node, usec now, usec traffic_until, struct opl_frame *frame)
{
    if (node->state == NODE_DISCONNECTED && now >= node->state_until) {
        enter(node, NODE_PLUGGED, NEVER);
        want_bus(node, now);
    } else if (node->state != NODE_OFF && now >= node->state_until) {
        disconnect(node, now);
    }
    if (!node->wants_bus || now < node->sample_at || !wins_bus(node, now, traffic_until))
        return false;
    *frame = node->request;
    if (node->state == NODE_PLUGGED) {
        const uint8_t *nonce = node->nonce;
        uint8_t signal[] = {OPL_VERSION, nonce[0], nonce[1], nonce[2], nonce[3]};
        *frame = opl_command(OPL_EVERYONE, OPL_MASTER, OPL_SIGNAL, signal + node->beta, sizeof signal - node->beta);
        enter(node, NODE_SIGNALLED, now + OPL_HANDSHAKE_TIME);
    }
    return true;
}

void node_sent(struct node *node, usec until)
{
    node->sampled_at = until;
    if (node->state == NODE_CONNECTED)
        node->answer_by = after_ticks(node, until, ANSWER_TICKS);
}

usec node_next_tick(const struct node *node)
{
    return node->state == NODE_OFF ? NEVER : sooner(node->state_until, node->wants_bus ? node->sample_at : NEVER);
}
