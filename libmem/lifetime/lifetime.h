/* Opening, extending, emptying and closing heaps. No lock may be held for these. */
#ifndef MEM_LIFETIME_H
#define MEM_LIFETIME_H

#include "heap/lock.h"

#pragma GCC visibility push(hidden)

/* What the user asked for. `source` is 0 for a fixed heap, and `buffer` NULL for one from the OS.
 */
struct mem_opening {
    const char *call;
    int source;
    char *buffer;
    long n_bytes;
    unsigned flags;
    int parm1;
    const int *parm2;
};

/* These return a handle or 0, or report and return -1. */
int mem_open_fixed(const struct mem_opening *opening);
int mem_extend(const char *call, struct mem_heap *heap, char *buffer, long n_bytes);
int mem_open_growing(const struct mem_opening *opening);

/* Adds a region to a fixed heap, with the registry locked. False if there is no room to record it.
 */
struct mem_layout;
bool mem_region_add_fixed(const struct mem_region *draft, const struct mem_layout *layout);

/* ---- close.c ---- */

/* Hears of each heap just before it is destroyed, with the registry locked. May be NULL. */
typedef void mem_closing_hook(int handle);
extern mem_closing_hook *mem_on_closing;

int mem_destroy(const char *call, int handle);
void mem_reset(const char *call, struct mem_heap *heap);

/* Destroys a retired heap unless it has a block or a child. A handle of 0 does nothing. */
void mem_close_if_finished(const char *call, int handle);

/* As mem_heap_leave, and then destroys the heap if it is retired and has no block left. */
void mem_heap_leave_or_close(struct mem_heap *heap, const char *call);

#pragma GCC visibility pop

#endif
