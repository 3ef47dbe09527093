/* The rest of os.h with nothing but POSIX. Waiting polls, and both fences are real ones. */
#include "os/os.h"

#if MEM_HAS_OS && !MEM_LINUX

char *mem_os_remap(void *start, size_t size, size_t new_size)
{
    (void)start, (void)size, (void)new_size;
    return NULL;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): other systems write there */
bool mem_os_zero_pages(char *start, size_t size)
{
    (void)start, (void)size;
    return false;
}

bool mem_os_is_dense(const void *start, size_t size)
{
    (void)start, (void)size;
    return false;
}

void mem_os_advise_huge_pages(void *start, size_t size, bool are_wanted)
{
    (void)start, (void)size, (void)are_wanted;
}

void mem_os_wait(atomic_int *word, int value)
{
    for (unsigned round = 0; atomic_load_explicit(word, memory_order_relaxed) == value; round++)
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

bool mem_os_heavy_fence(void)
{
    atomic_thread_fence(memory_order_seq_cst);
    return true;
}

long mem_os_thread_id(void)
{
    return 0;
}

bool mem_os_thread_has_ended(long id)
{
    (void)id;
    return false;
}

#endif
