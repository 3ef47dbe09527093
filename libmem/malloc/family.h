/* The malloc family as glibc defines it. */
#ifndef MEM_MALLOC_FAMILY_H
#define MEM_MALLOC_FAMILY_H

#include "tool/memfit_malloc.h"

#define MEM_EXPORTED __attribute__((visibility("default")))

#endif
