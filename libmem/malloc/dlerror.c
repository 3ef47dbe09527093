/* glibc's dlerror keeps its message for the loader's next call to free. asprintf makes it, so the
 * caller of malloc does not show whose it is. */
#include "malloc/family.h"
#include "malloc/loaded_symbol.h"
#include "malloc/wrappers.h"

#include <libmem.h>

#ifdef __GLIBC__

/* Its name inside the archive. A static program that has no loader lacks it. */
__attribute__((weak, visibility("default"))) char *__dlerror(void);

char *mem_dlerror(void)
{
    /* dlsym would clear the error. */
    char *(*in_glibc)(void) = __dlerror;
    if (in_glibc == NULL)
        in_glibc = (char *(*)(void))mem_loaded_symbol(
            __GLIBC_PREREQ(2, 34) ? "libc.so" : "libdl.so", "dlerror");
    struct mem_choice *choice = memsuspend();
    char *message = in_glibc != NULL ? in_glibc() : NULL;
    memresume(choice);
    return message;
}

MEM_EXPORTED __typeof__(mem_dlerror) dlerror __attribute__((weak, alias("mem_dlerror")));

#endif
