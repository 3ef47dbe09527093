/*
 * A sorted array holds two edges for each buffer, and an edge names the owner of the addresses from
 * it to the next. So nesting is resolved when a buffer is added, and a search is one bisection:
 *
 *     buffers   [ A      [ B ]    ]     [ C ]
 *     edges     A        B   A    none  C   none
 *
 * Searches use a sequence lock (Lamport, "Concurrent Reading and Writing", 1977): `version` is odd
 * while the array changes, and a search that overlapped a change starts again.
 */
#include "owner/buffers.h"

#if MEM_HAS_OS

struct edge {
    atomic_uintptr_t address;
    _Atomic(struct mem_region *) region;
    atomic_int handle;
    atomic_bool has_host;
};

/* An outgrown array stays mapped, since a search may be in it. */
enum { FIRST_EDGES = 1024, MOST_DOUBLINGS = 15 };

static struct edge first_edges[FIRST_EDGES];
static struct edge *outgrown[MOST_DOUBLINGS];
static unsigned n_doublings;

static struct mem_lock edges_lock;
static _Atomic(struct edge *) edges = first_edges;
static atomic_size_t n_edges;
static atomic_ulong edges_version;

/* A search that sees any store of a change must also see the odd version before it. */
#define GET(field)        atomic_load_explicit(&(field), memory_order_acquire)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_release)

/* How many edges are at or before the address. */
static size_t edges_up_to(struct edge *array, size_t count, const void *address)
{
    size_t low = 0;
    for (; count > 1; count -= count / 2)
        low += GET(array[low + count / 2].address) <= (uintptr_t)address ? count / 2 : 0;
    return low + (count != 0 && GET(array[low].address) <= (uintptr_t)address);
}

static struct mem_owner owner_before(struct edge *array, size_t rank)
{
    if (rank == 0)
        return (struct mem_owner){NULL, -1, false};
    struct edge *edge = &array[rank - 1];
    return (struct mem_owner){GET(edge->region), GET(edge->handle), GET(edge->has_host)};
}

struct mem_owner mem_buffers_at(const void *address)
{
    for (unsigned round = 0;; round++) {
        unsigned long before = GET(edges_version);
        size_t count = GET(n_edges); /* first, since the array that follows is then long enough */
        struct edge *array = GET(edges);
        struct mem_owner owner = owner_before(array, edges_up_to(array, count, address));
        if (MEM_LIKELY(before % 2 == 0 && GET(edges_version) == before))
            return owner;
        mem_os_back_off(round);
    }
}

bool mem_buffers_have_edge(const char *start, size_t length, struct mem_owner *next)
{
    mem_lock(&edges_lock);
    struct edge *array = GET(edges);
    size_t rank = edges_up_to(array, GET(n_edges), start);
    bool has_edge = rank < GET(n_edges) && GET(array[rank].address) - (uintptr_t)start < length;
    if (has_edge)
        *next = owner_before(array, rank + 1);
    mem_unlock(&edges_lock);
    return has_edge;
}

static void set_edge(struct edge *edge, uintptr_t address, struct mem_owner owner)
{
    SET(edge->address, address);
    SET(edge->region, owner.region);
    SET(edge->handle, owner.handle);
    SET(edge->has_host, owner.has_host);
}

static void copy_edge(struct edge *to, struct edge *from)
{
    set_edge(to, GET(from->address), owner_before(from, 1));
}

static bool make_room_for_edges(void)
{
    size_t capacity = (size_t)FIRST_EDGES << n_doublings;
    if (GET(n_edges) < capacity)
        return true;
    struct edge *larger = n_doublings < MOST_DOUBLINGS
                              ? (struct edge *)mem_os_map(2 * capacity * sizeof(struct edge))
                              : NULL;
    if (!larger)
        return false;
    for (size_t i = 0; i < capacity; i++)
        copy_edge(&larger[i], &GET(edges)[i]);
    outgrown[n_doublings++] = GET(edges);
    SET(edges, larger);
    return true;
}

bool mem_buffers_add(struct mem_region *region)
{
    mem_lock(&edges_lock);
    bool has_room = make_room_for_edges();
    if (has_room) {
        size_t count = GET(n_edges);
        struct edge *array = GET(edges);
        size_t rank = edges_up_to(array, count, region->start);
        SET(edges_version, GET(edges_version) + 1);
        for (size_t i = count; i > rank; i--)
            copy_edge(&array[i + 1], &array[i - 1]);
        set_edge(&array[rank], (uintptr_t)region->start,
                 (struct mem_owner){region, region->heap->handle, region->host != NULL});
        set_edge(&array[rank + 1], (uintptr_t)region->start + region->length,
                 owner_before(array, rank));
        SET(n_edges, count + 2);
        SET(edges_version, GET(edges_version) + 1);
    }
    mem_unlock(&edges_lock);
    return has_room;
}

void mem_buffers_remove(const struct mem_region *region)
{
    mem_lock(&edges_lock);
    size_t count = GET(n_edges);
    struct edge *array = GET(edges);
    size_t rank = edges_up_to(array, count, region->start);
    MEM_ASSERT(owner_before(array, rank).region == region);
    SET(edges_version, GET(edges_version) + 1);
    for (size_t i = rank + 1; i < count; i++)
        copy_edge(&array[i - 2], &array[i]);
    SET(n_edges, count - 2);
    SET(edges_version, GET(edges_version) + 1);
    mem_unlock(&edges_lock);
}

void mem_buffers_unload(void)
{
    for (; n_doublings != 0; n_doublings--)
        mem_os_unmap(atomic_exchange(&edges, outgrown[n_doublings - 1]),
                     sizeof first_edges << n_doublings);
}

#endif
