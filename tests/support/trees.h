/* What the tests of growing heaps share. Each helper asserts that its calls succeed. */
#ifndef TESTS_TREES_H
#define TESTS_TREES_H

#include "support/heaps.h"

/* Runs a test once for each policy that can be a parent. */
#define add_for_parents(tests, test)                                                               \
    (tcase_add_loop_test(tests, test, 0, SLAB),                                                    \
     tcase_add_loop_test(tests, test, GENERAL, GENERAL + 1))

/* And for each that serves blocks of any size: all but slab. */
#define add_for_any_size(tests, test)                                                              \
    (tcase_add_loop_test(tests, test, 0, SLAB), tcase_add_loop_test(tests, test, GENERAL, N_KINDS))

#define ASSERT_CLOSED(heap) ASSERT_MISUSE(memcheck(heap))

/* A size that every policy serves with its defaults, whatever its options. */
enum { SMALL = 200 };

/* No option, each alone, and all together. A policy takes the first n_option_sets(kind). */
extern const unsigned option_sets[];
int n_option_sets(int kind);

/* Where a growing heap's memory can come from. */
enum { FROM_OS, FROM_GROWING, FROM_FIXED, FROM_BUFFER, N_SOURCES };

/* MEM_OS, or a new parent that can give at least half of n_bytes. */
int open_source(int source, long n_bytes);

/* A growing heap with default parameters. */
int open_growing(int source, int kind, unsigned options, long limit);

long gauge_of(int heap, int gauge);
long held_by(int heap);

/* Frees a chain that is all of a heap's blocks, also in a bump heap. */
void empty_heap(int heap, int kind, struct chain all);

#endif
