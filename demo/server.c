/*
 * A server with a heap for each connection, all under one parent. It keeps what a client sends
 * until the client has finished, and then sends it back. A client that never finishes fills its own
 * heap and is dropped, while the others go on. main plays the clients, over loopback.
 *
 * It also serves /metrics for Prometheus. With --stay it goes on doing so after the flood, until
 * its standard input ends, and `memfit top` can watch it.
 */
#include <libmem.h>

#include <arpa/inet.h>
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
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
    int peer = connection->socket;
    memdestroy(connection->heap);
    close(peer);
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
        memname(heap, "connection"); /* so that all are one series in /metrics */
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

/* ---- Metrics ---- */

/* Reads the request's head, and returns whether it asks for the page. */
static bool asks_for_metrics(int peer)
{
    char head[4 * KIB] = "";
    for (size_t n_read = 0; !strstr(head, "\r\n\r\n");) {
        ssize_t length = recv(peer, head + n_read, sizeof head - 1 - n_read, 0);
        if (length <= 0)
            return false;
        n_read += (size_t)length;
    }
    return strncmp(head, "GET /metrics ", strlen("GET /metrics ")) == 0;
}

/* memexport holds no lock while it writes, so a slow reader holds up no connection. */
static void *serve_metrics(void *listener)
{
    for (int peer; (peer = accept(*(int *)listener, NULL, NULL)) >= 0;) {
        setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){5, 0}, sizeof(struct timeval));
        FILE *out = fdopen(peer, "w");
        if (!out)
            err(EXIT_FAILURE, "cannot answer a request");
        if (asks_for_metrics(peer)) {
            fputs("HTTP/1.0 200 OK\r\nContent-Type: text/plain; version=0.0.4\r\n\r\n", out);
            memexport(MEM_OS, MEM_PROMETHEUS, out);
        } else {
            fputs("HTTP/1.0 404 Not Found\r\n\r\n", out);
        }
        fclose(out);
    }
    return NULL;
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

static void scrape(int client)
{
    dprintf(client, "GET /metrics HTTP/1.0\r\n\r\n");
    FILE *in = fdopen(client, "r");
    if (!in)
        err(EXIT_FAILURE, "cannot read /metrics");
    for (char line[KIB]; fgets(line, sizeof line, in);)
        if (strstr(line, "libmem_limit_bytes{") == line)
            printf("/metrics: %s", line);
    fclose(in);
}

static void stay(const struct sockaddr_in *metrics)
{
    printf("server: process %d serves http://127.0.0.1:%d/metrics until Ctrl-D\n", (int)getpid(),
           ntohs(metrics->sin_port));
    fflush(stdout);
    while (getchar() != EOF)
        continue;
}

int main(int argc, char **argv)
{
    if (argc > 2 || (argc == 2 && strcmp(argv[1], "--stay") != 0))
        errx(2, "usage: server [--stay]");
    signal(SIGPIPE, SIG_IGN); /* a reader of /metrics may hang up */
    struct sockaddr_in address, metrics_address;
    int listener = listen_on_loopback(&address);
    int metrics_listener = listen_on_loopback(&metrics_address);
    server_heap = meminit_from(MEM_OS, SERVER_LIMIT, MEM_GENERAL, 0, NULL);
    pthread_t server, metrics;
    if (server_heap < 0 || memname(server_heap, "server") != 0 ||
        pthread_create(&server, NULL, accept_clients, &listener) != 0 ||
        pthread_create(&metrics, NULL, serve_metrics, &metrics_listener) != 0)
        errx(EXIT_FAILURE, "cannot start the server");
    printf("server: %d KiB for each connection, %d KiB for all\n", CONNECTION_LIMIT / KIB,
           SERVER_LIMIT / KIB);

    int polite[N_POLITE];
    for (int i = 0; i < N_POLITE; i++) {
        polite[i] = connect_to(&address);
        dprintf(polite[i], "hello from %d, before ", i + 1);
    }
    flood(connect_to(&address));
    scrape(connect_to(&metrics_address));
    if (argc == 2)
        stay(&metrics_address);
    for (int i = 0; i < N_POLITE; i++)
        finish(polite[i], i + 1);

    struct mem_stats stats;
    pthread_join(server, NULL);
    memstats(server_heap, &stats);
    printf("server: held at most %ld KiB; %ld blocks left\n",
           memgauge(server_heap, MEM_PEAK_HELD) / KIB, stats.used_blocks);
    shutdown(metrics_listener, SHUT_RD); /* which ends its accept */
    pthread_join(metrics, NULL);
    close(metrics_listener);
    close(listener);
    return memdestroy(server_heap) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
