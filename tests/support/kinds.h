/* The ten policies, ordered so that each family is a range for a loop test. */
#ifndef TESTS_KINDS_H
#define TESTS_KINDS_H

#include <libmem.h>

enum {
    FIRST_FIT,
    NEXT_FIT,
    BEST_FIT,
    WORST_FIT,
    TLSF,
    BUDDY,
    FIBONACCI,
    SLAB,
    GENERAL,
    BUMP,
    N_KINDS,
    N_FITS = TLSF,
    N_FREEING = BUMP,
};

enum { KIB = 1024, MIB = 1024 * KIB, FIRST_HANDLE = 100, N_HANDLES = 412 };

extern const unsigned kind_flags[N_KINDS];

/* The alignment that a plain request of `size` bytes is owed. */
long alignment_owed(long size);

#endif
