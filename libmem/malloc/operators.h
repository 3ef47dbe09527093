/*
 * C++'s new and delete under their names in the Itanium C++ ABI, so that the library needs no C++
 * runtime. std::align_val_t is passed as a size_t, and std::nothrow as a pointer.
 */
#ifndef MEM_MALLOC_OPERATORS_H
#define MEM_MALLOC_OPERATORS_H

#include <stddef.h>

#if __SIZEOF_SIZE_T__ == __SIZEOF_INT__
#define SIZE "j"
#else
#define SIZE "m"
#endif
#define NEW          "_Znw" SIZE
#define NEW_ARRAY    "_Zna" SIZE
#define DELETE       "_ZdlPv"
#define DELETE_ARRAY "_ZdaPv"
#define ALIGNED      "St11align_val_t"
#define NOTHROW      "RKSt9nothrow_t"

/* A program may define any form itself. replaceable.list says the same to the dynamic linker. */
#define MEM_REPLACEABLE __attribute__((weak, visibility("default")))

/* A second name for our form of new or delete, by which to tell whether the program has replaced
 * it. */
#define MEM_OWN_NAME(name, symbol) extern __typeof__(name)(name) __attribute__((alias(symbol)))

/* Declares a form under its mangled name, and begins its definition. */
#define FORM(type, name, symbol, ...)                                                              \
    type name(__VA_ARGS__) __asm__(symbol);                                                        \
    MEM_REPLACEABLE type name(__VA_ARGS__)
#define UNUSED __attribute__((unused))

void *operator_new(size_t size) __asm__(NEW);
void *new_array(size_t size) __asm__(NEW_ARRAY);
void operator_delete(void *block) __asm__(DELETE);
void delete_array(void *block) __asm__(DELETE_ARRAY);

#pragma GCC visibility push(hidden)

void *mem_own_new(size_t size);
void *mem_own_new_array(size_t size);

/* Calls the new_handler until there is room, and throws std::bad_alloc if there is no handler.
 * `alignment` is 0 for the usual one. */
void *mem_new_or_throw(size_t size, size_t alignment);

#pragma GCC visibility pop

#endif
