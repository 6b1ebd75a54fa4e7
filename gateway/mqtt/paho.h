/* Paho comes as two libraries, with TLS and without. Merely loading the first costs a quarter of the gateway's
 * memory, so each is loaded when a URL first needs it, and then stays. */
#pragma once

#include <MQTTClient.h>
#include <stdbool.h>

#include "base/status.h"

#define PAHO_FUNCTION(name) __typeof__(MQTTClient_##name) *(name)

struct paho {
    PAHO_FUNCTION(create);
    PAHO_FUNCTION(setCallbacks);
    PAHO_FUNCTION(connect);
    PAHO_FUNCTION(isConnected);
    PAHO_FUNCTION(subscribeMany);
    PAHO_FUNCTION(publish);
    PAHO_FUNCTION(freeMessage);
    PAHO_FUNCTION(free);
    PAHO_FUNCTION(disconnect);
    PAHO_FUNCTION(destroy);
};

enum status paho_load(struct paho *paho, bool tls, struct problem *problem);
