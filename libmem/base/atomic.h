/*
 * C11's atomics. Without an OS every store is made under the port's lock, so volatile will do: on a
 * processor with no atomic instructions, clang would call a library that no firmware has.
 */
#ifndef MEM_ATOMIC_H
#define MEM_ATOMIC_H

#include "base/options.h"

#if MEM_HAS_OS
#include <stdatomic.h>

typedef _Atomic uint32_t mem_atomic_uint32;

/* A figure that changes under a lock, but that other threads may read without it. */
typedef atomic_size_t mem_figure;

/* Load an atomic, with acquire order, and compare it with a value of its type. gcc would spend an
 * instruction on the load, which the fast paths notice. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define ATOMIC_COMPARE(object, operator, condition, value)                                         \
    __extension__({                                                                                \
        bool holds;                                                                                \
        __asm__ volatile("cmp %2, %1"                                                              \
                         : "=@cc" condition(holds)                                                 \
                         : "m"(*(object)), "r"(value)                                              \
                         : "memory");                                                              \
        holds;                                                                                     \
    })
#else
#define ATOMIC_COMPARE(object, operator, condition, value)                                         \
    (atomic_load_explicit(object, memory_order_acquire) operator(value))
#endif
#define atomic_equals(object, value)  ATOMIC_COMPARE(object, ==, "e", value)
#define atomic_exceeds(object, value) ATOMIC_COMPARE(object, >, "a", value)
#else
typedef volatile bool atomic_bool;
typedef volatile unsigned char atomic_uchar;
typedef volatile int atomic_int;
typedef volatile uint32_t mem_atomic_uint32;
typedef long atomic_long;
typedef size_t mem_figure;

#define atomic_load(object)                                   (*(object))
#define atomic_store(object, value)                           ((void)(*(object) = (value)))
#define atomic_load_explicit(object, order)                   atomic_load(object)
#define atomic_store_explicit(object, value, order)           atomic_store(object, value)
#define atomic_compare_exchange_weak(object, expected, value) (*(object) = (value), true)
#define atomic_fetch_sub(object, value)                       ((*(object) -= (value)) + (value))
#endif

/* For a field whose value orders nothing else. */
#define load_relaxed(field)         atomic_load_explicit(&(field), memory_order_relaxed)
#define store_relaxed(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

/* For the one thread that may change the field. It takes no atomic instruction. */
#define add_relaxed(field, change) store_relaxed(field, load_relaxed(field) + (change))

#endif
