#include "mqtt/paho.h"

#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/alloc.h"

#define ROW(name) "MQTTClient_" #name, offsetof(struct paho, name)

static const struct {
    const char *symbol;
    size_t offset;
} functions[] = {{ROW(create)},  {ROW(setCallbacks)}, {ROW(connect)}, {ROW(isConnected)}, {ROW(subscribeMany)},
                 {ROW(publish)}, {ROW(freeMessage)},  {ROW(free)},    {ROW(disconnect)},  {ROW(destroy)}};

/* Paho's thread cannot be joined, and may still be ending when the process exits. OpenSSL's exit handler would then
 * free that thread's state under it. */
static void forgo_openssl_cleanup(void *library)
{
    enum { OPENSSL_INIT_NO_ATEXIT = 0x80000 };
    int (*initialise)(uint64_t options, const void *settings);
    void *function = dlsym(library, "OPENSSL_init_crypto");
    memcpy(&initialise, &function, sizeof function);
    if (initialise)
        initialise(OPENSSL_INIT_NO_ATEXIT, NULL);
}

enum status paho_load(struct paho *paho, bool tls, struct problem *problem)
{
    void *library = dlopen(tls ? "libpaho-mqtt3cs.so.1" : "libpaho-mqtt3c.so.1", RTLD_NOW | RTLD_LOCAL);
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        void *function = library ? dlsym(library, functions[i].symbol) : NULL;
        if (!function)
            return fail(problem, STATUS_IO, "%s; install the package libpaho-mqtt1.3", dlerror());
        memcpy((char *)paho + functions[i].offset, &function, sizeof function);
    }
    if (tls)
        forgo_openssl_cleanup(library);
    return STATUS_OK;
}
