/*
 * Hand-off: one thread allocates and another frees. Blocks pass through a ring in parcels, so that
 * the ring costs little beside the allocator.
 */
#include "block.h"
#include "workload.h"

#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>

enum { PARCEL_BLOCKS = 64, RING_PARCELS = 64, CACHE_LINE_PAIR = 128 };
enum { PRODUCER, CONSUMER, N_ROLES };

static struct {
    alignas(CACHE_LINE_PAIR) atomic_long sent;
    alignas(CACHE_LINE_PAIR) atomic_long received;
    alignas(CACHE_LINE_PAIR) void *parcels[RING_PARCELS][PARCEL_BLOCKS];
} ring;

static int shared_heap;
static long n_parcels;

static void wait_until_above(const atomic_long *counter, long value)
{
    while (atomic_load_explicit(counter, memory_order_acquire) <= value)
        sched_yield();
}

static void produce(void)
{
    const int heap = shared_heap;
    uint64_t state = 0;
    for (long parcel = 0; parcel < n_parcels; parcel++) {
        void **blocks = ring.parcels[parcel % RING_PARCELS];
        wait_until_above(&ring.received, parcel - RING_PARCELS);
        for (int i = 0; i < PARCEL_BLOCKS; i++)
            blocks[i] = block_new(heap, random_size(random_next(&state)));
        atomic_store_explicit(&ring.sent, parcel + 1, memory_order_release);
    }
}

static void consume(void)
{
    for (long parcel = 0; parcel < n_parcels; parcel++) {
        void **blocks = ring.parcels[parcel % RING_PARCELS];
        wait_until_above(&ring.sent, parcel);
        for (int i = 0; i < PARCEL_BLOCKS; i++)
            block_delete(blocks[i]);
        atomic_store_explicit(&ring.received, parcel + 1, memory_order_release);
    }
}

static void hand_off_timed(long thread)
{
    if (thread == PRODUCER)
        produce();
    else
        consume();
}

struct figure run_hand_off(const struct settings *settings)
{
    static const struct job job = {NULL, hand_off_timed, NULL};
    shared_heap = heap_open(settings->flags);
    n_parcels = (settings->steps + PARCEL_BLOCKS - 1) / PARCEL_BLOCKS;
    return figure_per_step(job_run(&job, N_ROLES), n_parcels * PARCEL_BLOCKS);
}
