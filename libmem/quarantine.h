/*
 * MEM_CHECKED holds freed blocks back from the policy for a while, so that a write to one can be
 * seen. The oldest goes when the ring is full or holds too many bytes, and all go before a request
 * fails. All but the first of these need the heap locked.
 */
#ifndef MEM_QUARANTINE_H
#define MEM_QUARANTINE_H

#include "heap.h"

#pragma GCC visibility push(hidden)

size_t mem_quarantine_bytes(size_t capacity);

/* Starts it empty, or forgets all that it holds. */
void mem_quarantine_clear(struct mem_heap *heap);

/* Takes a block of `size` bytes that the user has freed. */
void mem_quarantine_add(struct mem_region *region, struct mem_span span, size_t size);

/* Gives all blocks to the policy. False if there were none. */
bool mem_quarantine_flush(struct mem_heap *heap);

/* As flush, for a call that only looks at the heap, and so must not hide a later write from
 * memcheck: it keeps a checksum of each block, until the heap next changes. */
void mem_quarantine_flush_and_watch(struct mem_heap *heap);

/* Call before a change. False if it noted a finding. */
bool mem_quarantine_end_watch(struct mem_heap *heap);

/* For memcheck, once the regions' headers are known to be sound. Notes a finding. */
void mem_quarantine_check(struct mem_heap *heap);

/* For memcheck, after that: notes a finding unless it holds just the blocks that are marked as
 * freed, given as the sum of their fingerprints. */
uint32_t mem_quarantine_fingerprint(const char *block, size_t size);
void mem_quarantine_reconcile(struct mem_heap *heap, uint32_t fingerprints);

#pragma GCC visibility pop

#endif
