/* The dashboard's files, built in from web/ui/. They hold no secret, so their routes need no token. On the server's
 * thread. */
#pragma once

#include "web/exchange.h"

void get_dashboard(struct exchange *exchange);
void get_dashboard_file(struct exchange *exchange); /* the route's wildcard is the file's name */
