/* The C library's calls that must heed a thread's choice, under names that no other library has. */
#ifndef MEM_MALLOC_WRAPPERS_H
#define MEM_MALLOC_WRAPPERS_H

#include <pthread.h>

#pragma GCC visibility push(hidden)

int mem_create_thread(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *),
                      void *argument);

/* Only under glibc. */
char *mem_dlerror(void);

#pragma GCC visibility pop

#endif
