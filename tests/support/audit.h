/* Checks on heaps and blocks that need no test framework, so that the fuzzer shares them. */
#ifndef TESTS_AUDIT_H
#define TESTS_AUDIT_H

#include <stdbool.h>

/* NULL if memcheck is clean and memstats agrees with memwalk; otherwise what is wrong. */
const char *audit_heap(int handle);

/* Fills a block with bytes that depend on the seed and on their position. */
void stamp(void *block, long size, unsigned seed);
bool has_stamp(const void *block, long size, unsigned seed);

bool is_zero(const void *block, long size);
bool lies_in(const void *block, long size, const void *buffer, long buffer_size);

#endif
