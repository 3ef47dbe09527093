/*
 * A thread's stock: all that it needs to open a growing heap, feed it and close it again without
 * touching anything that other threads share.
 *
 *   - Handles that are reserved for it.
 *   - What its heaps have given back: cells, short spans of pages, and, ready to be used again as
 *     they are, empty pieces and closed heaps.
 *   - A branch for each parent that it has lately opened children under. A branch lists those
 *     children, and keeps as credit what they gave back to the parent's budget.
 *
 * A heap is young while a stock lists it. Its parent's family does not know of it yet, so nothing
 * that searches a tree can reach it, and it can close without a lock. Before any such search, and
 * twice a second, a stock is drained: see reclaim/drain.h.
 *
 * Its thread uses a stock in a private section. Whoever holds the registry may use one whose thread
 * it has paused, and its own.
 */
#ifndef MEM_STOCK_H
#define MEM_STOCK_H

#include "heap/heap.h"

#if MEM_HAS_OS

enum {
    STOCK_BRANCHES = 16,
    STOCK_HANDLES = 128,
    STOCK_CELL_BYTES = 16 << 10,
    STOCK_SPAN_SIZES = 7, /* the powers of two from MEM_PAGE up */
    STOCK_CLOSED_LISTS = 4,
    STOCK_SPAN_BYTES = 256 << 10,
    STOCK_BORROWED_BYTES =
        (2 << 20) - STOCK_SPAN_BYTES, /* more of them, if threads' bound allows */
    MOST_CREDIT = 256 << 10,          /* in one branch */
};

enum { IN_SPANS, IN_CELLS };

struct mem_branch {
    _Atomic(struct mem_heap *) parent; /* NULL in a branch that is not in use */
    int source;                        /* its handle, or 0 */
    struct mem_heap *first_young;
    size_t credit;
};

/* At the start of a span or a cell in stock. */
struct stocked {
    struct stocked *next;
    long keep; /* for the pool, once the stock is drained */
};

struct mem_stock {
    unsigned n_branches; /* none beyond these is in use */
    unsigned n_handles;
    bool has_borrowed;
    size_t n_closed;   /* heaps whose handles the table still counts */
    size_t n_bytes[2]; /* IN_SPANS, which includes pieces; and IN_CELLS, which includes heaps */
    struct stocked *cells, *spans[STOCK_SPAN_SIZES];
    struct mem_region *pieces[MEM_QUICK_SHORTCUT][STOCK_SPAN_SIZES]; /* by shortcut, less 1 */
    struct mem_heap *closed[STOCK_CLOSED_LISTS];                     /* by their policy's flag */
    struct mem_branch roots; /* its parent and its credit stay 0 */
    struct mem_branch branches[STOCK_BRANCHES];
    int handles[STOCK_HANDLES];
    char *place;   /* see mem_pool_take_near */
    size_t n_near; /* spans that it has taken since it was drained */

    /* Guarded by the registry. */
    struct mem_stock *next_active, **active_link; /* the link is NULL while it is drained */
    unsigned next_batch;                          /* how many handles it reserves next */
    unsigned old_parents; /* a bit for each branch whose parent is not young */
};

MEM_INLINE size_t stock_span_limit(const struct mem_stock *stock)
{
    return STOCK_SPAN_BYTES + (stock->has_borrowed ? STOCK_BORROWED_BYTES : 0);
}

/* NULL if it has none for this parent, which is NULL for roots. */
MEM_INLINE struct mem_branch *stock_branch(struct mem_stock *stock, const struct mem_heap *parent)
{
    if (!parent)
        return &stock->roots;
    for (unsigned i = 0; i < stock->n_branches; i++)
        if (load_relaxed(stock->branches[i].parent) == parent)
            return &stock->branches[i];
    return NULL;
}

/* Takes an amount from a branch's credit, if it has that much. Roots owe nothing to anyone. */
MEM_INLINE bool branch_pay(const struct mem_stock *stock, struct mem_branch *branch, size_t size)
{
    if (branch->credit < size)
        return branch == &stock->roots;
    branch->credit -= size;
    return true;
}

#endif

#endif
