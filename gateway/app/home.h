/* The data folder, and the two things that a gateway makes up once and keeps there: its ID and its token. */
#pragma once

#include <sys/types.h>

#include "app/settings.h"

/* Text that these return is the caller's to free. */
char *home_path(const struct gateway_settings *settings);

/* Makes the folder and locks it against a second gateway. One that cannot be written is no failure, since live
 * service needs none: `*lock` is then -1. */
enum status home_claim(const char *path, int *lock, struct problem *problem);

pid_t home_owner(const char *path); /* the gateway that has it, or 0 if none can be seen from here */

char *home_gateway_id(const char *path);

/* The token in force, or NULL if none is needed. With `create`, one is made if it is needed and missing. */
enum status home_token(const char *path, const struct http_settings *http, bool create, char **token,
                       struct problem *problem);
