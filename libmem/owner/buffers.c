/*
 * A sorted list holds two edges for each buffer, and an edge names the owner of the addresses from
 * it to the next. So nesting is resolved when a buffer is added, and a search is by bisection:
 *
 *     buffers   [ A      [ B ]    ]     [ C ]
 *     edges     A        B   A    none  C   none
 *
 * The list is cut into short runs, as the leaves of a B-tree are, so that a change moves few edges.
 *
 * Searches use a sequence lock (Lamport, "Concurrent Reading and Writing", 1977): `version` is odd
 * while the list changes, and a search that overlapped a change starts again.
 */
#include "owner/buffers.h"

#if MEM_HAS_OS

struct edge {
    atomic_uintptr_t address;
    _Atomic(struct mem_region *) region;
    atomic_int handle;
    atomic_bool has_host;
};

enum { RUN_EDGES = 256, FIRST_RUNS = 8, MOST_OUTGROWN = 15 };

/* Only a run that is the only one may be empty. */
struct edge_run {
    atomic_size_t count;
    struct edge edges[RUN_EDGES];
};

/* The directory points at the runs in use, in order, and then at the spare ones. An outgrown one
 * stays mapped, since a search may be in it. */
typedef _Atomic(struct edge_run *) run_link;

static struct edge_run first_runs[FIRST_RUNS];
static run_link first_directory[FIRST_RUNS] = {first_runs,     first_runs + 1, first_runs + 2,
                                               first_runs + 3, first_runs + 4, first_runs + 5,
                                               first_runs + 6, first_runs + 7};
static run_link *outgrown[MOST_OUTGROWN];
static unsigned n_outgrown;

static struct mem_lock edges_lock;
static _Atomic(run_link *) directory = first_directory;
static atomic_size_t n_runs = 1;
static atomic_ulong edges_version;

/* A search that sees any store of a change must also see the odd version before it. */
#define GET(field)        atomic_load_explicit(&(field), memory_order_acquire)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_release)

/* ---- Searching ---- */

/* A place between two edges: after `rank` of those in the run. */
struct place {
    size_t run_index;
    struct edge_run *run;
    size_t rank;
};

/* Just after all edges that are at or before the address. Its rank is 0 only if there are none. */
MEM_ALWAYS_INLINE struct place place_after(const void *address)
{
    size_t count = GET(n_runs); /* first, since the directory that follows is then long enough */
    run_link *runs = GET(directory);
    size_t index = 0, low = 0;
    for (; count > 1; count -= count / 2) {
        struct edge_run *middle = GET(runs[index + count / 2]);
        index += GET(middle->edges[0].address) <= (uintptr_t)address ? count / 2 : 0;
    }
    struct edge_run *run = GET(runs[index]);
    for (count = GET(run->count); count > 1; count -= count / 2)
        low += GET(run->edges[low + count / 2].address) <= (uintptr_t)address ? count / 2 : 0;
    low += count != 0 && GET(run->edges[low].address) <= (uintptr_t)address;
    return (struct place){index, run, low};
}

static struct mem_owner owner_from(struct edge *edge)
{
    return (struct mem_owner){GET(edge->region), GET(edge->handle), GET(edge->has_host)};
}

static struct mem_owner owner_at_place(struct place place)
{
    return place.rank == 0 ? (struct mem_owner){NULL, -1, false}
                           : owner_from(&place.run->edges[place.rank - 1]);
}

struct mem_owner mem_buffers_at(const void *address)
{
    for (unsigned round = 0;; round++) {
        unsigned long before = GET(edges_version);
        struct mem_owner owner = owner_at_place(place_after(address));
        if (MEM_LIKELY(before % 2 == 0 && GET(edges_version) == before))
            return owner;
        mem_os_back_off(round);
    }
}

/* Steps over the next edge, and returns it; NULL if there is none. */
static struct edge *pass_edge(struct place *place)
{
    if (place->rank == GET(place->run->count)) {
        size_t next = place->run_index + 1;
        if (next == GET(n_runs))
            return NULL;
        *place = (struct place){next, GET(GET(directory)[next]), 0};
    }
    return &place->run->edges[place->rank++];
}

bool mem_buffers_have_edge(const char *start, size_t length, struct mem_owner *next)
{
    mem_lock(&edges_lock);
    struct place place = place_after(start);
    struct edge *edge = pass_edge(&place);
    bool has_edge = edge && GET(edge->address) - (uintptr_t)start < length;
    if (has_edge)
        *next = owner_from(edge);
    mem_unlock(&edges_lock);
    return has_edge;
}

/* ---- Changing ---- */

