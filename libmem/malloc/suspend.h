/* memsuspend and memresume for the files that memfit's recorder shares. There the two are the
 * program's, if it has them. */
#ifndef MEM_MALLOC_SUSPEND_H
#define MEM_MALLOC_SUSPEND_H

#include <libmem.h>

#pragma weak memsuspend
#pragma weak memresume

static inline struct mem_choice *suspend_choice(void)
{
    return memsuspend != NULL ? memsuspend() : NULL;
}

static inline void resume_choice(struct mem_choice *choice)
{
    if (choice != NULL)
        memresume(choice);
}

#endif
