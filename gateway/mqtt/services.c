/* The table of services, in the order in which each is told of things. */
#include "mqtt/service.h"

extern const struct service state_service, command_service, telemetry_service, info_service, discovery_service,
    retained_service;

const struct service *const services[] = {
    &state_service, &command_service, &telemetry_service, &info_service, &discovery_service, &retained_service, NULL,
};
