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

void mem_schedule_add(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    MEM_ASSERT(heap_is_shared(heap) && !heap->is_scheduled);
    heap->deadline = (struct mem_node){.key = mem_os_now() + heap_period(heap)};
    mem_lock(&schedule_lock);
    heap->is_scheduled = true;
    mem_tree_insert(&scheduled, &heap->deadline);
    (void)publish_first();
    mem_unlock(&schedule_lock);
}

static void unschedule(struct mem_heap *heap)
{
    mem_tree_remove(&scheduled, &heap->deadline);
    heap->is_scheduled = false;
    (void)publish_first();
}

void mem_schedule_remove(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    if (!heap->is_scheduled)
        return;
    mem_lock(&schedule_lock);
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
            sanitizer_pause();
            uint64_t n_late = (now - node->key) / heap_period(heap);
            *n_periods = n_late < IDLE_FOR_EVER ? (unsigned)n_late + 1 : IDLE_FOR_EVER;
            unschedule(heap);
            due = heap;
        } else {
            mem_tree_remove(&scheduled, node);
            node->key = now + 1;
            mem_tree_insert(&scheduled, node);
        }
    }
    mem_unlock(&schedule_lock);
    return due;
}

#endif
