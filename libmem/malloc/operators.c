/*
 * Each form of new and delete calls the simpler form that the C++ standard names ([new.delete]), so
 * a program that replaces only the simplest ones gets all the calls. common_forms.h has the rest.
 */
#include "malloc/operators.h"

#include "base/bits.h"
#include "malloc/cxx_runtime.h"
#include "malloc/family.h"
#include "malloc/suspend.h"

#include <stdlib.h>

/* Asks for what libstdc++ would, so that a trace is the same with either's new. */
static void *ask_malloc(size_t size, size_t alignment)
{
    size += size == 0;
    if (alignment == 0)
        return malloc(size);
    size_t rounded = (size + alignment - 1) & ~(alignment - 1);
    return memalign(alignment, rounded < size ? size : rounded);
}

/* A destructor that is refused while an exception unwinds would end the program, so there the
 * process's heap stands in for a chosen one. */
static MEM_COLD void *ask_again_if_unwinding(size_t size, size_t alignment)
{
    struct mem_choice *choice = suspend_choice();
    void *block = choice != NULL && mem_cxx_is_unwinding() ? ask_malloc(size, alignment) : NULL;
    resume_choice(choice);
    return block;
}

static void *try_alloc(size_t size, size_t alignment)
{
    void *block = ask_malloc(size, alignment);
    return MEM_LIKELY(block) ? block : ask_again_if_unwinding(size, alignment);
}

void *mem_new_or_throw(size_t size, size_t alignment)
{
    void *block;
    while ((block = try_alloc(size, alignment)) == NULL) {
        mem_new_handler handler = mem_cxx_new_handler();
        if (handler == NULL)
            mem_cxx_throw_bad_alloc();
        handler();
    }
    return block;
}

/* ---- new ---- */

FORM(void *, new_aligned, NEW ALIGNED, size_t size, size_t alignment)
{
    return mem_new_or_throw(size, alignment);
}

FORM(void *, new_array_aligned, NEW_ARRAY ALIGNED, size_t size, size_t alignment)
{
    return new_aligned(size, alignment);
}

/* ---- new (std::nothrow) ---- */

static void *own_new_aligned(size_t size, size_t alignment) __attribute__((alias(NEW ALIGNED)));
static void *own_new_array_aligned(size_t size, size_t alignment)
    __attribute__((alias(NEW_ARRAY ALIGNED)));

/* `form` throws where this returns NULL. That is costly, so it is called only if it may run code of
 * the program's: a replacement, or a new_handler. */
static void *without_throwing(mem_new_form form, bool is_replaced, size_t size, size_t alignment)
{
    if (!is_replaced) {
        void *block = try_alloc(size, alignment);
        if (block != NULL || mem_cxx_new_handler() == NULL)
            return block;
    }
    return mem_cxx_call_catching(form, size, alignment);
}

static void *call_new(size_t size, UNUSED size_t alignment)
{
    return operator_new(size);
}

static void *call_new_array(size_t size, UNUSED size_t alignment)
{
    return new_array(size);
}

FORM(void *, new_nothrow, NEW NOTHROW, size_t size, UNUSED const void *nothrow)
{
    return without_throwing(call_new, operator_new != mem_own_new, size, 0);
}

FORM(void *, new_array_nothrow, NEW_ARRAY NOTHROW, size_t size, UNUSED const void *nothrow)
{
    bool is_replaced = new_array != mem_own_new_array || operator_new != mem_own_new;
    return without_throwing(call_new_array, is_replaced, size, 0);
}

FORM(void *, new_aligned_nothrow, NEW ALIGNED NOTHROW, size_t size, size_t alignment,
     UNUSED const void *nothrow)
{
    return without_throwing(new_aligned, new_aligned != own_new_aligned, size, alignment);
}

FORM(void *, new_array_aligned_nothrow, NEW_ARRAY ALIGNED NOTHROW, size_t size, size_t alignment,
     UNUSED const void *nothrow)
{
    bool is_replaced = new_array_aligned != own_new_array_aligned || new_aligned != own_new_aligned;
    return without_throwing(new_array_aligned, is_replaced, size, alignment);
}

/* ---- delete ---- */

FORM(void, delete_aligned, DELETE ALIGNED, void *block, UNUSED size_t alignment)
{
    free(block);
}

FORM(void, delete_array_aligned, DELETE_ARRAY ALIGNED, void *block, size_t alignment)
{
    delete_aligned(block, alignment);
}

FORM(void, delete_sized_aligned, DELETE SIZE ALIGNED, void *block, UNUSED size_t size,
     size_t alignment)
{
    delete_aligned(block, alignment);
}

FORM(void, delete_array_sized_aligned, DELETE_ARRAY SIZE ALIGNED, void *block, UNUSED size_t size,
     size_t alignment)
{
    delete_array_aligned(block, alignment);
}

FORM(void, delete_nothrow, DELETE NOTHROW, void *block, UNUSED const void *nothrow)
{
    operator_delete(block);
}

FORM(void, delete_array_nothrow, DELETE_ARRAY NOTHROW, void *block, UNUSED const void *nothrow)
{
    delete_array(block);
}

FORM(void, delete_aligned_nothrow, DELETE ALIGNED NOTHROW, void *block, size_t alignment,
     UNUSED const void *nothrow)
{
    delete_aligned(block, alignment);
}

FORM(void, delete_array_aligned_nothrow, DELETE_ARRAY ALIGNED NOTHROW, void *block,
     size_t alignment, UNUSED const void *nothrow)
{
    delete_array_aligned(block, alignment);
}
