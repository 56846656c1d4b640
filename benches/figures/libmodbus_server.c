/* The baseline: a single-threaded server on libmodbus that does nothing but answer. */

#include <modbus/modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_SOCKETS = 64 };

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    modbus_t *modbus = modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    modbus_mapping_t *registers = modbus_mapping_new(0, 0, 125, 0);
    struct pollfd sockets[MOST_SOCKETS] = {{modbus_tcp_listen(modbus, MOST_SOCKETS), POLLIN, 0}};
    int count = 1, on = 1;
    while (poll(sockets, count, -1) > 0) {
        for (int index = count - 1; index > 0; index--) {
            if (!sockets[index].revents) continue;
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            modbus_set_socket(modbus, sockets[index].fd);
            int length = modbus_receive(modbus, request);
            if (length > 0) {
                modbus_reply(modbus, request, length, registers);
            } else {
                close(sockets[index].fd);
                sockets[index] = sockets[--count];
            }
        }
        if (sockets[0].revents && count < MOST_SOCKETS) {
            int client = accept(sockets[0].fd, NULL, NULL);
            setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
            sockets[count++] = (struct pollfd){client, POLLIN, 0};
        }
    }
    return 1;
}