static void set_edge(struct edge *edge, uintptr_t address, struct mem_owner owner)
{
    SET(edge->address, address);
    SET(edge->region, owner.region);
    SET(edge->handle, owner.handle);
    SET(edge->has_host, owner.has_host);
}

static void copy_edge(struct edge *to, struct edge *from)
{
    set_edge(to, GET(from->address), owner_from(from));
}

/* A directory of this length is followed by the half of its runs that are new. */
static size_t directory_bytes(size_t length)
{
    return length * sizeof(run_link) + length / 2 * sizeof(struct edge_run);
}

static bool ensure_spare_run(void)
{
    size_t length = (size_t)FIRST_RUNS << n_outgrown;
    if (GET(n_runs) < length)
        return true;
    run_link *larger =
        n_outgrown < MOST_OUTGROWN ? (run_link *)mem_os_map(directory_bytes(2 * length)) : NULL;
    if (!larger)
        return false;
    struct edge_run *new_runs = (struct edge_run *)(larger + 2 * length);
    for (size_t i = 0; i < length; i++) {
        SET(larger[i], GET(GET(directory)[i]));
        SET(larger[length + i], &new_runs[i]);
    }
    outgrown[n_outgrown++] = GET(directory);
    SET(directory, larger);
    return true;
}

/* Moves the upper half of a run to a spare one. */
static void split_run(struct place place)
{
    run_link *runs = GET(directory);
    size_t n_used = GET(n_runs), count = GET(place.run->count), n_kept = count / 2;
    struct edge_run *upper = GET(runs[n_used]);
    for (size_t i = n_kept; i < count; i++)
        copy_edge(&upper->edges[i - n_kept], &place.run->edges[i]);
    SET(upper->count, count - n_kept);
    SET(place.run->count, n_kept);
    for (size_t i = n_used; i > place.run_index + 1; i--)
        SET(runs[i], GET(runs[i - 1]));
    SET(runs[place.run_index + 1], upper);
    SET(n_runs, n_used + 1);
}

static void insert_edges(struct place place, struct mem_region *region)
{
    struct edge *edges = place.run->edges;
    size_t count = GET(place.run->count);
    for (size_t i = count; i > place.rank; i--)
        copy_edge(&edges[i + 1], &edges[i - 1]);
    set_edge(&edges[place.rank], (uintptr_t)region->start,
             (struct mem_owner){region, region->heap->handle, region->host != NULL});
    set_edge(&edges[place.rank + 1], (uintptr_t)region->start + region->length,
             owner_at_place(place));
    SET(place.run->count, count + 2);
}

bool mem_buffers_add(struct mem_region *region)
{
    mem_lock(&edges_lock);
    struct place place = place_after(region->start);
    bool is_full = GET(place.run->count) + 2 > RUN_EDGES;
    bool has_room = !is_full || ensure_spare_run();
    if (has_room) {
        SET(edges_version, GET(edges_version) + 1);
        if (is_full) {
            split_run(place);
            place = place_after(region->start);
        }
        insert_edges(place, region);
        SET(edges_version, GET(edges_version) + 1);
    }
    mem_unlock(&edges_lock);
    return has_room;
}

/* A run that this empties becomes a spare. */
static void remove_edge_before(struct place place)
{
    size_t count = GET(place.run->count), n_used = GET(n_runs);
    for (size_t i = place.rank; i < count; i++)
        copy_edge(&place.run->edges[i - 1], &place.run->edges[i]);
    SET(place.run->count, count - 1);
    if (count > 1 || n_used == 1)
        return;
    run_link *runs = GET(directory);
    for (size_t i = place.run_index + 1; i < n_used; i++)
        SET(runs[i - 1], GET(runs[i]));
    SET(runs[n_used - 1], place.run);
    SET(n_runs, n_used - 1);
}

void mem_buffers_remove(const struct mem_region *region)
{
    mem_lock(&edges_lock);
    struct place after_start = place_after(region->start), after_end = after_start;
    MEM_ASSERT(owner_at_place(after_start).region == region);
    (void)pass_edge(&after_end);
    SET(edges_version, GET(edges_version) + 1);
    remove_edge_before(after_end);
    remove_edge_before(after_start);
    SET(edges_version, GET(edges_version) + 1);
    mem_unlock(&edges_lock);
}

void mem_buffers_unload(void)
{
    for (; n_outgrown != 0; n_outgrown--)
        mem_os_unmap((void *)atomic_exchange(&directory, outgrown[n_outgrown - 1]),
                     directory_bytes((size_t)FIRST_RUNS << n_outgrown));
}

#endif
