/* Adds the size of a page to mingw-w64's own header. */
#ifndef TESTS_UNISTD_H
#define TESTS_UNISTD_H

#include_next <unistd.h>

#define getpagesize() 4096
#define sysconf(name) 4096

#endif
