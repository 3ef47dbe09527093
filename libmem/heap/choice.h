/*
 * Choices: which heap a thread's malloc uses. Only libmem-malloc has them.
 *
 * A choice is a record apart from any thread, and is never unmapped. A heap knows which record has
 * chosen it, or that several have, and ends those choices before it retires or closes. So a record
 * never holds the handle of another heap than the one that was chosen.
 *
 * A thread that has inherited a choice knows nothing of the heap, which may therefore end at any
 * moment. The fast paths bear that, as thread/front.h says. Any other request is a visit:
 *
 *     the thread                               whoever ends the heap
 *       visited = handle                         end the choice
 *       look whether it is still chosen          look whether it is visited
 *
 * At least one sees what the other wrote. A visit may run the user's code, so nobody waits for one
 * under a lock: a retired heap is left for the visitor to close, and memdestroy waits unlocked.
 */
#ifndef MEM_CHOICE_H
#define MEM_CHOICE_H

#include "heap/heap.h"

#ifdef MEM_MALLOC
#pragma GCC visibility push(hidden)

struct mem_choice {
    /* For the fast paths of malloc, which find no home in it: see chosen_in. */
    _Alignas(MEM_CACHE_LINE) struct mem_front front;

    atomic_int visited;                  /* a handle, or 0 */
    atomic_int examined;                 /* the handle that mem_choice_make is looking at, or 0 */
    _Atomic(struct mem_holder *) holder; /* tells whose it is; NULL between threads */

    /* Only its thread uses these. */
    bool is_dropped; /* the thread has another, and needs this one only for a visit */
    struct mem_choice *outer_visit;
    void (*thread_start)(void); /* these two are for the new thread that gets it */
    void *thread_argument;

    /* Guarded by the pool's lock. */
    struct mem_choice *next, *next_free;
};

/* The chosen handle, for a front that has no home. It lies inverted, so NO_HOME gives 0. */
MEM_INLINE int chosen_in(const struct mem_front *front)
{
    return ~atomic_load_explicit(&front->home_handle, memory_order_relaxed);
}

/* ---- The thread's side ---- */

/* A record that has chosen nothing, or NULL if the OS refuses. */
struct mem_choice *mem_choice_open(void);
void mem_choice_close(struct mem_choice *choice);

enum mem_choosing { CHOSEN, NOT_OPEN, NOT_SERVING, NOT_FOR_MALLOC };

/* For a record that is in no visit. It stays as it was unless the result is CHOSEN. */
enum mem_choosing mem_choice_make(struct mem_choice *choice, int handle);

MEM_INLINE void choice_unmake(struct mem_choice *choice)
{
    atomic_store_explicit(&choice->front.home_handle, NO_HOME, memory_order_release);
}

/* Gives a new record the choice of this thread's. */
void mem_choice_copy(struct mem_choice *copy, const struct mem_choice *choice);

/* Begins a visit with a handle, or ends it with 0. Returns what is chosen then. */
MEM_INLINE int choice_visit(struct mem_choice *choice, int handle)
{
    atomic_store(&choice->visited, handle);
    return ~atomic_load(&choice->front.home_handle);
}

/* ---- The heap's side ---- */

MEM_INLINE bool heap_was_chosen(const struct mem_heap *heap)
{
    return load_relaxed(heap->chooser) != NULL;
}

/* False if only this thread has ever chosen it, and has moved on. */
MEM_INLINE bool heap_may_be_chosen(const struct mem_heap *heap)
{
    const struct mem_choice *choice = atomic_load_explicit(&heap->chooser, memory_order_acquire);
    return choice &&
           (load_relaxed(choice->holder) != &mem_this_holder ||
            chosen_in(&choice->front) == heap->handle || load_relaxed(choice->visited) != 0);
}

#define heap_forget_chooser(heap) store_relaxed((heap)->chooser, NULL)

/* Whether the process has ever made one. */
bool mem_choices_exist(void);

/* Ends every choice of the heap, for good. Returns bits for the threads that still visit it. */
enum { VISITED_BY_SELF = 1, VISITED_BY_OTHER = 2 };
unsigned mem_choices_end(struct mem_heap *heap);

/* For a heap whose handle has just closed: returns once no thread that had found it reads it. */
void mem_choices_see_off(struct mem_heap *heap);

/* In the child, where other threads' visits never end. */
void mem_choices_after_fork(void);

#pragma GCC visibility pop
#else
#define heap_may_be_chosen(heap)  false
#define heap_forget_chooser(heap) ((void)0)
#define mem_choices_end(heap)     ((void)(heap), 0u)
#define mem_choices_see_off(heap) ((void)0)
#define mem_choices_after_fork()  ((void)0)
#endif

#endif
