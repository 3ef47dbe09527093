/*
 * A data logger with no OS and two TLSF heaps in static buffers.
 *
 * A timer interrupt receives packets into the first heap. The main loop moves each one to a log in
 * the second, which spans three RAM banks and drops its oldest entries when it is full. However
 * long the log grows, it can never take the memory that the interrupt needs.
 */
#include "board.h"

#include <libmem.h>
#include <stdatomic.h>

enum { N_PACKETS = 2000, MAX_PAYLOAD = 200, QUEUE_LENGTH = 8, CYCLES_PER_PACKET = 2000 };

struct packet {
    struct packet *newer;
    unsigned number, length;
    unsigned char payload[];
};

static char packet_ram[4096];
static char log_ram[8192];
static IN_BLOCK_RAM char log_block_ram[16384];
static IN_PSRAM char log_psram[32768];

static int packet_heap, log_heap;

static struct packet *queue[QUEUE_LENGTH];
static atomic_uint n_received, n_logged;
static struct packet *oldest, *newest;
static long n_dropped;

static long size_of_packet(unsigned length)
{
    return (long)sizeof(struct packet) + (long)length;
}

/* Runs in the interrupt. */
static void receive_packet(void)
{
    unsigned number = n_received;
    if (number == N_PACKETS || number - n_logged == QUEUE_LENGTH)
        return;
    unsigned length = number * number % MAX_PAYLOAD;
    struct packet *packet = memalloc(packet_heap, size_of_packet(length));
    if (!packet)
        return;
    *packet = (struct packet){.number = number, .length = length};
    __builtin_memset(packet->payload, (unsigned char)number, length);
    queue[number % QUEUE_LENGTH] = packet;
    n_received = number + 1;
}

/* libmem calls this when the log is full, and tries again if it returns 1. */
static int drop_oldest(int heap, long n_bytes, void *context)
{
    (void)heap, (void)n_bytes, (void)context;
    struct packet *entry = oldest;
    if (!entry)
        return 0;
    for (unsigned i = 0; i < entry->length; i++)
        board_require(entry->payload[i] == (unsigned char)entry->number, "entries stay intact");
    oldest = entry->newer;
    memfree(entry);
    n_dropped++;
    return 1;
}

static void log_packet(struct packet *packet)
{
    long size = size_of_packet(packet->length);
    struct packet *entry = memalloc(log_heap, size);
    board_require(entry != NULL, "dropping entries makes room");
    __builtin_memcpy(entry, packet, (size_t)size);
    memfree(packet);
    *(oldest ? &newest->newer : &oldest) = entry;
    newest = entry;
}

static void print_figure(const char *before, long figure)
{
    board_print(before);
    board_print_number(figure);
}

static void show_heap(const char *name, int heap)
{
    struct mem_stats stats;
    board_require(memstats(heap, &stats) == 0 && memcheck(heap) == 0, "the heap is sound");
    board_print(name);
    print_figure(": capacity ", stats.capacity);
    print_figure(", peak ", stats.peak_used_bytes);
    print_figure(", live blocks ", stats.used_blocks);
    board_print("\n");
}

static void on_misuse(const char *message, void *context)
{
    (void)context;
    board_fail(message);
}

int main(void)
{
    memonerror(on_misuse, NULL);
    packet_heap = meminit_at(packet_ram, sizeof packet_ram, MEM_TLSF, 0, NULL);
    log_heap = meminit_at(log_ram, sizeof log_ram, MEM_TLSF, 0, NULL);
    memextend(log_heap, log_block_ram, sizeof log_block_ram);
    memextend(log_heap, log_psram, sizeof log_psram);
    memonfull(log_heap, drop_oldest, NULL);

    board_start_timer(receive_packet, CYCLES_PER_PACKET);
    for (unsigned number = 0; number < N_PACKETS; number++) {
        while (n_received == number)
            continue;
        log_packet(queue[number % QUEUE_LENGTH]);
        n_logged = number + 1;
    }
    board_stop_timer();

    print_figure("logged ", N_PACKETS);
    print_figure(" packets and dropped the oldest ", n_dropped);
    board_print("\n");
    show_heap("packet heap", packet_heap);
    show_heap("log heap", log_heap);
    return 0;
}
