/* The least that libmicrohttpd can do: bare_http PORT BODY answers every request with one prepared response. */
#include <arpa/inet.h>
#include <microhttpd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Replying on the first call would close the connection. */
static enum MHD_Result answer(void *response, struct MHD_Connection *connection, const char *url, const char *method,
                              const char *version, const char *upload, size_t *upload_size, void **state)
{
    (void)url, (void)method, (void)version, (void)upload, (void)upload_size;
    if (*state)
        return MHD_queue_response(connection, MHD_HTTP_OK, response);
    *state = response;
    return MHD_YES;
}

int main(int count, char **arguments)
{
    if (count != 3)
        return EXIT_FAILURE;
    struct sockaddr_in address = {AF_INET, htons((uint16_t)strtol(arguments[1], NULL, 10)), {htonl(INADDR_LOOPBACK)}};
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(arguments[2]), arguments[2], MHD_RESPMEM_PERSISTENT);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "application/json");
    if (!MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD, 0, NULL, NULL, answer, response, MHD_OPTION_SOCK_ADDR,
                          &address, MHD_OPTION_END))
        return EXIT_FAILURE;
    puts("ready");
    fflush(stdout);
    return pause();
}
