/*
 * What this build offers. -DMEM_POLICIES='(MEM_TLSF | MEM_CHECKED)' keeps only the policies and
 * options that it names, and MEM_UNSHARED. Code that asks for any other compiles to nothing.
 */
#ifndef MEM_OPTIONS_H
#define MEM_OPTIONS_H

#include "base/bits.h"

#include <libmem.h>

#ifndef MEM_POLICIES
#define MEM_POLICIES (~0u)
#endif

#define MEM_OPTIONS ((unsigned)(MEM_UNSHARED | MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM))

/* Those of `flags` that are offered. */
#define MEM_BUILT(flags) (((unsigned)(MEM_POLICIES) | MEM_UNSHARED) & (flags))

/* The flag of the build's only policy, or 0 if it has several; the free list is four. */
#define MEM_ONLY_POLICY                                                                            \
    (is_power_of_two(MEM_BUILT(~MEM_OPTIONS)) ? MEM_BUILT(~MEM_OPTIONS & ~(unsigned)MEM_FREELIST)  \
                                              : 0)

#endif
