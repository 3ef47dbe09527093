#include "heap/slack.h"

static struct mem_heap *with_flag_cleared(struct mem_heap *heap)
{
    if (heap)
        atomic_store(&heap->has_slack_below, false);
    return heap;
}

#if MEM_HAS_OS

static void push_slack(struct mem_heap *parent, struct mem_heap *child)
{
    ASSERT_LOCKED(parent);
    child->growth->slack_link = &parent->first_slack;
    child->growth->next_slack = parent->first_slack;
    if (parent->first_slack)
        parent->first_slack->growth->slack_link = &child->growth->next_slack;
    parent->first_slack = child;
}

static void list_in_parent(struct mem_heap *child)
{
    struct mem_heap *parent = parent_of(child);
    if (!parent)
        return;
    heap_lock_nested(parent);
    if (!child->growth->slack_link)
        push_slack(parent, child);
    heap_unlock_nested(parent);
}

/* It takes the whole list away, so that busy children cannot keep a search going. */
struct mem_heap *mem_slack_first(struct mem_heap *parent)
{
    heap_lock_nested(parent);
    struct mem_heap *first = parent->first_slack;
    parent->first_slack = NULL;
    heap_unlock_nested(parent);
    return with_flag_cleared(first);
}

/* A child that was flagged anew during its turn still counted as listed then. */
struct mem_heap *mem_slack_next(struct mem_heap *child)
{
    struct mem_heap *parent = child->growth->parent;
    heap_lock_nested(parent);
    struct mem_heap *next = child->growth->next_slack;
    child->growth->slack_link = NULL;
    if (atomic_load(&child->has_slack_below))
        push_slack(parent, child);
    heap_unlock_nested(parent);
    return with_flag_cleared(next);
}

void mem_slack_forget(const struct mem_heap *child)
{
    const struct mem_growth *growth = child->growth;
    ASSERT_LOCKED(growth->parent);
    if (!growth->slack_link)
        return;
    *growth->slack_link = growth->next_slack;
    if (growth->next_slack)
        growth->next_slack->growth->slack_link = growth->slack_link;
}

#else

#define list_in_parent(child) ((void)0)

static struct mem_heap *first_flagged(struct mem_heap *heap)
{
    while (heap && !atomic_load(&heap->has_slack_below))
        heap = heap->growth->next_sibling;
    return with_flag_cleared(heap);
}

struct mem_heap *mem_slack_first(struct mem_heap *parent)
{
    return first_flagged(parent->first_child);
}

struct mem_heap *mem_slack_next(struct mem_heap *child)
{
    return first_flagged(child->growth->next_sibling);
}

#endif

/* Whoever clears a heap's flag goes on to visit its children, so the climb can stop at a set one.
 */
void mem_slack_note(struct mem_heap *heap)
{
    for (; heap && !atomic_load(&heap->has_slack_below); heap = parent_of(heap)) {
        atomic_store(&heap->has_slack_below, true);
        list_in_parent(heap);
    }
}
