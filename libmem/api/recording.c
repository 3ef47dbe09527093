/* How memfit follows a program's heaps. */
#include "api/process.h"

#if MEM_HAS_OS

void mem_recording_heap_opened(int handle, int source, long n_bytes, unsigned flags, int parm1,
                               const int *parm2, void *return_address)
{
    (void)handle, (void)source, (void)n_bytes, (void)flags;
    (void)parm1, (void)parm2, (void)return_address;
}

void mem_recording_heap_closing(int handle)
{
    (void)handle;
}

#endif
