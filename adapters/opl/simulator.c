/* The simulated wire, and the slaves that are plugged into it. */
#include "adapters/opl/simulator.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"

enum { MOST_OF_A_KIND = 15, MOST_SLAVES = APPLIANCE_KINDS * MOST_OF_A_KIND };

struct switches {
    int64_t counts[APPLIANCE_KINDS];
    bool beta, nameless;
    usec visits, door;
    const char *ignore;
};

#define AT(field) offsetof(struct switches, field)

static const struct option switch_options[] = {
    {"lamps", OPTION_INTEGER, AT(counts[LAMP]), "OCF lamps, LAMP01 and up", "1", .max = MOST_OF_A_KIND},
    {"batteries", OPTION_INTEGER, AT(counts[BATTERY]), "Nexus batteries, BATT01 and up", "1", .max = MOST_OF_A_KIND},
    {"fridges", OPTION_INTEGER, AT(counts[FRIDGE]), "pay-as-you-go fridges, FRIDGE01 and up", "1",
     .max = MOST_OF_A_KIND},
    {"plain", OPTION_INTEGER, AT(counts[PLAIN]), "slaves with no CoAP, PLAIN01 and up", "0", .max = MOST_OF_A_KIND},
    {"beta", OPTION_BOOLEAN, AT(beta), "slaves that power up have the beta's handshake", "false"},
    {"nameless", OPTION_BOOLEAN, AT(nameless), "slaves that power up have no UID", "false"},
    {"visits", OPTION_DURATION, AT(visits), "fridges are unplugged for the last sixth of each such period", "0"},
    {"door", OPTION_DURATION, AT(door), "fridges report an open door this often", "0"},
    {"ignore", OPTION_TEXT, AT(ignore), "requests for this path get no answer"},
    {NULL},
};

static const struct option_table switch_table = {switch_options, sizeof(struct switches)};

struct slave {
    char name[OPL_UID_LIMIT + 1];
    bool pulled, cut;
    struct node node;
    struct appliance appliance;
};

struct wire {
    struct sim *sim;
    const struct switches *switches;
    struct opl_receiver receiver;
    usec started, door_at;
    struct slave slaves[MOST_SLAVES];
};

static void *create(struct sim *sim, void *switches)
{
    static const char *const prefixes[] = {[LAMP] = "LAMP", [BATTERY] = "BATT", [FRIDGE] = "FRIDGE", [PLAIN] = "PLAIN"};
    struct wire *wire = alloc_zeroed(1, sizeof *wire);
    wire->sim = sim;
    wire->switches = switches;
    wire->started = wire->door_at = clock_now();
    for (unsigned i = 0; i < MOST_SLAVES; i++) {
        struct slave *slave = &wire->slaves[i];
        slave->appliance = (struct appliance){(enum appliance_kind)(i / MOST_OF_A_KIND), json_object()};
        snprintf(slave->name, sizeof slave->name, "%s%02u", prefixes[slave->appliance.kind], i % MOST_OF_A_KIND + 1);
        slave->node.random.state = random_next(sim_random(sim));
    }
    return wire;
}

static void destroy(void *device)
{
    struct wire *wire = device;
    for (size_t i = 0; i < MOST_SLAVES; i++)
        json_decref(wire->slaves[i].appliance.settings);
    free(wire);
}

/* What is on the wire when several speak at once: a low bit wins. */
struct chorus {
    size_t count;
    ninebit characters[OPL_FRAME_CHARACTERS];
};

static void join(struct chorus *chorus, const struct opl_frame *frame)
{
    ninebit characters[OPL_FRAME_CHARACTERS];
    size_t count = opl_frame_characters(frame, characters);
    for (size_t i = 0; i < count; i++)
        chorus->characters[i] = i < chorus->count ? chorus->characters[i] & characters[i] : characters[i];
    chorus->count = count > chorus->count ? count : chorus->count;
}

static void sing(struct wire *wire, const struct chorus *chorus)
{
    uint8_t bytes[NINEBIT_MOST_ESCAPED * OPL_FRAME_CHARACTERS];
    sim_send(wire->sim, bytes, ninebit_escape(chorus->characters, chorus->count, bytes), 0);
}

static bool replies(struct wire *wire, struct slave *slave, const struct opl_frame *frame, struct opl_frame *reply)
{
    usec now = clock_now();
    enum node_reaction reaction = slave->cut ? NODE_SILENT : node_hear(&slave->node, frame, now, reply);
    slave->appliance.broadcasts += reaction == NODE_HAS_BROADCAST;
    if (reaction != NODE_HAS_REQUEST)
        return reaction == NODE_REPLIES;
    struct site site = sim_site(wire->sim);
    slave->appliance.ignored = wire->switches->ignore;
    if (appliance_serve(&slave->appliance, &site, frame, reply))
        return true;
    node_ignore(&slave->node, now);
    return false;
}

static void receive(void *device, const uint8_t *bytes, size_t count)
{
    struct wire *wire = device;
    for (size_t i = 0; i < count; i++) {
        struct opl_frame frame, reply;
        if (opl_receive(&wire->receiver, bytes[i], &frame) != OPL_HEARD_FRAME)
            continue;
        struct chorus chorus = {0};
        for (size_t n = 0; n < MOST_SLAVES; n++)
            if (replies(wire, &wire->slaves[n], &frame, &reply))
                join(&chorus, &reply);
        sing(wire, &chorus);
    }
}

