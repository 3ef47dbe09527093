/* Making room: taking back what is free to the user, but not yet to the policy or to a budget. */
#ifndef MEM_SHORTAGE_H
#define MEM_SHORTAGE_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* These need the heap entered, and return false if they found nothing. */

/* Gives the policy the blocks in threads' caches, the quick lists and the quarantine, and the
 * source the pieces that are then empty. */
bool mem_heap_reclaim(struct mem_heap *heap);

/* The same, and then gives up the free pages that a limit counts. */
bool mem_heap_squeeze(struct mem_heap *heap);

/* With no lock held: takes back threads' credit in a tree, and squeezes each heap of it that may
 * have slack. NULL stands for every tree that grows from the OS. False if no descendant may have.
 * A growing root's room is then put in *room, unless that is NULL. */
bool mem_tree_squeeze(struct mem_heap *root, size_t *room);

/* The same with the registry locked. */
bool mem_tree_squeeze_nested(struct mem_heap *root);

#pragma GCC visibility pop

#endif
