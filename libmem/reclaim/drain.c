#include "reclaim/drain.h"

#include "budget/budget.h"
#include "cache/cache.h"
#include "heap/schedule.h"
#include "heap/slack.h"
#include "source/source.h"

#if MEM_HAS_OS

_Atomic uint64_t mem_drain_deadline = NO_DEADLINE;

/* Those that may hold something. A thread runs only while its stock is here. */
static struct mem_stock *active_stocks;

void mem_stock_start(void)
{
    ASSERT_REGISTRY_LOCKED();
    struct mem_stock *stock = stock_of(mem_this_front);
    if (!mem_os_has_heavy_fence()) {
        store_relaxed(mem_this_front->calls_until_resuming, INT_MAX);
        return;
    }
    if (!stock->active_link) {
        stock->active_link = &active_stocks;
        stock->next_active = active_stocks;
        if (active_stocks)
            active_stocks->active_link = &stock->next_active;
        active_stocks = stock;
    }
    if (load_relaxed(mem_drain_deadline) == NO_DEADLINE)
        store_relaxed(mem_drain_deadline, mem_os_now() + USUAL_MILLISECONDS / 2);
    mem_front_resume(mem_this_front);
}

static void close_branch(struct mem_branch *branch)
{
    struct mem_family *family = family_under(load_relaxed(branch->parent));
    mem_budget_return_credit(branch);
    for (struct mem_heap *heap; (heap = branch->first_young);) {
        unlink_sibling(heap->growth);
        link_sibling(&family->first_child, heap);
        family->n_children++;
        store_relaxed(heap->growth->stock, NULL);
        mem_slack_flag(heap);
        if (load_relaxed(heap->growth->wants_sweep) && heap_ages_pages(heap))
            mem_schedule_add(heap, true);
    }
    store_relaxed(branch->parent, NULL);
    branch->source = 0;
}

void mem_stock_close_branches(struct mem_stock *stock)
{
    ASSERT_REGISTRY_LOCKED();
    close_branch(&stock->roots);
    for (unsigned i = 0; i < stock->n_branches; i++)
        close_branch(&stock->branches[i]);
    stock->n_branches = stock->old_parents = 0;
}

static void stop_front(struct mem_front *front)
{
    mem_front_pause(front);
    mem_front_wait(front, BUSY_PRIVATELY, BUSY_PRIVATELY);
}

void mem_stock_drain(struct mem_stock *stock)
{
    struct mem_front *front = front_of(stock);
    stop_front(front);
    if (front == mem_this_front)
        store_relaxed(front->calls_until_resuming, 0); /* that cost no fence */

    mem_stock_close_branches(stock);
    mem_memory_unstock(stock);
    mem_handles_count_closed(stock->n_closed + stock->n_handles);
    for (stock->n_closed = stock->next_batch = 0; stock->n_handles != 0;)
        mem_handle_close(stock->handles[--stock->n_handles]);

    *stock->active_link = stock->next_active;
    if (stock->next_active)
        stock->next_active->active_link = stock->active_link;
    stock->active_link = NULL;
    if (!active_stocks)
        store_relaxed(mem_drain_deadline, NO_DEADLINE);
}

/* This thread's own stock need only give up its branches. */
static void drain_branches(struct mem_stock *stock)
{
    if (front_of(stock) == mem_this_front)
        mem_stock_close_branches(stock);
    else
        mem_stock_drain(stock);
}

void mem_heap_grow_up(struct mem_heap *heap)
{
    ASSERT_REGISTRY_LOCKED();
    if (heap_is_young(heap))
        drain_branches(load_relaxed(heap->growth->stock));
}

/* The stock's thread is still running, and may add or drop branches under young parents, so only
 * those under old parents are read. That is enough: each young heap in an old tree descends from a
 * child in one of them. */
static bool has_branch_in(const struct mem_stock *stock, const struct mem_heap *root)
{
    for (unsigned bits = stock->old_parents; bits != 0; bits &= bits - 1) {
        const struct mem_heap *heap = load_relaxed(stock->branches[lowest_bit(bits)].parent);
        for (; heap; heap = parent_of(heap))
            if (heap == root)
                return true;
    }
    return false;
}

bool mem_stocks_drain_in(struct mem_heap *root)
{
    ASSERT_REGISTRY_LOCKED();
    bool has_any = false;
    if (root && !(heap_takes_from_os(root) && heap_has_had_children(root)))
        return false;
    if (root)
        mem_heap_grow_up(root);
    for (struct mem_stock *stock = active_stocks, *next; stock; stock = next) {
        next = stock->next_active;
        if (root && !has_branch_in(stock, root))
            continue;
        (root ? drain_branches : mem_stock_drain)(stock);
        has_any = true;
    }
    return has_any;
}

void mem_stocks_show_in(struct mem_heap *root)
{
    ASSERT_REGISTRY_LOCKED();
    if (root && !(heap_takes_from_os(root) && heap_has_had_children(root)))
        return;
    for (struct mem_stock *stock = active_stocks; stock; stock = stock->next_active) {
        if (root && !has_branch_in(stock, root))
            continue;
        if (front_of(stock) != mem_this_front)
            stop_front(front_of(stock));
        mem_stock_close_branches(stock);
    }
}

#endif
