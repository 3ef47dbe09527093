/* The little of POSIX's memory calls that the tests' helpers use. See posix.c. */
#ifndef TESTS_MMAN_H
#define TESTS_MMAN_H

#include <stddef.h>

enum { PROT_NONE, PROT_READ, PROT_WRITE };
enum { MAP_PRIVATE, MAP_ANONYMOUS, MAP_NORESERVE };
#define MAP_FAILED NULL

#define madvise(start, length, advice) ((void)0)

void *mmap(void *hint, size_t length, int protection, int flags, int file, long offset);
int mprotect(void *start, size_t length, int protection);
int munmap(void *start, size_t length);

/* It tells which pages are committed. */
int mincore(void *start, size_t length, unsigned char *states);

#endif
