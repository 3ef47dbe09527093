/*
 * Locking a heap.
 *
 * Most heaps that grow from the OS are used by one thread at a time. Such a heap has that thread as
 * its owner, which enters it in a private section and takes no lock; thread/front.h says how. Any
 * other thread takes the real lock, and then the heap from its owner. The next thread to make many
 * calls in a row owns it again.
 *
 * "With the heap locked" means either of the two ways. `owner` changes only under the real lock.
 * Locking also waits for the threads that are on a detour, unless it is for a request: see
 * detour.h.
 */
#ifndef MEM_HEAP_LOCK_H
#define MEM_HEAP_LOCK_H

#include "heap/heap.h"

#pragma GCC visibility push(hidden)

MEM_INLINE bool heap_is_shared(const struct mem_heap *heap)
{
    return !(heap->flags & MEM_UNSHARED);
}

#if MEM_HAS_OS

enum { CALLS_TO_OWN = 64 };

/* For a thread that holds the real lock. */
void mem_heap_take_from_owner(struct mem_heap *heap);

MEM_INLINE void heap_disown(struct mem_heap *heap)
{
    if (heap->growth && load_relaxed(heap->growth->owner))
        mem_heap_take_from_owner(heap);
}

/* For a thread that has just taken the real lock. The fast paths do not track the heap's peak, so
 * whoever enters next brings it up to date. */
MEM_INLINE void heap_note_entry(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    if (!growth)
        return;
    const struct mem_front *owner = load_relaxed(growth->owner);
    if (MEM_UNLIKELY(owner && owner != mem_this_front))
        mem_heap_take_from_owner(heap);
    heap_update_plain_peak(heap);
}

/* Enters a heap that this thread owns, which is then its last. False if it must take the lock. */
MEM_INLINE bool heap_enter_privately(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    struct mem_front *self = growth ? private_begin() : NULL;
    if (!self)
        return false;
    if (load_relaxed(growth->owner) != self) {
        private_end(self);
        return false;
    }
    growth->is_entered_privately = true;
    self->last_handle = (unsigned)heap->handle;
    self->last_heap = heap;
    heap_update_plain_peak(heap);
    sanitizer_pause();
    return true;
}

MEM_INLINE bool heap_is_entered_privately(const struct mem_heap *heap)
{
    return heap->growth && heap->growth->is_entered_privately;
}

MEM_INLINE void heap_leave_privately(const struct mem_heap *heap)
{
    sanitizer_resume();
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): only a growing heap is entered so */
    heap->growth->is_entered_privately = false;
    private_end(mem_this_front);
}

/* For a call that allocates or frees under the real lock. Makes this thread the owner once it has
 * earned that. The first thread to allocate need not earn it. */
MEM_INLINE void heap_note_caller(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    struct mem_front *self = mem_this_front;
    if (!growth || !load_relaxed(growth->may_be_owned) || !self || growth->n_detours != 0)
        return;
    if (load_relaxed(growth->last_caller) != self && heap->regions)
        growth->n_calls_in_a_row = 0;
    store_relaxed(growth->last_caller, self);
    if (growth->n_calls_in_a_row < CALLS_TO_OWN)
        growth->n_calls_in_a_row++;
    else
        store_relaxed(growth->owner, self);
}

void mem_heap_await_detours(struct mem_heap *heap);

/* With the heap locked. It may be unlocked meanwhile. */
MEM_INLINE void heap_await_detours(struct mem_heap *heap)
{
    if (heap->growth && MEM_UNLIKELY(heap->growth->n_detours != 0))
        mem_heap_await_detours(heap);
}

#define heap_is_locked(heap)                                                                       \
    (heap_is_entered_privately(heap) ? is_in_section(&mem_this_holder)                             \
                                     : !heap_is_shared(heap) || mem_holds((heap)->lock))

#else

#define heap_note_entry(heap)           ((heap)->n_visits++)
#define heap_enter_privately(heap)      false
#define heap_is_entered_privately(heap) false
#define heap_leave_privately(heap)      ((void)0)
#define heap_disown(heap)               ((void)0)
#define heap_note_caller(heap)          ((void)0)
#define heap_await_detours(heap)        ((void)0)
#define heap_is_locked(heap)            true

#endif

#define ASSERT_LOCKED(heap) MEM_ASSERT(heap_is_locked(heap))

MEM_INLINE void heap_lock_for_request(bool locking, struct mem_heap *heap)
{
    if (locking)
        mem_lock(heap->lock);
    heap_note_entry(heap);
    sanitizer_pause();
}

MEM_INLINE void heap_lock_if(bool locking, struct mem_heap *heap)
{
    heap_lock_for_request(locking, heap);
    heap_await_detours(heap);
}

MEM_INLINE void heap_unlock_if(bool locking, const struct mem_heap *heap)
{
    (void)heap;
    sanitizer_resume();
    if (locking)
        mem_unlock(heap->lock);
}

/* Takes the real lock. */
MEM_INLINE void heap_lock(struct mem_heap *heap)
{
    heap_lock_if(heap_is_shared(heap), heap);
}

/* The cheaper way, for work that changes no setting and runs none of the user's code. */
MEM_INLINE void heap_lock_or_enter(struct mem_heap *heap)
{
    if (!heap_enter_privately(heap))
        heap_lock(heap);
}

/* The same for work on one live block, which need not wait for detours. */
MEM_INLINE void heap_lock_for_block(struct mem_heap *heap)
{
    if (!heap_enter_privately(heap))
        heap_lock_for_request(heap_is_shared(heap), heap);
}

/* Ends any of these. */
MEM_INLINE void heap_unlock(const struct mem_heap *heap)
{
    if (heap_is_entered_privately(heap))
        heap_leave_privately(heap);
    else
        heap_unlock_if(heap_is_shared(heap), heap);
}

/* For a caller that holds the registry, or the lock of a descendant. */
MEM_INLINE void heap_lock_nested(struct mem_heap *heap)
{
    heap_lock_if(MEM_HAS_OS && heap_is_shared(heap), heap);
}

MEM_INLINE void heap_unlock_nested(const struct mem_heap *heap)
{
    heap_unlock_if(MEM_HAS_OS && heap_is_shared(heap), heap);
}

/* Makes an unshared heap use its lock, since other threads' calls are about to reach it. Call it
 * with the heap unlocked. */
void mem_heap_share(struct mem_heap *heap);

#pragma GCC visibility pop

#endif