static void power(struct wire *wire, struct slave *slave, bool on, usec now)
{
    if (on && slave->node.state == NODE_OFF) {
        snprintf(slave->node.uid, sizeof slave->node.uid, "%s", wire->switches->nameless ? "" : slave->name);
        slave->node.beta = wire->switches->beta;
    }
    node_power(&slave->node, on, now);
}

static void run(struct wire *wire, struct slave *slave, bool door_opens, usec now)
{
    struct opl_frame frame = {0};
    if (door_opens && slave->appliance.kind == FRIDGE && slave->node.state == NODE_CONNECTED && !slave->node.beta) {
        appliance_report_door(&slave->appliance, &frame);
        node_queue_request(&slave->node, &frame, now);
    }
    if (node_tick(&slave->node, now, sim_line_free(wire->sim), &frame) && !slave->cut) {
        struct chorus solo = {0};
        join(&solo, &frame);
        sing(wire, &solo);
        node_sent(&slave->node, later(now, sim_line_free(wire->sim)));
    }
}

static usec tick(void *device, usec now)
{
    struct wire *wire = device;
    const struct switches *switches = wire->switches;
    bool door_opens = switches->door && now >= wire->door_at + switches->door;
    wire->door_at = door_opens ? now : wire->door_at;
    usec next = switches->door ? wire->door_at + switches->door : NEVER;

    usec sixth = switches->visits / 6, sixths = sixth ? (now - wire->started) / sixth : 0;
    if (sixth)
        next = sooner(next, wire->started + (sixths + 1) * sixth);
    for (size_t i = 0; i < MOST_SLAVES; i++) {
        struct slave *slave = &wire->slaves[i];
        enum appliance_kind kind = slave->appliance.kind;
        bool away = slave->pulled || (kind == FRIDGE && sixths % 6 == 5);
        power(wire, slave, !away && (int64_t)(i % MOST_OF_A_KIND) < switches->counts[kind], now);
        run(wire, slave, door_opens, now);
        next = sooner(next, node_next_tick(&slave->node));
    }
    return next;
}

static enum status describe(void *device, const struct control_call *call)
{
    const struct wire *wire = device;
    json_t *all = json_object();
    for (const struct slave *slave = wire->slaves; slave < wire->slaves + MOST_SLAVES; slave++) {
        const struct node *node = &slave->node;
        if (node->state != NODE_OFF)
            json_object_set_new(all, slave->name,
                                json_pack("{s:i, s:b, s:i, s:i, s:o, s:O}", "address", node->address, "connected",
                                          node->state == NODE_CONNECTED, "updates", slave->appliance.updates,
                                          "broadcasts", slave->appliance.broadcasts, "answer",
                                          control_hex_json(node->answer.payload, node->answer.size), "settings",
                                          slave->appliance.settings));
    }
    buffer_add_json(call->reply, all);
    return STATUS_OK;
}

static struct slave *slave_named(struct wire *wire, const char *name)
{
    for (size_t i = 0; i < MOST_SLAVES; i++)
        if (strcmp(wire->slaves[i].name, name) == 0)
            return &wire->slaves[i];
    return NULL;
}

static enum status say(void *device, const struct control_call *call)
{
    struct slave *slave = slave_named(device, call->words[0]);
    struct opl_frame request = {0};
    if (!slave || slave->node.state != NODE_CONNECTED ||
        !text_from_hex(call->words[1], request.payload, OPL_PAYLOAD_LIMIT, &request.size)) {
        buffer_add_text(call->reply, "it takes a slave that has joined, and one word of hexadecimal");
        return STATUS_INVALID;
    }
    node_queue_request(&slave->node, &request, clock_now());
    return STATUS_OK;
}

enum cable_control { PULL, PUSH, CUT, MEND };

static enum status work_cable(void *device, const struct control_call *call)
{
    struct slave *slave = slave_named(device, call->words[0]);
    if (!slave)
        return STATUS_INVALID;
    if (call->variant == CUT || call->variant == MEND)
        slave->cut = call->variant == CUT;
    else
        slave->pulled = call->variant == PULL;
    if (slave->pulled)
        node_power(&slave->node, false, clock_now());
    return STATUS_OK;
}

static const struct control controls[] = {
    {"pull", "UID", "unplugs a slave", work_cable, PULL},
    {"push", "UID", "plugs it in again", work_cable, PUSH},
    {"cut", "UID", "breaks its data wire, while it keeps its address", work_cable, CUT},
    {"mend", "UID", "joins that wire again", work_cable, MEND},
    {"say", "UID HEX", "has it make a request of the gateway", say},
    {"slaves", "", "prints the state of each, as JSON", describe},
    {NULL},
};

const struct simulator opl_simulator = {
    .switches = &switch_table,
    .create = create,
    .receive = receive,
    .tick = tick,
    .controls = controls,
    .destroy = destroy,
    .demo = {.bus = "appliances", .switches = "visits=150s door=45s", .past = appliance_past},
};
