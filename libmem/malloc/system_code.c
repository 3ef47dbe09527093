#include "malloc/system_code.h"

#include "malloc/loaded_symbol.h"

#include <link.h>
#include <pthread.h>

struct mem_code mem_loader_code;

/* The second level of a thread's keys, and the list of its thread_local destructors. */
static struct mem_code keys_code, destructors_code;

/* The record of the loader's last error, which the function after dlerror makes. */
static struct mem_code errors_code;

/* musl's loader and threads have an allocator of their own. */
#ifdef __GLIBC__

__attribute__((weak, visibility("default"))) int
__cxa_thread_atexit_impl(void (*destructor)(void *), void *object, void *library);

static int find_segment(struct dl_phdr_info *file, size_t info_size, void *address)
{
    (void)info_size;
    for (int i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *header = &file->dlpi_phdr[i];
        struct mem_code segment = {file->dlpi_addr + header->p_vaddr, header->p_memsz};
        if (header->p_type == PT_LOAD && code_holds(&segment, address)) {
            mem_loader_code = segment;
            return 1;
        }
    }
    return 0;
}

/* A static program does not tell a function's length, so each gets about twice what it has today.
 * Their neighbours in the library are of their kind. */
enum { SHORT_FUNCTION = 512, ERROR_FUNCTIONS = 1536 };

static struct mem_code code_from(const char *name, uintptr_t as_linked, size_t length)
{
    uintptr_t start = (uintptr_t)mem_loaded_symbol("libc.so", name);
    if (start == 0)
        start = as_linked;
    return (struct mem_code){start, start != 0 ? length : 0};
}

void mem_system_code_find(void)
{
    void *in_loader = mem_loaded_symbol("", "_dl_allocate_tls");
    if (in_loader != NULL)
        (void)dl_iterate_phdr(find_segment, in_loader);
    keys_code = code_from("pthread_setspecific", (uintptr_t)pthread_setspecific, SHORT_FUNCTION);
    destructors_code =
        code_from("__cxa_thread_atexit_impl", (uintptr_t)__cxa_thread_atexit_impl, SHORT_FUNCTION);
    errors_code = code_from("dlerror", 0, ERROR_FUNCTIONS);
}

#else

void mem_system_code_find(void) {}

#endif

bool mem_is_system_code(const void *caller)
{
    return is_loader(caller) || code_holds(&keys_code, caller) ||
           code_holds(&destructors_code, caller) || code_holds(&errors_code, caller);
}
