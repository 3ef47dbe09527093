/*
 * Address lookup for callers' buffers, and for whatever the address map does not answer.
 *
 * A sorted array holds two edges for each region, and an edge names the owner of the addresses from
 * it to the next. So nesting is resolved when a region is added, and a search is one bisection:
 *
 *     regions   [ A      [ B ]    ]     [ C ]
 *     edges     A        B   A    none  C   none
 *
 * Searches take no lock. `version` is odd while the array changes, and a search that overlapped a
 * change starts again. They read only the array, never a region, which might be closing.
 */
#include "lookup.h"

struct edge {
    atomic_uintptr_t address;
    _Atomic(struct mem_region *) owner;
};

enum { FIRST_CAPACITY = 1024 };

static struct edge first_edges[FIRST_CAPACITY];
static _Atomic(struct edge *) edges = first_edges;
static atomic_size_t n_edges;
static size_t capacity = FIRST_CAPACITY;
static atomic_ulong version;

/* A search that sees any store of a change must also see the odd version before it. */
#define GET(field)        atomic_load_explicit(&(field), memory_order_acquire)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_release)

/* How many edges are at or before the address. */
static size_t rank_of(struct edge *array, size_t count, const void *address)
{
    size_t low = 0;
    for (; count > 1; count -= count / 2)
        low += GET(array[low + count / 2].address) <= (uintptr_t)address ? count / 2 : 0;
    return low + (count != 0 && GET(array[low].address) <= (uintptr_t)address);
}

struct mem_region *mem_lookup_search(const void *address)
{
    for (unsigned round = 0;; round++) {
        unsigned long before = GET(version);
        size_t count = GET(n_edges); /* first, since the array that follows is then long enough */
        struct edge *array = GET(edges);
        size_t rank = rank_of(array, count, address);
        struct mem_region *owner = rank ? GET(array[rank - 1].owner) : NULL;
        if (MEM_LIKELY(before % 2 == 0 && GET(version) == before))
            return owner;
        mem_os_back_off(round);
    }
}

bool mem_lookup_host(const char *start, size_t length, struct mem_region **host)
{
    struct edge *array = GET(edges);
    size_t rank = rank_of(array, GET(n_edges), start);
    *host = rank ? GET(array[rank - 1].owner) : NULL;
    return rank == GET(n_edges) || GET(array[rank].address) - (uintptr_t)start >= length;
}

static void set_edge(struct edge *edge, uintptr_t address, struct mem_region *owner)
{
    SET(edge->address, address);
    SET(edge->owner, owner);
}

static void copy_edge(struct edge *to, struct edge *from)
{
    set_edge(to, GET(from->address), GET(from->owner));
}

/* An outgrown array stays mapped, since a search may be in it. */
bool mem_lookup_reserve(void)
{
    if (GET(n_edges) < capacity)
        return true;
    struct edge *larger = (struct edge *)mem_os_map(2 * capacity * sizeof(struct edge), 1);
    if (!larger)
        return false;
    for (size_t i = 0; i < capacity; i++)
        copy_edge(&larger[i], &GET(edges)[i]);
    SET(edges, larger);
    capacity *= 2;
    return true;
}

void mem_lookup_add(struct mem_region *region)
{
    size_t count = GET(n_edges);
    struct edge *array = GET(edges);
    size_t rank = rank_of(array, count, region->start);

    SET(version, GET(version) + 1);
    for (size_t i = count; i > rank; i--)
        copy_edge(&array[i + 1], &array[i - 1]);
    set_edge(&array[rank], (uintptr_t)region->start, region);
    set_edge(&array[rank + 1], (uintptr_t)region->start + region->length, region->host);
    SET(n_edges, count + 2);
    SET(version, GET(version) + 1);

    mem_map_add(region);
}

void mem_lookup_remove(struct mem_region *region)
{
    mem_map_remove(region);

    size_t count = GET(n_edges);
    struct edge *array = GET(edges);
    size_t rank = rank_of(array, count, region->start);
    SET(version, GET(version) + 1);
    for (size_t i = rank + 1; i < count; i++)
        copy_edge(&array[i - 2], &array[i]);
    SET(n_edges, count - 2);
    SET(version, GET(version) + 1);
}
