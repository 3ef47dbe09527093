#include "reclaim/shortage.h"

#include "budget/budget.h"
#include "checked/quarantine.h"
#include "heap/handles.h"
#include "heap/slack.h"
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "region/block.h"
#include "region/pages.h"

bool mem_heap_reclaim(struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    bool has_any = heap_has(heap, MEM_CHECKED) ? mem_quarantine_flush(heap, mem_block_give_back)
                                               : mem_caches_reclaim(heap);
    has_any |= mem_quick_lists_close(heap);
    return mem_release_empty_pieces(heap) || has_any;
}

bool mem_heap_squeeze(struct mem_heap *heap)
{
    bool has_any = mem_heap_reclaim(heap);
    return (heap_takes_from_os(heap) && mem_heap_uncount_pages(heap)) || has_any;
}

static void squeeze_nested(struct mem_heap *heap)
{
    mem_heap_enter_nested(heap);
    (void)mem_heap_squeeze(heap);
    heap_unlock_nested(heap);
}

static struct mem_heap *deepest_with_slack(struct mem_heap *heap)
{
    for (struct mem_heap *child; (child = mem_slack_first(&heap->family));)
        heap = child;
    return heap;
}

/* Children first, and without recursion, since a tree may be deep. */
static bool squeeze_below(struct mem_heap *root)
{
    struct mem_heap *first = mem_slack_first(family_under(root));
    for (struct mem_heap *heap = first ? deepest_with_slack(first) : root; heap != root;) {
        squeeze_nested(heap);
        struct mem_heap *sibling = mem_slack_next(heap);
        heap = sibling ? deepest_with_slack(sibling) : heap->growth->parent;
    }
    return first != NULL;
}

/* The registry is held throughout. So if another thread's squeeze has cleared the flags of slack,
 * that squeeze is over, and its room is there to be had. */
bool mem_tree_squeeze_nested(struct mem_heap *root)
{
    bool has_any = mem_stocks_drain_in(root);
    has_any |= squeeze_below(root);
    if (root)
        squeeze_nested(root);
    return has_any;
}

/* A callback may hold a lock that this would wait for, so it does without. */
bool mem_tree_squeeze(struct mem_heap *root, size_t *room)
{
    if (mem_holds_a_lock())
        return false;
    mem_lock(&mem_registry_lock);
    bool has_any = mem_tree_squeeze_nested(root);
    /* Unlocking wakes the threads that will compete for it. */
    if (MEM_HAS_OS && room && root->growth)
        *room = budget_room(&root->growth->budget);
    mem_unlock(&mem_registry_lock);
    return has_any;
}
