#include "heap/schedule.h"

#if MEM_HAS_OS

_Atomic uint64_t mem_schedule_deadline = NO_DEADLINE;

static struct mem_lock schedule_lock;
static struct mem_node *scheduled; /* by deadline */

static struct mem_node *publish_first(void)
{
    struct mem_node *first = mem_tree_find(scheduled, 0, 0, 0);
    atomic_store_explicit(&mem_schedule_deadline, first ? first->key : NO_DEADLINE,
                          memory_order_relaxed);
    return first;
}

void mem_schedule_add(struct mem_heap *heap, bool is_due_now)
{
    uint64_t deadline = mem_os_now() + (is_due_now ? 0 : heap_period(heap));
    mem_lock(&schedule_lock);
    if (!load_relaxed(heap->is_scheduled)) {
        store_relaxed(heap->is_scheduled, true);
        heap->deadline = (struct mem_node){.key = deadline};
        mem_tree_insert(&scheduled, &heap->deadline);
        (void)publish_first();
    }
    mem_unlock(&schedule_lock);
}

static void unschedule(struct mem_heap *heap)
{
    mem_tree_remove(&scheduled, &heap->deadline);
    store_relaxed(heap->is_scheduled, false);
    (void)publish_first();
}

void mem_schedule_remove(struct mem_heap *heap)
{
    if (!load_relaxed(heap->is_scheduled))
        return;
    mem_lock(&schedule_lock);
    if (load_relaxed(heap->is_scheduled))
        unschedule(heap);
    mem_unlock(&schedule_lock);
}

/* This takes the two locks against their order, so it only tries the heap's. */
struct mem_heap *mem_schedule_next(uint64_t now, unsigned *n_periods)
{
    struct mem_heap *due = NULL;
    mem_lock(&schedule_lock);
    for (struct mem_node *node; !due && (node = publish_first()) && node->key <= now;) {
        struct mem_heap *heap = NODE_OWNER(node, struct mem_heap, deadline);
        if (mem_try_lock(heap->lock)) {
            uint64_t n_late = (now - node->key) / heap_period(heap);
            *n_periods = n_late < LONGEST_AGE ? (unsigned)n_late + 1 : LONGEST_AGE;
            unschedule(heap);
            due = heap;
        } else {
            mem_tree_remove(&scheduled, node);
            node->key = now + 1;
            mem_tree_insert(&scheduled, node);
        }
    }
    mem_unlock(&schedule_lock);
    if (due)
        heap_lock_for_request(false, due); /* what follows the taking of the lock */
    return due;
}

#endif
