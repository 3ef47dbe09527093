/* The common forms of new and delete, for a library whose malloc has no cached path to inline. */
#include <stdlib.h>

static void *alloc_quickly(size_t size)
{
    (void)size;
    return NULL;
}

#define release_block free
#include "malloc/common_forms.h"
