/* The common forms of new and delete on a malloc that is not libmem's, for memfit's recorder. */
#include <stdlib.h>

#ifndef MEM_MALLOC

static void *alloc_quickly(size_t size)
{
    (void)size;
    return NULL;
}

#define release_block free
#include "malloc/common_forms.h"

#endif
