/* For the recorder: the two forms that libmem/malloc keeps beside its own malloc and free. */
#include "malloc/operators.h"

#include <stdlib.h>

MEM_REPLACEABLE void *operator_new(size_t size)
{
    return mem_new_or_throw(size, 0);
}
MEM_OWN_NAME(mem_own_new, NEW);

MEM_REPLACEABLE void operator_delete(void *block)
{
    free(block);
}
