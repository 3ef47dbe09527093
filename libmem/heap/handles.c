#include "heap/handles.h"

#if MEM_HAS_OS

/* ---- With an OS: an array of fixed heaps, and a table of growing ones ---- */

struct mem_slot mem_slots[MEM_MAX_HEAPS];
struct mem_lock mem_registry_lock;
atomic_int mem_home_handle;

/* A handle's low bits are its place, and a handle whose place is taken is passed over. Doubling the
 * table keeps the places apart. */
struct handle_entry {
    atomic_int handle;
    _Atomic(struct mem_heap *) heap;
};

enum { FIRST_TABLE_BITS = 6, MOST_TABLE_BITS = 26 };

static struct handle_entry first_table[1 << FIRST_TABLE_BITS];

/* An outgrown table stays mapped, since a search may be in it, but its pages go back. */
static _Atomic(struct handle_entry *) tables[MOST_TABLE_BITS + 1] = {[FIRST_TABLE_BITS] =
                                                                         first_table};
static atomic_uint table_bits = FIRST_TABLE_BITS;
static size_t n_open_heaps;

static struct handle_entry *entry_for(unsigned bits, int handle)
{
    return &atomic_load(&tables[bits])[(unsigned)handle & ((1u << bits) - 1)];
}

struct mem_heap *mem_growing_heap_of(int handle)
{
    for (;;) {
        unsigned bits = atomic_load(&table_bits);
        struct handle_entry *entry = entry_for(bits, handle);
        struct mem_heap *heap =
            atomic_load(&entry->handle) == handle ? atomic_load(&entry->heap) : NULL;
        if (MEM_LIKELY(heap) || atomic_load(&table_bits) == bits)
            return heap;
    }
}

static void set_entry(struct handle_entry *entry, int handle, struct mem_heap *heap)
{
    atomic_store_explicit(&entry->heap, heap, memory_order_release);
    atomic_store_explicit(&entry->handle, handle, memory_order_release);
}

static bool make_room_for_handle(void)
{
    unsigned bits = atomic_load(&table_bits);
    size_t length = (size_t)1 << bits;
    if (n_open_heaps < length - length / 8)
        return true;
    struct handle_entry *old = atomic_load(&tables[bits]);
    void *larger = bits < MOST_TABLE_BITS ? mem_os_map(2 * length * sizeof *old) : NULL;
    if (!larger)
        return false;
    atomic_store(&tables[bits + 1], larger);
    for (size_t i = 0; i < length; i++) {
        int handle = atomic_load(&old[i].handle);
        if (handle != 0)
            set_entry(entry_for(bits + 1, handle), handle, atomic_load(&old[i].heap));
    }
    atomic_store(&table_bits, bits + 1);
    if (old != first_table)
        (void)mem_os_discard(old, length * sizeof *old);
    return true;
}

static bool is_vacant(int handle)
{
    unsigned home = (unsigned)atomic_load(&mem_home_handle);
    return atomic_load(&entry_for(atomic_load(&table_bits), handle)->handle) == 0 &&
           (home == 0 || ((unsigned)handle - home) % CACHE_SLOTS != 0);
}

static void set_heap(int handle, struct mem_heap *heap)
{
    ASSERT_REGISTRY_LOCKED();
    if (handle < FIRST_GROWING_HANDLE)
        atomic_store_explicit(&mem_slots[handle - FIRST_FIXED_HANDLE].heap, heap,
                              memory_order_release);
    else
        set_entry(entry_for(atomic_load(&table_bits), handle), heap ? handle : 0, heap);
}

void mem_handle_open(struct mem_heap *heap)
{
    set_heap(heap->handle, heap);
    n_open_heaps++;
}

void mem_handle_close(const struct mem_heap *heap)
{
    set_heap(heap->handle, NULL);
    n_open_heaps--;
}

bool mem_handles_unload(void)
{
    ASSERT_REGISTRY_LOCKED();
    if (n_open_heaps != 0)
        return false;
    unsigned bits = atomic_exchange(&table_bits, FIRST_TABLE_BITS);
    for (; bits > FIRST_TABLE_BITS; bits--)
        mem_os_unmap(atomic_load(&tables[bits]), sizeof(struct handle_entry) << bits);
    for (size_t i = 0; i < 1 << FIRST_TABLE_BITS; i++)
        set_entry(&first_table[i], 0, NULL);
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

#define make_room_for_handle() true
#define is_vacant(handle)      (!mem_heap_of_nested(handle))

void mem_handle_open(struct mem_heap *heap)
{
    heap->next_open = open_heaps;
    open_heaps = heap;
}

void mem_handle_close(const struct mem_heap *heap)
{
    struct mem_heap **link = &open_heaps;
    while (*link != heap)
        link = &(*link)->next_open;
    *link = heap->next_open;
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

int mem_handle_choose_growing(void)
{
    static int last = INT_MAX;
    ASSERT_REGISTRY_LOCKED();
    if (!make_room_for_handle())
        return -1;
    do
        last = last < INT_MAX ? last + 1 : FIRST_GROWING_HANDLE;
    while (!is_vacant(last));
    return last;
}

int mem_no_such_heap(const char *call, int handle)
{
    return mem_misuse(call, "handle %d is not an open heap", handle);
}

struct mem_heap *mem_heap_for(const char *call, int handle)
{
    struct mem_heap *heap = heap_of(handle);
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
