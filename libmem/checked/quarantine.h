/*
 * MEM_CHECKED holds freed blocks back from the policy for a while, so that a write to one can be
 * seen. The oldest goes when the ring is full or holds too many bytes, and all go before a request
 * fails. All but the first two of these need the heap locked.
 */
#ifndef MEM_QUARANTINE_H
#define MEM_QUARANTINE_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

/* How many blocks the ring of a heap of this size holds, and the bytes that such a ring takes. */
uint16_t mem_quarantine_length(size_t capacity);
size_t mem_quarantine_bytes(size_t length);

/* Starts it empty, or forgets all that it holds. */
void mem_quarantine_clear(struct mem_heap *heap);

/* Gives a block to the policy. */
typedef bool mem_releaser(struct mem_region *region, void *block);

/* Takes a block of `size` bytes that the user has freed. */
void mem_quarantine_add(struct mem_region *region, struct mem_span span, size_t size,
                        mem_releaser *release);

/* Releases all blocks. False if there were none. */
bool mem_quarantine_flush(struct mem_heap *heap, mem_releaser *release);

/* As flush, for a call that only looks at the heap, and so must not hide a later write from
 * memcheck: it remembers a checksum of each block. Meanwhile the heap's free memory must not
 * change.
 */
void mem_quarantine_flush_and_remember(struct mem_heap *heap, mem_releaser *release);
bool mem_quarantine_is_remembering(const struct mem_heap *heap);

/* Call it before a change. False if a remembered block was written to, which is deferred. */
bool mem_quarantine_forget(struct mem_heap *heap);

/* For memcheck, once the regions' headers are known to be sound. Defers an error. */
void mem_quarantine_check(struct mem_heap *heap);

/* For memcheck, after that: defers an error unless it holds just the blocks that are marked as
 * freed, given as the sum of their fingerprints. */
uint32_t mem_quarantine_fingerprint(const char *block, size_t size);
void mem_quarantine_reconcile(struct mem_heap *heap, uint32_t fingerprints);

#pragma GCC visibility pop

#endif
