/* Giving back what threads that have gone left in their records. No lock may be held. */
#ifndef MEM_RECORDS_H
#define MEM_RECORDS_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* So many stay parked after an exit, for the next threads to start with warm caches. */
enum { USUAL_PARKED_RECORDS = 16 };

void mem_release_records(size_t n_kept);

#pragma GCC visibility pop
#endif

#endif
