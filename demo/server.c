/*
 * A server with a heap for each connection, all under one parent. It keeps what a client sends
 * until the client has finished, and then sends it back. A client that never finishes fills its own
 * heap and is dropped, while the others go on. main plays the clients, over loopback.
 */
#include <libmem.h>

#include <arpa/inet.h>
#include <err.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { KIB = 1024, SERVER_LIMIT = 2048 * KIB, CONNECTION_LIMIT = 1024 * KIB };
enum { N_POLITE = 3, N_CLIENTS = N_POLITE + 1, PACKET_BYTES = 1500 };

static int server_heap; /* the connections' limits add up to more than its own */

struct packet {
    struct packet *next;
    size_t length;
    char bytes[];
};

struct connection {
    int heap, socket, number;
};

/* Frees nothing, on any path: closing the connection's heap does that. */
static void echo(const struct connection *connection)
{
    struct packet *first = NULL, **end = &first;
    char bytes[PACKET_BYTES];
    for (ssize_t length; (length = recv(connection->socket, bytes, sizeof bytes, 0)) > 0;) {
        struct packet *packet = memalloc(connection->heap, (long)sizeof *packet + length);
        if (!packet) {
            printf("server: dropping client %d, whose heap holds %ld KiB\n", connection->number,
                   memgauge(connection->heap, MEM_HELD) / KIB);
            return;
        }
        *packet = (struct packet){.length = (size_t)length};
        memcpy(packet->bytes, bytes, packet->length);
        *end = packet;
        end = &packet->next;
    }
    while (first && send(connection->socket, first->bytes, first->length, MSG_NOSIGNAL) >= 0)
        first = first->next;
}

static void *serve(void *argument)
{
    struct connection *connection = argument;
    echo(connection);
    close(connection->socket);
    memdestroy(connection->heap);
    return NULL;
}

static void *accept_clients(void *listener)
{
    pthread_t threads[N_CLIENTS];
    for (int i = 0; i < N_CLIENTS; i++) {
        int peer = accept(*(int *)listener, NULL, NULL);
        int heap = meminit_from(server_heap, CONNECTION_LIMIT, MEM_GENERAL, 0, NULL);
        struct connection *connection = heap < 0 ? NULL : memalloc(heap, sizeof *connection);
        if (peer < 0 || !connection)
            err(EXIT_FAILURE, "cannot take client %d", i + 1);
        *connection = (struct connection){heap, peer, i + 1};
        if (pthread_create(&threads[i], NULL, serve, connection) != 0)
            errx(EXIT_FAILURE, "cannot start a thread");
    }
    for (int i = 0; i < N_CLIENTS; i++)
        pthread_join(threads[i], NULL);
    return NULL;
}

/* The system picks a free port, and `address` says which. */
static int listen_on_loopback(struct sockaddr_in *address)
{
    *address = (struct sockaddr_in){AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t length = sizeof *address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)address, length) != 0 ||
        listen(listener, N_CLIENTS) != 0 ||
        getsockname(listener, (struct sockaddr *)address, &length) != 0)
        err(EXIT_FAILURE, "cannot listen on loopback");
    return listener;
}

/* ---- The clients ---- */

static int connect_to(const struct sockaddr_in *address)
{
    int client = socket(AF_INET, SOCK_STREAM, 0);
    if (client < 0 || connect(client, (const struct sockaddr *)address, sizeof *address) != 0)
        err(EXIT_FAILURE, "cannot connect");
    return client;
}

static void flood(int client)
{
    static const char noise[PACKET_BYTES];
    printf("client %d: flooding\n", N_CLIENTS);
    while (send(client, noise, sizeof noise, MSG_NOSIGNAL) >= 0)
        continue;
    printf("client %d: cut off\n", N_CLIENTS);
    close(client);
}

static void finish(int client, int number)
{
    char reply[PACKET_BYTES];
    dprintf(client, "and after the flood");
    shutdown(client, SHUT_WR);
    ssize_t length = recv(client, reply, sizeof reply, MSG_WAITALL);
    if (length <= 0)
        errx(EXIT_FAILURE, "client %d got no reply", number);
    printf("client %d: got back \"%.*s\"\n", number, (int)length, reply);
    close(client);
}

int main(void)
{
    struct sockaddr_in address;
    int listener = listen_on_loopback(&address);
    server_heap = meminit_from(MEM_OS, SERVER_LIMIT, MEM_GENERAL, 0, NULL);
    pthread_t server;
    if (server_heap < 0 || pthread_create(&server, NULL, accept_clients, &listener) != 0)
        errx(EXIT_FAILURE, "cannot start the server");
    printf("server: %d KiB for each connection, %d KiB for all\n", CONNECTION_LIMIT / KIB,
           SERVER_LIMIT / KIB);

    int polite[N_POLITE];
    for (int i = 0; i < N_POLITE; i++) {
        polite[i] = connect_to(&address);
        dprintf(polite[i], "hello from %d, before ", i + 1);
    }
    flood(connect_to(&address));
    for (int i = 0; i < N_POLITE; i++)
        finish(polite[i], i + 1);

    struct mem_stats stats;
    pthread_join(server, NULL);
    memstats(server_heap, &stats);
    printf("server: held at most %ld KiB; %ld blocks left\n",
           memgauge(server_heap, MEM_PEAK_HELD) / KIB, stats.used_blocks);
    close(listener);
    return memdestroy(server_heap) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
