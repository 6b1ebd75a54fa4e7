#include "mqtt/paho.h"

#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

#include "base/alloc.h"

#define ROW(name) "MQTTClient_" #name, offsetof(struct paho, name)

static const struct {
    const char *symbol;
    size_t offset;
} functions[] = {{ROW(create)},  {ROW(setCallbacks)}, {ROW(connect)}, {ROW(isConnected)}, {ROW(subscribeMany)},
                 {ROW(publish)}, {ROW(freeMessage)},  {ROW(free)},    {ROW(disconnect)},  {ROW(destroy)}};

enum status paho_load(struct paho *paho, bool tls, struct problem *problem)
{
    void *library = dlopen(tls ? "libpaho-mqtt3cs.so.1" : "libpaho-mqtt3c.so.1", RTLD_NOW | RTLD_LOCAL);
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        void *function = library ? dlsym(library, functions[i].symbol) : NULL;
        if (!function)
            return fail(problem, STATUS_IO, "%s; install the package libpaho-mqtt1.3", dlerror());
        memcpy((char *)paho + functions[i].offset, &function, sizeof function);
    }
    return STATUS_OK;
}
