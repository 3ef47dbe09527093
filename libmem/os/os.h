/* All that the library needs from outside: pages, locks, threads and a place for errors. */
#ifndef MEM_OS_H
#define MEM_OS_H

#include <libmem.h>

#ifdef MEM_FREESTANDING
#include "os/bare.h"
#else
#include "os/posix.h"
#endif

#endif
