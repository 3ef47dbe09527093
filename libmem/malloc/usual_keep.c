#include "heap/handles.h"
#include "pages/idle.h"
#include "tool/memfit_malloc.h"

#include <libmem.h>

void mem_keep_as_usual(int handle)
{
    /* The time is the same, so the heap stays where memkeep has put it in the schedule. */
    if (memkeep(handle, USUAL_MILLISECONDS) == 0)
        store_relaxed(heap_of(handle)->keep, USUAL_KEEP);
}
