#include "malloc/process_heap.h"

#include "api/process.h"
#include "heap/handles.h"
#include "malloc/family.h"
#include "malloc/fork_order.h"
#include "malloc/operators.h"
#include "malloc/wrappers.h"

#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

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

/* Our own calls of malloc never leave the library, so this has the C library make one. */
bool mem_malloc_is_in_charge(void)
{
    static atomic_bool is_ours;
    static char *_Atomic foreign_block; /* kept, since our free would not know it */
    if (atomic_load(&is_ours) || atomic_load(&foreign_block) != NULL)
        return atomic_load(&is_ours);

    char *(*volatile duplicate)(const char *) = strdup;
    char *block = duplicate("");
    bool is_open = atomic_load(&mem_process_heap_is_open);
    if (block == NULL) /* a limit may have refused it */
        return is_open;
    if (!is_open || memowner(block) < 0) {
        atomic_store(&foreign_block, block);
        return false;
    }
    atomic_store(&is_ours, true);
    free(block);
    return true;
}

int mem_process_handle(void)
{
    bool is_there = atomic_load(&mem_process_heap_is_open) || mem_malloc_is_in_charge();
    return is_there ? process_heap()->root : MEM_PROCESS;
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
    (any_function)mem_create_thread,
#ifdef __GLIBC__
    (any_function)mem_register_atfork,
    (any_function)mem_dlerror,
#endif
};
