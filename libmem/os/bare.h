/* What posix.h offers, without an OS: no pages, no errno, and the port's one lock for all. */
#ifndef MEM_BARE_H
#define MEM_BARE_H

#include <libmem.h>
#include <stdbool.h>
#include <stddef.h>

#define MEM_HAS_OS     false
#define MEM_ONE_THREAD false
#define MEM_CACHE_LINE sizeof(void *)

enum { EINVAL = 1, ENOMEM, EMFILE, EFAULT, ENOTSUP };

#define mem_os_set_errno(error)               ((void)(error))
#define mem_os_print(line, length)            ((void)(line), (void)(length))
#define mem_os_map(size, alignment)           ((void)(size), (char *)NULL)
#define mem_os_unmap(start, size)             ((void)(start), (void)(size))
#define mem_os_discard(start, size)           ((void)(start), (void)(size))
#define mem_os_prefer_huge_pages(start, size) ((void)(start), (void)(size))

static inline void mem_os_zero(void *start, size_t size, bool from_os)
{
    (void)from_os;
    __builtin_memset(start, 0, size);
}

struct mem_lock {
    char unused;
};

#define mem_lock(lock)   ((void)(lock), mem_port_lock())
#define mem_unlock(lock) ((void)(lock), mem_port_unlock())

/* A caller that holds any lock holds them all. */
#define mem_lock_nested(lock)   ((void)(lock))
#define mem_unlock_nested(lock) ((void)(lock))

/* Tasks cannot be told apart, so a gate turns away all who come while one is inside. */
struct mem_gate {
    bool taken;
};

bool mem_gate_enter(struct mem_gate *gate);
void mem_gate_leave(struct mem_gate *gate);

#endif
