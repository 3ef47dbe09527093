/* What closing owes to heaps that memuse has chosen. heap/choice.h gives the protocol. */
#ifndef MEM_CHOSEN_H
#define MEM_CHOSEN_H

#include "heap/choice.h"

#ifdef MEM_MALLOC
#pragma GCC visibility push(hidden)

/* Ends the choices of all that would close with a heap, and its own if `is_closing`. Returns once
 * no other thread visits any of them. It needs the registry locked, and unlocks it to wait. */
void mem_choices_end_in(int handle, bool is_closing);

/* Whether the heap, or one that would close with it, was ever chosen. No lock may be held. */
bool mem_tree_was_chosen(int handle);

#pragma GCC visibility pop
#else
#define mem_choices_end_in(handle, is_closing) ((void)0)
#define mem_tree_was_chosen(handle)            false
#endif

#endif
