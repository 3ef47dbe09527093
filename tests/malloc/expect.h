/* For the programs here that must have nothing but malloc in them, and so cannot use Check. */
#ifndef TESTS_MALLOC_EXPECT_H
#define TESTS_MALLOC_EXPECT_H

#include <stdio.h>
#include <unistd.h>

#define EXPECT(condition)                                                                          \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: expected %s\n", __FILE__, __LINE__, #condition), _exit(1)))

#endif
