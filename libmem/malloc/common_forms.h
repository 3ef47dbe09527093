/*
 * Defines the six forms of new and delete that programs call most. Where the program has replaced
 * none of the simpler forms, they skip the calls through those.
 *
 * The one file that includes this first defines alloc_quickly, which may fail though there is room,
 * and release_block.
 */
#include "base/bits.h"
#include "malloc/operators.h"

MEM_REPLACEABLE void *operator_new(size_t size)
{
    void *block = alloc_quickly(size);
    return MEM_LIKELY(block) ? block : mem_new_or_throw(size, 0);
}
MEM_OWN_NAME(mem_own_new, NEW);

MEM_REPLACEABLE void *new_array(size_t size)
{
    void *block = MEM_LIKELY(operator_new == mem_own_new) ? alloc_quickly(size) : NULL;
    return MEM_LIKELY(block) ? block : operator_new(size);
}
MEM_OWN_NAME(mem_own_new_array, NEW_ARRAY);

MEM_REPLACEABLE void operator_delete(void *block)
{
    release_block(block);
}
static void own_delete(void *block) __attribute__((alias(DELETE)));

MEM_ALWAYS_INLINE void call_delete(void *block)
{
    if (MEM_LIKELY(operator_delete == own_delete))
        release_block(block);
    else
        operator_delete(block);
}

MEM_REPLACEABLE void delete_array(void *block)
{
    call_delete(block);
}
static void own_delete_array(void *block) __attribute__((alias(DELETE_ARRAY)));

FORM(void, delete_sized, DELETE SIZE, void *block, UNUSED size_t size)
{
    call_delete(block);
}

FORM(void, delete_array_sized, DELETE_ARRAY SIZE, void *block, UNUSED size_t size)
{
    if (MEM_LIKELY(delete_array == own_delete_array))
        call_delete(block);
    else
        delete_array(block);
}
