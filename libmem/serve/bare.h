/* Without an OS, memalloc and memfree make a whole request only through a pointer, so that the
 * linker can leave all that out of a firmware whose heaps have no use for it. */
#ifndef MEM_SERVE_BARE_H
#define MEM_SERVE_BARE_H

#include "base/options.h"

#if MEM_HAS_OS
#define mem_link_requests() ((void)0)
#else
#pragma GCC visibility push(hidden)

/* For each call that gives a heap something which only a whole request acts on: a handler, a count
 * of requests, a parent or a child. Call it first. */
void mem_link_requests(void);

#pragma GCC visibility pop
#endif

#endif
