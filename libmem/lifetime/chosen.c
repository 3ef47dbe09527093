#include "lifetime/chosen.h"

#include "heap/handles.h"
#include "lifetime/nesting.h"
#include "reclaim/drain.h"

#ifdef MEM_MALLOC

typedef bool heap_test(struct mem_heap *heap);

static bool holds_inside(struct mem_heap *root, heap_test *test);

static bool holds_in_guests(const struct mem_heap *host, heap_test *test)
{
    bool holds = false;
    for (int slot = 0; slot < MEM_MAX_HEAPS && load_relaxed(host->n_guests) != 0; slot++) {
        struct mem_heap *heap = heap_of_nested(FIRST_FIXED_HANDLE + slot);
        if (heap && is_guest_of(heap, host)) {
            holds |= test(heap);
            holds |= holds_inside(heap, test);
        }
    }
    return holds;
}

/* Runs a test on every descendant and guest, and returns whether it held for any. */
static bool holds_inside(struct mem_heap *root, heap_test *test)
{
    ASSERT_REGISTRY_LOCKED();
    (void)mem_stocks_drain_in(root);
    bool holds = holds_in_guests(root, test);
    for (struct mem_heap *heap = root->family.first_child; heap;) {
        holds |= test(heap);
        holds |= holds_in_guests(heap, test);
        struct mem_heap *next = heap->family.first_child;
        for (; !next && heap != root; heap = parent_of(heap))
            next = heap->growth->next_sibling;
        heap = next;
    }
    return holds;
}

static bool end_choices(struct mem_heap *heap)
{
    return (mem_choices_end(heap) & VISITED_BY_OTHER) != 0;
}

/* Nothing tells of a longjmp from a handler, so a visit counts as abandoned as soon as a turn does.
 */
void mem_choices_end_in(int handle, bool is_closing)
{
    enum { LONGEST_VISIT = 10000 };
    uint64_t deadline = 0;
    struct mem_heap *heap;
    for (unsigned round = 0; mem_choices_exist() && (heap = heap_of_nested(handle)); round++) {
        bool is_visited = is_closing && end_choices(heap);
        if (!holds_inside(heap, end_choices) && !is_visited)
            return;
        if (round == 0)
            deadline = mem_os_now() + LONGEST_VISIT;
        else if (mem_os_now() > deadline)
            return;
        mem_unlock(&mem_registry_lock);
        mem_os_back_off(round);
        mem_lock(&mem_registry_lock);
    }
}

static bool was_chosen(struct mem_heap *heap)
{
    return heap_was_chosen(heap);
}

bool mem_tree_was_chosen(int handle)
{
    struct mem_heap *heap = mem_choices_exist() ? heap_of(handle) : NULL;
    if (!heap)
        return false;
    bool was = heap_was_chosen(heap);
    if (!was && (heap_has_had_children(heap) || load_relaxed(heap->n_guests) != 0)) {
        mem_lock(&mem_registry_lock);
        was = holds_inside(heap, was_chosen);
        mem_unlock(&mem_registry_lock);
    }
    return was;
}

#endif
