/* Paho comes as two libraries, with TLS and without. Merely loading the first costs a quarter of the gateway's
 * memory, so each is loaded when a URL first needs it, and then stays. */
#pragma once

#include <MQTTClient.h>
#include <stdbool.h>

#include "base/status.h"

struct paho {
    __typeof__(MQTTClient_create) *create;
    __typeof__(MQTTClient_setCallbacks) *setCallbacks;
    __typeof__(MQTTClient_connect) *connect;
    __typeof__(MQTTClient_isConnected) *isConnected;
    __typeof__(MQTTClient_subscribeMany) *subscribeMany;
    __typeof__(MQTTClient_publish) *publish;
    __typeof__(MQTTClient_freeMessage) *freeMessage;
    __typeof__(MQTTClient_free) *free;
    __typeof__(MQTTClient_disconnect) *disconnect;
    __typeof__(MQTTClient_destroy) *destroy;
};

enum status paho_load(struct paho *paho, bool tls, struct problem *problem);
