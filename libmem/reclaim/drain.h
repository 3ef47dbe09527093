/*
 * Starting threads' stocks, and draining them. cache/stock.h says what one holds.
 *
 * Draining pauses the stock's thread, returns its credit, and lets its young heaps join their
 * families, where searches can find them. All of this needs the registry locked.
 */
#ifndef MEM_DRAIN_H
#define MEM_DRAIN_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

MEM_INLINE void link_sibling(struct mem_heap **first, struct mem_heap *heap)
{
    heap->growth->link = first;
    heap->growth->next_sibling = *first;
    if (*first)
        (*first)->growth->link = &heap->growth->next_sibling;
    *first = heap;
}

MEM_INLINE void unlink_sibling(const struct mem_growth *growth)
{
    *growth->link = growth->next_sibling;
    if (growth->next_sibling)
        growth->next_sibling->growth->link = growth->link;
}

#if MEM_HAS_OS

/* When all stocks are next due to be drained, or NO_DEADLINE. */
extern _Atomic uint64_t mem_drain_deadline;

/* Lets this thread work privately from now on, if the system allows that. It must have a record. */
void mem_stock_start(void);

/* Returns a stock's credit and lets its young heaps join their families, but leaves it its memory
 * and handles. The stock is this thread's own, or its thread is paused. */
void mem_stock_close_branches(struct mem_stock *stock);

/* For one that has been started. */
void mem_stock_drain(struct mem_stock *stock);

/* Drains the stock that lists a heap, if that is young. */
void mem_heap_grow_up(struct mem_heap *heap);

/* The same, and each stock that has a branch in the heap's tree; for NULL, every stock. False if
 * there were none. */
bool mem_stocks_drain_in(struct mem_heap *root);

/* Only lets the young heaps under a heap that is not young join their families; for NULL, all young
 * heaps. The stocks keep their memory. */
void mem_stocks_show_in(struct mem_heap *root);

#else
#define mem_heap_grow_up(heap)    ((void)0)
#define mem_stocks_drain_in(root) false
#endif

#pragma GCC visibility pop

#endif
