/*
 * The build's options. -DMEM_POLICIES='(MEM_TLSF | MEM_CHECKED)' keeps only the policies and heap
 * options that it names, and MEM_UNSHARED. Code that asks for any other compiles to nothing.
 */
#ifndef MEM_OPTIONS_H
#define MEM_OPTIONS_H

#include "base/bits.h"

#include <libmem.h>

#ifdef MEM_FREESTANDING
#define MEM_HAS_OS 0
#else
#define MEM_HAS_OS 1
#endif

/* Which files of os/ are built. */
#if MEM_HAS_OS && defined(_WIN32)
#define MEM_WINDOWS 1
#else
#define MEM_WINDOWS 0
#endif
#define MEM_UNIX (MEM_HAS_OS && !MEM_WINDOWS)

/* How many fixed heaps can be open. */
#ifndef MEM_MAX_HEAPS
#define MEM_MAX_HEAPS 412
#endif

#ifndef MEM_POLICIES
#define MEM_POLICIES 0xFFFFFFFFu
#endif

#define MEM_OPTIONS (0u | MEM_UNSHARED | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM)

/* Those of `flags` that are built. It also works in #if. */
#define MEM_BUILT(flags) ((0u | (MEM_POLICIES) | MEM_UNSHARED) & (flags))

/* The flag of the build's only policy, or 0 if it has several; the free list is four, and slab two.
 */
#define MEM_ONLY_POLICY                                                                            \
    (MEM_BUILT(~MEM_OPTIONS) & (MEM_BUILT(~MEM_OPTIONS) - 1)                                       \
         ? 0                                                                                       \
         : MEM_BUILT(~(MEM_OPTIONS | MEM_FREELIST | MEM_SLAB)))

#endif
