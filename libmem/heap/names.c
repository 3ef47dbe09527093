#include "heap/names.h"

#include "pages/cells.h"

#if MEM_HAS_OS

#include <string.h>

/* Keeps a name from being given back while it is copied. */
static struct mem_lock names_lock;

bool mem_name_set(struct mem_heap *heap, const char *name, size_t length)
{
    char *copy = NULL;
    if (length != 0) {
        if (!(copy = mem_cell_take(align_up(length + 1, CELL_STEP))))
            return false;
        memcpy(copy, name, length);
        copy[length] = '\0';
        if (heap->growth)
            store_relaxed(heap->growth->has_extras, true);
    }
    mem_lock(&names_lock);
    char *old = load_relaxed(heap_extra(heap, name));
    atomic_store_explicit(&heap_extra(heap, name), copy, memory_order_release);
    mem_unlock(&names_lock);
    if (old)
        mem_cell_give(old);
    return true;
}

size_t mem_name_copy(const struct mem_heap *heap, char copy[MOST_NAME_BYTES])
{
    size_t length = 0;
    if (load_relaxed(heap_extra(heap, name))) {
        mem_lock(&names_lock);
        const char *name = load_relaxed(heap_extra(heap, name));
        if (name)
            memcpy(copy, name, length = strlen(name));
        mem_unlock(&names_lock);
    }
    copy[length] = '\0';
    return length;
}

#endif
