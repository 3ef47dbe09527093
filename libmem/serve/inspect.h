/* A heap as the user sees it, for memstats, memwalk and memdump. */
#ifndef MEM_INSPECT_H
#define MEM_INSPECT_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

typedef int mem_block_visitor(const struct mem_block *block, void *context);

/* Locks a heap and takes back the blocks that are free to the user but not yet to the policy. */
void mem_inspect_enter(struct mem_heap *heap);

/* These follow it. */
struct mem_stats mem_inspect_totals(const struct mem_heap *heap);
int mem_inspect_region(const struct mem_region *region, mem_block_visitor *visit, void *context);
int mem_inspect_heap(struct mem_heap *heap, mem_block_visitor *visit, void *context);

/* A growing heap's children are not in its regions, and each shows as one block. The first adds
 * them to the totals, and the second visits them. No lock may be held for these. */
void mem_inspect_add_children(struct mem_heap *heap, struct mem_stats *stats);
int mem_inspect_children(struct mem_heap *heap, mem_block_visitor *visit, void *context);

#pragma GCC visibility pop

#endif
