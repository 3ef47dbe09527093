#include "malloc/process_heap.h"

#include "api/process.h"
#include "heap/handles.h"
#include "malloc/family.h"
#include "malloc/fork_order.h"
#include "malloc/operators.h"

#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <stdlib.h>

struct mem_process_heap mem_the_process_heap;
atomic_bool mem_process_heap_is_open;

static void open_once(void)
{
    mem_the_process_heap = mem_process_heap_open();
    struct mem_heap *heap = heap_of(mem_the_process_heap.handle);
    if (heap && classes_of(heap)) {
        heap_lock(heap);
        atomic_store(&mem_home_handle, heap->handle);
        mem_heap_update(heap);
        heap_unlock(heap);
    }
    atomic_store_explicit(&mem_process_heap_is_open, true, memory_order_release);
}

void mem_process_heap_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    int saved_errno = errno;
    /* Outside the once, because musl's pthread_atfork calls malloc. */
    mem_process_prepare();
    (void)pthread_once(&once, open_once);
    errno = saved_errno;
}

/* A linker takes from an archive only what is named. Half of the family would hand its blocks to
 * the C library's other half, so this names a function of each file. */
typedef void (*any_function)(void);
__attribute__((used)) static const any_function linked_together[] = {
    (any_function)malloc,
    (any_function)memalign,
    (any_function)pvalloc,
    (any_function)malloc_trim,
    (any_function)mem_new_or_throw,
#ifdef __GLIBC__
    (any_function)mem_register_atfork,
#endif
};
