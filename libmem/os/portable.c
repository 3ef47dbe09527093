/* The rest of os.h with nothing but POSIX. Waiting polls, and both fences are real ones. */
#include "os/os.h"

#if MEM_UNIX && !MEM_LINUX

char *mem_os_remap(void *start, size_t size, size_t new_size)
{
    (void)start, (void)size, (void)new_size;
    return NULL;
}

void mem_os_advise_huge_pages(void *start, size_t size, bool are_wanted)
{
    (void)start, (void)size, (void)are_wanted;
}

void mem_os_wait(atomic_int *word, int value, unsigned milliseconds)
{
    uint64_t end = milliseconds != 0 ? mem_os_now() + milliseconds : UINT64_MAX;
    for (unsigned round = 0;
         atomic_load_explicit(word, memory_order_relaxed) == value && mem_os_now() < end; round++)
        mem_os_back_off(round);
}

void mem_os_wake(atomic_int *word)
{
    (void)word;
}

bool mem_os_has_heavy_fence(void)
{
    return true;
}

void mem_os_prepare_heavy_fence(void) {}

void mem_os_heavy_fence(void)
{
    atomic_thread_fence(memory_order_seq_cst);
}

#endif
