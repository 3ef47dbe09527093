#include "heap/slack.h"

static struct mem_heap *with_flag_cleared(struct mem_heap *heap)
{
    if (heap)
        atomic_store(&heap->has_slack_below, false);
    return heap;
}

#if MEM_HAS_OS

struct mem_family mem_roots;

/* A heap takes it once after each search that has visited it. */
static struct mem_lock slack_lock;

static void list_as_slack(struct mem_heap *child)
{
    if (!child->growth || child->growth->slack_link)
        return;
    struct mem_family *family = family_under(child->growth->parent);
    child->growth->slack_link = &family->first_slack;
    child->growth->next_slack = family->first_slack;
    if (family->first_slack)
        family->first_slack->growth->slack_link = &child->growth->next_slack;
    family->first_slack = child;
}

/* It takes the whole list away, so that busy children cannot keep a search going. */
struct mem_heap *mem_slack_first(struct mem_family *family)
{
    mem_lock(&slack_lock);
    struct mem_heap *first = with_flag_cleared(family->first_slack);
    family->first_slack = NULL;
    mem_unlock(&slack_lock);
    return first;
}

/* A child that was flagged anew during its turn still counted as listed then. */
struct mem_heap *mem_slack_next(struct mem_heap *child)
{
    mem_lock(&slack_lock);
    struct mem_heap *next = with_flag_cleared(child->growth->next_slack);
    child->growth->slack_link = NULL;
    if (atomic_load(&child->has_slack_below))
        list_as_slack(child);
    mem_unlock(&slack_lock);
    return next;
}

void mem_slack_forget(const struct mem_heap *child)
{
    const struct mem_growth *growth = child->growth;
    mem_lock(&slack_lock);
    if (growth->slack_link) {
        *growth->slack_link = growth->next_slack;
        if (growth->next_slack)
            growth->next_slack->growth->slack_link = growth->slack_link;
    }
    mem_unlock(&slack_lock);
}

#define lock_slack()   mem_lock(&slack_lock)
#define unlock_slack() mem_unlock(&slack_lock)

#else

#define list_as_slack(child) ((void)0)
#define lock_slack()         ((void)0)
#define unlock_slack()       ((void)0)

static struct mem_heap *first_flagged(struct mem_heap *heap)
{
    while (heap && !atomic_load(&heap->has_slack_below))
        heap = heap->growth->next_sibling;
    return with_flag_cleared(heap);
}

struct mem_heap *mem_slack_first(struct mem_family *family)
{
    return first_flagged(family->first_child);
}

struct mem_heap *mem_slack_next(struct mem_heap *child)
{
    return first_flagged(child->growth->next_sibling);
}

#endif

/* Whoever clears a heap's flag goes on to visit its children, so the climb can stop at a set one.
 */
void mem_slack_flag(struct mem_heap *heap)
{
    lock_slack();
    for (; heap && !atomic_load(&heap->has_slack_below); heap = parent_of(heap)) {
        atomic_store(&heap->has_slack_below, true);
        list_as_slack(heap);
    }
    unlock_slack();
}
