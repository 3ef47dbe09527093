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
#else
typedef volatile bool atomic_bool;
typedef volatile unsigned char atomic_uchar;
typedef volatile int atomic_int;
typedef volatile uint32_t mem_atomic_uint32;

#define atomic_load(object)                         (*(object))
#define atomic_store(object, value)                 ((void)(*(object) = (value)))
#define atomic_load_explicit(object, order)         atomic_load(object)
#define atomic_store_explicit(object, value, order) atomic_store(object, value)
#endif

#endif
