/* A Modbus server on libmodbus, which shares no code with Tocsin's client.
 *
 *     modbus_server (tcp PORT | rtu PATH) UNIT [TABLE:ADDRESS=VALUE ...]
 *
 * Each table has SIZE addresses, but for the holding registers, which go on to the last one
 * that is given. Prints "ready", then each request's function, address and count.
 */
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SIZE 2500

static void serve(modbus_t *link, modbus_mapping_t *tables)
{
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    const uint8_t *body = request + modbus_get_header_length(link);
    int length;
    while ((length = modbus_receive(link, request)) >= 0 || errno == EMBBADCRC || errno == ETIMEDOUT) {
        if (length <= 0)
            continue;
        printf("%d %d %d\n", body[0], body[1] << 8 | body[2], body[3] << 8 | body[4]);
        modbus_reply(link, request, length, tables);
    }
}

int main(int count, char **words)
{
    int holding = SIZE, last;
    for (int i = 4; i < count; i++)
        if (sscanf(words[i], "holding:%d", &last) == 1 && last >= holding)
            holding = last + 1;
    modbus_mapping_t *tables = modbus_mapping_new(SIZE, SIZE, holding, SIZE);
    int tcp = strcmp(words[1], "tcp") == 0;
    modbus_t *link = tcp ? modbus_new_tcp("127.0.0.1", atoi(words[2]))
                         : modbus_new_rtu(words[2], 115200, 'N', 8, 1);
    for (int i = 4; i < count; i++) {
        char table;
        int address, value;
        if (sscanf(words[i], "%c%*[a-z]:%d=%d", &table, &address, &value) != 3)
            return 2;
        switch (table) {
        case 'c': tables->tab_bits[address] = value; break;
        case 'd': tables->tab_input_bits[address] = value; break;
        case 'h': tables->tab_registers[address] = value; break;
        case 'i': tables->tab_input_registers[address] = value; break;
        }
    }
    modbus_set_slave(link, atoi(words[3]));
    int listener = tcp ? modbus_tcp_listen(link, 4) : modbus_connect(link);
    if (listener < 0) {
        perror(words[2]);
        return 1;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready");
    if (!tcp)
        serve(link, tables);
    while (tcp && modbus_tcp_accept(link, &listener) >= 0) {
        serve(link, tables);
        modbus_close(link);
    }
    return 0;
}
