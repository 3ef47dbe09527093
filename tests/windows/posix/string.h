/* Adds memmem to mingw-w64's own header. */
#ifndef TESTS_STRING_H
#define TESTS_STRING_H

#include_next <string.h>

void *memmem(const void *start, size_t length, const void *wanted, size_t wanted_length);

#endif
