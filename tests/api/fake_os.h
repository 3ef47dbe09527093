/* Stands between the library and the system, by the linker's --wrap. Until told otherwise it
 * passes every call on. */
#ifndef TESTS_FAKE_OS_H
#define TESTS_FAKE_OS_H

#include <stdatomic.h>
#include <stdbool.h>

struct fake_os {
    long page_size;           /* of a kernel with larger pages, or 0; set before the first heap */
    atomic_long maps_left;    /* mmap succeeds this many times and then fails; negative: for ever */
    bool refuses_madvise;     /* as for locked pages */
    bool ignores_madvise;     /* it succeeds and changes nothing */
    atomic_int barrier_error; /* the errno with which membarrier fails, or 0 */
    atomic_llong stopped_at;  /* the milliseconds that every clock shows, or 0 while they run */

    /* Runs before each mmap, munmap, mremap, madvise and membarrier, with the call's name. */
    void (*_Atomic before_call)(const char *name);

    atomic_long mapped_bytes;
    atomic_long n_calls; /* to mmap, munmap, madvise and syscall */
    atomic_long n_refusals;
};

extern struct fake_os fake_os;

/* Stops the clocks, if they run, and moves them on. From then on time passes only here. */
void pass_time(long milliseconds);

#endif
