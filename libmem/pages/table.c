#include "pages/table.h"

#include "base/assert.h"
#include "os/lock.h"

#if MEM_HAS_OS

/* The number 0 belongs in slot 0, so only there could an empty slot seem to match. */
struct mem_root mem_root = {.numbers = {UINTPTR_MAX}};

static struct mem_lock table_lock;

struct mem_leaf *mem_table_search(uintptr_t address)
{
    uintptr_t number = address / LEAF_BYTES;
    struct mem_leaf *leaf = atomic_load(&mem_root.leaves[number % ROOT_SLOTS]);
    while (leaf && leaf->number != number)
        leaf = atomic_load(&leaf->next);
    return leaf;
}

static bool add_leaf(uintptr_t address)
{
    MEM_ASSERT(mem_holds(&table_lock));
    struct mem_leaf *leaf = (struct mem_leaf *)mem_os_map(sizeof *leaf);
    if (!leaf)
        return false;
    leaf->number = address / LEAF_BYTES;
    size_t slot = leaf->number % ROOT_SLOTS;
    struct mem_leaf *first = atomic_load(&mem_root.leaves[slot]);
    if (first) {
        atomic_store(&leaf->next, atomic_load(&first->next));
        atomic_store(&first->next, leaf);
    } else {
        mem_root.entries[slot] =
            (uintptr_t)leaf->entries - leaf->number * LEAF_PAGES * sizeof(page_entry);
        atomic_store(&mem_root.leaves[slot], leaf);
        atomic_store(&mem_root.numbers[slot], leaf->number);
    }
    return true;
}

bool mem_table_cover(const void *start, size_t size)
{
    bool is_covered = true;
    uintptr_t end = (uintptr_t)start + size;
    for (uintptr_t at = (uintptr_t)start; is_covered && at < end;
         at = next_boundary(at, end, LEAF_BYTES)) {
        if (leaf_at(at))
            continue;
        mem_lock(&table_lock);
        is_covered = leaf_at(at) || add_leaf(at);
        mem_unlock(&table_lock);
    }
    return is_covered;
}

/* The records are zero already, or are ages that may be anything. */
void mem_table_forget(const void *start, size_t size)
{
    uintptr_t end = (uintptr_t)start + size;
    for (uintptr_t at = (uintptr_t)start, next; at < end; at = next) {
        next = next_boundary(at, end, LEAF_BYTES);
        struct mem_leaf *leaf = leaf_at(at);
        size_t first = page_index(at), n_pages = (next - at) / MEM_PAGE;
        if (!leaf)
            continue;
        (void)mem_os_discard(&leaf->entries[first], n_pages * sizeof leaf->entries[0]);
        (void)mem_os_discard((void *)&leaf->regions[first], n_pages * sizeof leaf->regions[0]);
        size_t pages_per_age = mem_os_page_size() / MEM_PAGE;
        (void)mem_os_discard(&leaf->ages[first / pages_per_age], n_pages / pages_per_age);
    }
}

void mem_table_unload(void)
{
    for (size_t slot = 0; slot < ROOT_SLOTS; slot++) {
        struct mem_leaf *leaf = atomic_exchange(&mem_root.leaves[slot], NULL);
        atomic_store(&mem_root.numbers[slot], slot + 1);
        for (struct mem_leaf *next; leaf; leaf = next) {
            next = atomic_load(&leaf->next);
            mem_os_unmap(leaf, sizeof *leaf);
        }
    }
}

#endif
