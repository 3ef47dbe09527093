#include "heap/handles.h"

#if MEM_HAS_OS

/* ---- With an OS: an array of fixed heaps, and a table of growing ones ---- */

struct mem_slot mem_slots[MEM_MAX_HEAPS];
struct mem_lock mem_registry_lock = {.rank = RANK_REGISTRY};
atomic_int mem_home_handle;

enum { FIRST_LENGTH = 256, MOST_DOUBLINGS = 18 };

static struct handle_entry first_table[FIRST_LENGTH];
struct handle_table mem_handle_table = {first_table, FIRST_LENGTH - 1};

/* An outgrown table stays mapped, since a search may be in it, but its pages go back. */
static struct handle_entry *larger_tables[MOST_DOUBLINGS];
static size_t n_doublings;

static size_t n_entries; /* open, reserved, or closed by a stock that has not said so yet */
static int last_growing = INT_MAX;

/* Odd while the table and its mask do not go together. */
static atomic_uint table_version;

struct mem_heap *mem_growing_heap_of(int handle)
{
    for (unsigned round = 0;; round++) {
        unsigned version = atomic_load(&table_version);
        struct mem_heap *heap = heap_in_entry(entry_of(handle), handle);
        if (heap || (version % 2 == 0 && atomic_load(&table_version) == version))
            return heap;
        mem_os_back_off(round);
    }
}

bool mem_handles_have_room(size_t n_more)
{
    size_t length = (size_t)FIRST_LENGTH << n_doublings;
    return n_entries + n_more <= length - length / 8;
}

static void use_table(struct handle_entry *entries, size_t length)
{
    (void)atomic_fetch_add(&table_version, 1);
    atomic_store(&mem_handle_table.entries, entries);
    atomic_store(&mem_handle_table.mask, (unsigned)length - 1);
    (void)atomic_fetch_add(&table_version, 1);
}

bool mem_handles_grow(void)
{
    ASSERT_REGISTRY_LOCKED();
    size_t length = (size_t)FIRST_LENGTH << n_doublings;
    struct handle_entry *old = atomic_load(&mem_handle_table.entries), *larger = NULL;
    if (n_doublings < MOST_DOUBLINGS)
        larger = (struct handle_entry *)mem_os_map(2 * length * sizeof *old);
    if (!larger)
        return false;
    for (size_t i = 0; i < length; i++) {
        int handle = load_relaxed(old[i].handle);
        struct handle_entry *entry = &larger[i | ((unsigned)handle & length)];
        store_relaxed(entry->handle, handle);
        store_relaxed(entry->heap, load_relaxed(old[i].heap));
    }
    use_table(larger_tables[n_doublings++] = larger, 2 * length);
    if (old != first_table)
        (void)mem_os_discard(old, length * sizeof *old);
    return true;
}

void mem_handles_reserve(int *handles, size_t count)
{
    MEM_ASSERT(mem_holds(&mem_registry_lock) && mem_handles_have_room(count));
    struct handle_entry *entries = load_relaxed(mem_handle_table.entries);
    unsigned mask = load_relaxed(mem_handle_table.mask);
    unsigned home = (unsigned)load_relaxed(mem_home_handle);
    int handle = last_growing;
    for (n_entries += count; count != 0;) {
        handle = handle < INT_MAX ? handle + 1 : FIRST_GROWING_HANDLE;
        struct handle_entry *entry = &entries[(unsigned)handle & mask];
        /* A stock that has just closed a heap is done with its entry. */
        if (atomic_load_explicit(&entry->handle, memory_order_acquire) == 0 &&
            (((unsigned)handle - home) % CACHE_SLOTS != 0 || home == 0))
            store_relaxed(entry->handle, handles[--count] = handle);
    }
    last_growing = handle;
}

int mem_handle_choose_growing(void)
{
    int handle;
    mem_handles_reserve(&handle, 1);
    return handle;
}

void mem_handles_count_closed(size_t n_closed)
{
    ASSERT_REGISTRY_LOCKED();
    n_entries -= n_closed;
}

