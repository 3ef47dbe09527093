/*
 * Limits: a tree of counters, beside memory that is flat. The scheme is that of the page counters
 * of Linux's control groups.
 *
 * Whatever a growing heap takes from its source is charged to its own counter, and then to each
 * ancestor's. If one would pass its limit, those below are rolled back. No lock guards the
 * counters.
 *
 * Requests that open and close children would have all threads write to the parent's counter. So
 * what a child gives back may stop short of its parent, as credit in the thread's branch for that
 * parent, and the thread's next charge is paid from there. The parent still counts credit as held.
 * It is never taken in advance, and a shortage takes it back.
 */
#ifndef MEM_BUDGET_H
#define MEM_BUDGET_H

#include "cache/stock.h"
#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* With the heap locked. Returns NULL, or the heap or ancestor that refused. */
struct mem_heap *mem_budget_charge(struct mem_heap *heap, size_t size);
void mem_budget_uncharge(struct mem_heap *heap, size_t size);

/* The same for what a child holds as it opens and as it closes. Any parent will do, or NULL. */
struct mem_heap *mem_budget_charge_parent(struct mem_heap *parent, size_t size);
void mem_budget_uncharge_parent(struct mem_heap *parent, size_t size);

MEM_INLINE size_t budget_room(const struct mem_budget *budget)
{
    size_t limit = load_relaxed(budget->limit);
    return limit - min_size(load_relaxed(budget->held), limit);
}

MEM_INLINE bool budget_is_over(const struct mem_budget *budget)
{
    return load_relaxed(budget->held) > load_relaxed(budget->limit);
}

/* What its children hold, and threads' credit. */
MEM_INLINE size_t budget_lent(const struct mem_budget *budget)
{
    size_t held = load_relaxed(budget->held);
    return held - min_size(load_relaxed(budget->own_bytes), held);
}

/* The gauge MEM_USED. It needs no lock. */
MEM_INLINE size_t heap_used(const struct mem_heap *heap)
{
    size_t withheld = load_relaxed(heap->withheld_bytes) + (heap->growth ? heap_waiting(heap) : 0);
    size_t taken = heap_taken(heap);
    bool has_lent = heap->growth && heap_has_had_children(heap);
    return taken - min_size(withheld, taken) + (has_lent ? budget_lent(&heap->growth->budget) : 0);
}

#if MEM_HAS_OS

/* The usual charge, which this thread's stock pays for alone. False if it cannot. */
MEM_INLINE bool budget_charge_to_stock(struct mem_stock *stock, struct mem_heap *heap, size_t size)
{
    struct mem_budget *budget = &heap->growth->budget;
    struct mem_branch *branch = stock_branch(stock, heap->growth->parent);
    size_t held = load_relaxed(budget->held) + size;
    if (MEM_UNLIKELY(!branch || heap_has_had_children(heap) || held > load_relaxed(budget->limit) ||
                     !branch_pay(stock, branch, size)))
        return false;
    store_relaxed(budget->held, held);
    store_relaxed(budget->own_bytes, held);
    if (held > load_relaxed(budget->peak_held))
        store_relaxed(budget->peak_held, held);
    return true;
}

/* As mem_budget_uncharge_parent, for a caller that may use the stock. */
MEM_INLINE void budget_uncharge_to_stock(struct mem_stock *stock, struct mem_heap *parent,
                                         size_t size)
{
    struct mem_branch *branch = parent ? stock_branch(stock, parent) : NULL;
    if (MEM_LIKELY(branch && branch->credit + size <= MOST_CREDIT))
        branch->credit += size;
    else if (parent)
        mem_budget_uncharge_parent(parent, size);
}

/* For a page that is in use already, whatever the limits say. */
void mem_budget_charge_anyway(struct mem_heap *heap, size_t size);

/* Whether a heap and its ancestors can let a charge be paid from credit, and so not see it. */
bool mem_budget_allows_credit(const struct mem_heap *heap);

/* For a caller that may use the branch's stock. */
void mem_budget_return_credit(struct mem_branch *branch);

/* Returns this thread's credit, so that a program with one thread reads exact gauges. */
void mem_budget_return_own_credit(void);
#else
#define mem_budget_return_own_credit() ((void)0)
#endif

#pragma GCC visibility pop

#endif
