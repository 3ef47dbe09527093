/* This thread's choice of a heap for malloc. heap/choice.h says how one ends with its heap. */
#ifndef MEM_MALLOC_USE_H
#define MEM_MALLOC_USE_H

#include "cache/home.h"
#include "heap/choice.h"

#pragma GCC visibility push(hidden)

/* NULL until the thread first chooses a heap. */
extern MEM_THREAD_LOCAL struct mem_choice *mem_this_choice;

/* 0 for the process's heap. */
static inline int chosen_handle(void)
{
    return mem_this_choice != NULL ? chosen_in(&mem_this_choice->front) : 0;
}

/* Points the fast paths at the choice, or at the home cache. */
static inline void update_cached_paths(void)
{
    if (chosen_handle() != 0)
        mem_home_front = &mem_this_choice->front;
    else
        mem_home_enter();
}

/* Runs a request to the chosen heap, which stays open meanwhile. False if no heap is chosen, before
 * the request or after it. */
typedef void mem_chosen_request(int handle, void *context);
bool mem_visit_choice(mem_chosen_request *request, void *context);

#pragma GCC visibility pop

#endif