void mem_handle_open(struct mem_heap *heap)
{
    if (heap->growth)
        handle_open_growing(heap);
    else
        atomic_store(&mem_slots[heap->handle - FIRST_FIXED_HANDLE].heap, heap);
}

void mem_handle_close(int handle)
{
    if (handle >= FIRST_GROWING_HANDLE)
        handle_close_growing(handle);
    else
        atomic_store(&mem_slots[handle - FIRST_FIXED_HANDLE].heap, NULL);
}

void mem_heaps_each(void (*visit)(struct mem_heap *heap, void *context), void *context)
{
    ASSERT_REGISTRY_LOCKED();
    struct handle_entry *entries = load_relaxed(mem_handle_table.entries);
    struct mem_heap *heap;
    for (size_t i = 0; i <= load_relaxed(mem_handle_table.mask); i++)
        if ((heap = load_relaxed(entries[i].heap)))
            visit(heap, context);
    for (size_t slot = 0; slot < MEM_MAX_HEAPS; slot++)
        if ((heap = load_relaxed(mem_slots[slot].heap)))
            visit(heap, context);
}

bool mem_handles_unload(void)
{
    ASSERT_REGISTRY_LOCKED();
    for (size_t slot = 0; slot < MEM_MAX_HEAPS; slot++)
        if (atomic_load(&mem_slots[slot].heap))
            return false;
    if (n_entries != 0)
        return false;
    for (size_t i = 0; i < FIRST_LENGTH; i++)
        store_relaxed(first_table[i].handle, 0);
    use_table(first_table, FIRST_LENGTH);
    for (; n_doublings != 0; n_doublings--)
        mem_os_unmap(larger_tables[n_doublings - 1], sizeof first_table << n_doublings);
    return true;
}

#else

/* ---- Without one: a list through the heaps, which takes no static memory ---- */

static struct mem_heap *open_heaps;

struct mem_heap *mem_heap_of_nested(int handle)
{
    struct mem_heap *heap = open_heaps;
    while (heap && heap->handle != handle)
        heap = heap->next_open;
    return heap;
}

struct mem_heap *mem_heap_of(int handle)
{
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = mem_heap_of_nested(handle);
    mem_unlock(&mem_registry_lock);
    return heap;
}

int mem_handle_choose_growing(void)
{
    static int last = INT_MAX;
    do
        last = last < INT_MAX ? last + 1 : FIRST_GROWING_HANDLE;
    while (mem_heap_of_nested(last));
    return last;
}

void mem_handle_open(struct mem_heap *heap)
{
    heap->next_open = open_heaps;
    open_heaps = heap;
}

void mem_handle_close(int handle)
{
    struct mem_heap **link = &open_heaps;
    while ((*link)->handle != handle)
        link = &(*link)->next_open;
    *link = (*link)->next_open;
}

#endif

/* ---- Either way ---- */

int mem_handle_choose_fixed(void)
{
    static unsigned next_slot;
    ASSERT_REGISTRY_LOCKED();
    for (unsigned n_tried = 0; n_tried < MEM_MAX_HEAPS; n_tried++) {
        int handle = FIRST_FIXED_HANDLE + (int)next_slot;
        next_slot = next_slot + 1 < MEM_MAX_HEAPS ? next_slot + 1 : 0;
        if (!heap_of_nested(handle))
            return handle;
    }
    return -1;
}

int mem_no_such_heap(const char *call, int handle)
{
#if MEM_HAS_OS
    if (handle == MEM_PROCESS)
        return mem_misuse(call, "MEM_PROCESS needs libmem-malloc to be the process's malloc");
#endif
    return mem_misuse(call, "handle %d is not an open heap", handle);
}

struct mem_heap *mem_heap_for(const char *call, int handle)
{
    struct mem_heap *heap = heap_of(real_handle(handle));
    if (!heap)
        (void)mem_no_such_heap(call, handle);
    return heap;
}

void mem_refuse_call(const char *call, int handle, unsigned flag)
{
    const char *name = flag == MEM_BUMP ? "BUMP" : flag == MEM_TAGGED ? "TAGGED" : "FREELIST";
    if (mem_heap_for(call, handle))
        (void)mem_misuse(call, "heap %d was not opened with MEM_%s", handle, name);
}
